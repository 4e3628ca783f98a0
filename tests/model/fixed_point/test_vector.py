"""The vector kernel against the plain 64-bit one, which shares none of its arithmetic."""

import dataclasses
import threading

import numpy as np
import pytest

from fadecore.model import Format, InputError
from fadecore.model.fixed_point.formats import ROUNDINGS
from fadecore.model.fixed_point.kernels import resonator_bank
from fadecore.model.fixed_point.requantise import Requantiser
from fadecore.model.fixed_point.vector import bank as vector_bank
from fadecore.model.fixed_point.vector import jit
from fadecore.model.fixed_point.vector.bank import LANES, VectorBank
from fadecore.model.fixed_point.vector.bank_code import bank_kernel
from fadecore.model.fixed_point.vector.sums import Sum, fit
from fadecore.model.threads import one_thread, share_out

from support import ROOT, designed, small_tracker_spec


@pytest.fixture(scope="module")
def tracker():
    return designed(small_tracker_spec()).fixed


def with_formats(fixed, **formats):
    return dataclasses.replace(fixed, formats={**fixed.formats, **formats})


def with_rounding(fixed, rounding):
    formats = {n: dataclasses.replace(f, rounding=rounding) for n, f in fixed.formats.items()}
    return with_formats(fixed, **formats)


def plain(fixed, codes):
    plans = np.array([each.plan(fixed.formats) for each in fixed.roundings.values()])
    state = np.zeros((len(fixed.gain), codes.shape[1]), np.int64)
    return resonator_bank(codes, state, fixed.rotation, fixed.gain, fixed.weights, plans)


def start(fixed, parts, lanes=LANES):
    return VectorBank(fixed.sums, fixed.formats["input"], [*fixed.outputs.values()], parts, lanes)


def harsh_codes(fixed, parts, rows=300):
    """Quiet noise, and then full-scale square waves of every period."""
    word, random = fixed.formats["input"], np.random.default_rng(parts)
    codes = random.integers(word.min_code // 16, word.max_code // 16 + 1, (rows, parts))
    is_high = np.arange(rows // 2)[:, None] // random.integers(1, 40, parts) % 2
    codes[-(rows // 2) :] = np.where(is_high, word.max_code, word.min_code)
    return codes


def assert_same(bank, fixed, codes):
    """In two calls, so that the state must carry over. Returns the saturations."""
    (first, early), (second, late) = map(bank.run, np.split(codes, [7]))
    expected, saturations = plain(fixed, codes)
    np.testing.assert_array_equal(np.concatenate([first, second], axis=1), expected)
    assert early + late == saturations
    return saturations


@pytest.mark.parametrize("lanes", LANES)
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_every_kind_of_lane_gives_the_same_bits_and_saturations(tracker, lanes, rounding):
    fixed = with_rounding(tracker, rounding)
    assert assert_same(start(fixed, 10, [lanes]), fixed, harsh_codes(fixed, 10, 4000)) > 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_formats_on_whichever_lanes_hold_them(tracker, seed):
    random = np.random.default_rng(seed)
    for _ in range(15):
        longest = random.choice([12, 20, 24, 32, 41])
        formats = {}
        for name in ("input", "innovation", "state", *tracker.outputs):
            bits = int(random.integers(longest - 8, longest + 1))
            formats[name] = Format(bits, bits - int(random.integers(1, 6)), ROUNDINGS[seed % 3])
        fixed, parts = with_formats(tracker, **formats), int(random.choice([2, 6, 62]))
        assert_same(start(fixed, parts), fixed, harsh_codes(fixed, parts))


@pytest.mark.parametrize(("bits", "lanes"), [(18, np.int32), (30, np.float64), (41, np.int64)])
def test_the_narrowest_lanes_are_chosen(tracker, bits, lanes):
    fixed = with_formats(tracker, state=Format(bits, bits - 4))
    assert fixed.model().bank.lanes is lanes


def test_the_reference_tracker_runs_on_32_bits():
    assert designed(str(ROOT / "examples" / "tracker.toml")).fixed.model(64).bank.lanes is np.int32


@pytest.mark.parametrize(("lanes", "bits"), [(np.int32, 31), (np.float64, 52)])
def test_a_sum_fits_up_to_the_last_bit_and_no_further(lanes, bits):
    plan = Requantiser(0, 0, 0, 0, 0, -128, 127)
    assert fit(Sum(plan, [[1, -1]], [1 << bits - 1, (1 << bits - 1) - 4]), lanes)
    assert not fit(Sum(plan, [[1, -1]], [1 << bits - 1, 1 << bits - 1]), lanes)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_values_are_encoded_and_decoded_as_by_the_formats(tracker, rounding, dtype):
    fixed = with_formats(tracker, input=Format(6, 3, rounding), state=Format(30, 26))
    halves = (np.arange(-80, 80) / 16).astype(dtype)
    nearby = [np.nextafter(halves, dtype(side)) for side in (-9, 9)]
    values = np.concatenate([np.zeros(4), [-1e-9, 1e-9, 3e38, -3e38], halves, *nearby])
    values = np.concatenate([values, np.zeros(3000)]).astype(dtype).reshape(-1, 2)
    expected = fixed.decode(plain(fixed, fixed.formats["input"].encode(values))[0])
    assert start(fixed, 2).run(values)[0].tobytes() == expected.tobytes()  # the sign of zero too


def test_a_code_beyond_its_format_does_not_wrap(tracker):
    codes = harsh_codes(tracker, 10)
    codes[20, 9] = 1 << 32
    assert_same(start(tracker, 10), tracker, codes)


def test_threads_share_the_channels_and_change_nothing(tracker, monkeypatch):
    monkeypatch.setenv("FADECORE_THREADS", "3")
    monkeypatch.setattr(vector_bank, "_PARTS_PER_THREAD", 1)
    assert_same(start(tracker, 158), tracker, harsh_codes(tracker, 158))


def test_the_thread_count_is_limited(monkeypatch):
    def shares(most):
        return share_out(lambda *share: (share, threading.get_ident()), 7, most)

    monkeypatch.setenv("FADECORE_THREADS", "3")
    assert [share for share, _ in shares(9)] == [(0, 2), (2, 4), (4, 7)]
    assert len({thread for _, thread in shares(2)}) == 2
    with one_thread():
        assert shares(9) == [((0, 7), threading.get_ident())]
    monkeypatch.setenv("FADECORE_THREADS", "0")
    with pytest.raises(InputError, match="FADECORE_THREADS"):
        shares(9)


@pytest.mark.slow
@pytest.mark.parametrize("lanes", LANES)
def test_the_oldest_processor_of_this_kind_gives_the_same_bits(tracker, monkeypatch, lanes):
    """Without its features, LLVM makes masks, roundings and fused products of other means."""
    jit._processor()  # it also starts LLVM
    monkeypatch.setattr(jit, "_processor", lambda: ("", ""))
    monkeypatch.setattr(vector_bank, "bank_kernel", bank_kernel.__wrapped__)
    codes = harsh_codes(tracker, 10)
    assert_same(start(tracker, 10, [lanes]), tracker, codes)
    values, _ = start(tracker, 10, [lanes]).run(tracker.formats["input"].decode(codes))
    np.testing.assert_array_equal(values, tracker.decode(plain(tracker, codes)[0]))
