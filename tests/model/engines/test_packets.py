"""The tracker of packets and its Wi-Fi preset, against the standard and the usual receiver."""

import json

import numpy as np
import pytest

from fadecore.model import InputError, Spec
from fadecore.model.alternatives import baseline
from fadecore.model.arrays import decibels
from fadecore.model.engines.decisions.angles import TURN, angle_of, small_angles, wrapped
from fadecore.model.standards.script import Script
from fadecore.model.standards.wifi import Wifi, polarities

from support import designed, outside_data

WIFI = {"name": "wifi", "ofdm": {"standard": "wifi"}, "channel": {"rms": 1300}}
LEGACY = {"format": "legacy", "bits_per_cell": 4}


def estimates(received, script):
    model = designed(WIFI).fixed.model(received.shape[1])
    model.script = script
    return model.process(received)["estimate"]


def usual(received, known, training):
    held = np.mean(received[:training] * known[:training], axis=0)
    return held * np.exp(1j * np.angle(np.sum(received * np.conj(held * known), axis=1)))[:, None]


def packet(bits, rows, seed=0, channel=(), **ofdm):
    """A legacy one: its script, its channel and what is received."""
    tables = {"ofdm": WIFI["ofdm"] | ofdm, "channel": WIFI["channel"] | dict(channel)}
    spec = Spec.from_table(WIFI | tables)
    reference = spec.design()
    script = reference.standard.packets_of(52, bits, rows)
    link = reference.link(spec.channel, 52, seed=seed, script=script)
    truth = link.generate(rows)
    truth *= 1300 / np.sqrt(np.mean(abs(truth[0]) ** 2))
    return script, truth, link.observe(truth)


def gain_db(script, truth, received):
    known = designed(WIFI).reference.pilots(script, *received.shape)[0]
    before, after = (
        np.mean(abs(h - truth)[3:] ** 2)
        for h in (usual(received, known, 2), estimates(received, script))
    )
    return decibels(before / after)


def test_the_sequences_are_the_standards():
    assert polarities()[:16].tolist() == [1, 1, 1, 1, -1, -1, -1, 1, -1, -1, -1, -1, 1, 1, -1, 1]
    assert polarities()[-7:].tolist() == [-1] * 7
    legacy, ht = Wifi.formats
    # The first two of the long training symbol's 64 samples.
    samples = np.exp(2j * np.pi * np.outer([0, 1], Wifi.positions) / 64) @ legacy.training / 64
    np.testing.assert_allclose(samples, [0.156, -0.005 - 0.120j], atol=1e-3)
    assert ht.pilots[:3].tolist() == [[1, 1, 1, -1], [-1, -1, 1, -1], [-1, 1, -1, -1]]


@pytest.mark.parametrize("name", ["cable-6", "cable-48", "air-6", "air-n26"])
def test_real_packets_have_these_pilots_and_gain_on_the_usual_receiver(name):
    path = outside_data(f"../grids/other/wifi-{name}.json")
    facts = json.loads(path.read_text())
    received, known, sent = (
        np.load(path.with_name(f"{path.stem}{end}.npy")) for end in ("", "-pilots", "-sent")
    )
    settings = {"format": "ht" if "n26" in name else "legacy"}
    reference = designed(WIFI).reference
    script = reference.standard.script(
        settings | {"bits_per_cell": facts["bits_per_cell"]}, *received.shape
    )
    np.testing.assert_array_equal(reference.pilots(script, *received.shape)[0], known)
    scored = known == 0
    scored[: facts["scored_rows"][0]] = False
    before, after = (
        np.mean(abs(received / h - sent)[scored] ** 2)
        for h in (usual(received, known, facts["training_rows"]), estimates(received, script))
    )
    assert decibels(before / after) > 1.5


@pytest.mark.parametrize(("bits", "snr_db"), [(1, 1), (2, 4), (4, 10), (6, 17)])
def test_wrong_decisions_do_no_harm_at_a_rates_lowest_snr(bits, snr_db):
    assert gain_db(*packet(bits, 40, bits, {"snr_db": snr_db, "doppler": 10})) > 1


def test_compare_measures_it_against_the_usual_receiver():
    name, error = baseline(designed(WIFI))
    assert "training" in name
    assert 3 < decibels(error) - designed(WIFI).predicted_error()["estimate"].fixed_db < 12


def test_smoothing_backs_off_on_long_delays():
    assert gain_db(*packet(6, 8, 0, {"snr_db": 35, "doppler": 10}, delay_spread_ns=300)) > 0


def test_it_follows_common_phase_and_sampling_drift():
    script, truth, received = packet(6, 60, 1, {"snr_db": 30, "doppler": 10})
    turns = np.outer(np.arange(60), 0.003 + 40e-6 * 80 / 64 * Wifi.positions[2:-2])
    drift = np.exp(2j * np.pi * turns)
    error = abs(estimates(received * drift, script) - truth * drift)[20:] ** 2
    assert decibels(error.mean() / 1300**2) < -30


def test_no_estimate_uses_its_own_cell():
    script, _, received = packet(1, 8)
    strongest = abs(received[-1, 6:19]).argmax() + 6
    changed = received.copy()
    changed[-1, strongest] *= np.exp(0.2j)
    differs = estimates(received, script)[-1] != estimates(changed, script)[-1]
    assert differs.any() and not differs[strongest]


def test_a_packet_owes_nothing_to_the_one_before_nor_to_its_rows_width():
    (script, _, first), (_, _, second) = packet(4, 8), packet(4, 8, 1)
    listed = {"packets": [LEGACY | {"row": 0}, LEGACY | {"row": 8}]}
    both = np.pad(np.vstack([first, second]), ((0, 0), (2, 2)), constant_values=99)
    found = estimates(both, designed(WIFI).reference.standard.script(listed, *both.shape))
    np.testing.assert_array_equal(found[8:], np.pad(estimates(second, script), ((0, 0), (2, 2))))


def test_bad_words_and_widths_raise_their_flags():
    model = designed(WIFI).fixed.model(52)
    model.script = Script(((0, (1, 6)),))
    model.process(np.ones((1, 52)))
    assert not model.settings_error and not model.framing_error
    model.tell((1, 3))
    model.tell((2, 1))
    model.process(np.ones((1, 52)))
    assert model.settings_error and model.framing_error


def test_the_integer_angles_are_close():
    for angle in np.linspace(-3.14, 3.14, 50):
        found = angle_of(round(1e6 * np.cos(angle)), round(1e6 * np.sin(angle)))
        assert abs(wrapped(found - round(angle / 2 / np.pi * TURN))) < 1.1e-3 / 2 / np.pi * TURN
    for power in (1000, 123_456_789):
        found = small_angles(np.array([power // 4, -3 * power]), power) * 2 * np.pi / TURN
        np.testing.assert_allclose(found, [0.25, -1], rtol=0.01)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"format": "legacy"}, "settings.bits_per_cell"),
        (LEGACY | {"bits_per_cell": 8}, "settings.bits_per_cell"),
        (LEGACY | {"format": "vht"}, "settings.format"),
        (LEGACY | {"format": "ht"}, "settings.format"),
        (LEGACY | {"rate": 6}, "settings.rate"),
        ({"packets": []}, "settings.packets"),
        ({"packets": [LEGACY]}, r"packets\[0\].row"),
        ({"packets": [LEGACY | {"row": 3}] * 2}, r"packets\[1\].row"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, key):
    with pytest.raises(InputError, match=key):
        designed(WIFI).reference.standard.script(settings, 10, 52)


@pytest.mark.parametrize(
    ("path", "key", "value"),
    [("estimator", "kind", "linear"), ("frequency", "taps", 40), ("ofdm", "equalise", True)],
)
def test_keys_without_a_meaning_are_refused_by_name(path, key, value):
    with pytest.raises(InputError, match=f"{path}.{key}"):
        Spec.from_table(WIFI | {path: WIFI.get(path, {}) | {key: value}})
