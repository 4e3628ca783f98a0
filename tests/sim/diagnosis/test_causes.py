"""Generated recordings with one planted fault, or none: `run` must name that fault and no other."""

import re

import numpy as np
import pytest

from fadecore.sim import run

from support import (
    bem_spec,
    designed,
    heidari_spec,
    ofdm_spec,
    small_bem_spec,
    small_ofdm_spec,
    small_tracker_spec,
    spline_spec,
    tracker_spec,
)

SLOW_FADING = {"symbol_rate": 1000, "doppler": 4, "snr_db": 25, "rms": 0.05}
NARROW = {"subcarriers": 96, "first_pilot_subcarrier": 1}
SPECS = {
    "tracker": small_tracker_spec(),
    "no horizon": small_tracker_spec(horizon=0, channel={"snr_db": 20, "rms": 300}),
    "slow tracker": tracker_spec(sections=5, horizon=30, channel=SLOW_FADING | {"doppler": 1}),
    "decisions": tracker_spec(sections=5, horizon=8, pilot_spacing=6),
    "two stages": tracker_spec(sections=4, decimation=11),
    "spline": spline_spec(channel={"snr_db": 30}),
    "exact spline": spline_spec(),
    "wiener": spline_spec(kind="wiener", pilot_spacing=10, channel=SLOW_FADING),
    "linear": spline_spec(kind="linear", pilot_spacing=10, channel=SLOW_FADING),
    "bem": bem_spec(channel={"snr_db": 30}),
    "uneven bem": small_bem_spec(),
    "lms": heidari_spec("linear-predictor", order=16, horizon=4, channel={"snr_db": 25}),
    "rays": heidari_spec(kmh=100, channel={"rays": 3, "snr_db": 20}, rays=4, window=128, horizon=4),
    "ofdm": ofdm_spec(taps=4, ofdm=NARROW | {"pilot_phases": [45, 135, 315, 45, 225]}),
    "ofdm stream": small_ofdm_spec(ofdm={"subcarriers": 64, "pilot_boost_db": 3}),
    "ofdm linear": ofdm_spec(kind="linear", ofdm=NARROW, frequency={"kind": "linear"}),
    "ofdm bem": ofdm_spec(kind="bem", block=28, pilots=[1, 6, 10, 17, 22, 26], ofdm=NARROW),
    "ofdm decisions": ofdm_spec(
        kind="kalman-bem", sections=4, horizon=4, pilot_spacing=3, ofdm=NARROW
    ),
}
CAUSES = {
    "offset": r"frequency offset of about (\S+) Hz",
    "doppler": r"a Doppler of \w+ (\S+) Hz",
    "noise": r"SNR (?:is about|of) (\S+) dB",
    "gain": r"has gain steps of about (\S+) dB",
    "phase": r"phase jumps of about (\S+) degrees",
    "random phase": r"phase jumps all through",
    "gaps": r"gaps? of zeros",
    "timing": r"timing is off by about (\S+) ns",
    "elsewhere": r"not where the spec puts them.* from (?:symbol|subcarrier) (\d+) on",
    "fft order": r"FFT order",
}
HARMLESS = ("clean", "static", "slower", "rician", "shifted ray", "quieter", "short")


def rays(random, symbols, columns, doppler):
    """Clarke's model, with `doppler` in cycles a symbol. It shares nothing with `Fading`."""
    shifts = doppler * np.cos(random.uniform(0, np.pi, (columns, 40)))
    phases = random.random((columns, 40))
    return np.column_stack(
        [
            np.exp(2j * np.pi * (np.outer(symbols, shift) + phase)).sum(axis=1) / 40**0.5
            for shift, phase in zip(shifts, phases, strict=True)
        ]
    )


def recording(chosen, case, seed):
    """The arguments of `run` for this case, and the fault's true size."""
    random = np.random.default_rng([seed, *case.encode()])
    channel, grid, shape = chosen.spec.channel, chosen.spec.ofdm, chosen.shape
    doppler, noise, sign = channel.normalised_doppler, channel.noise, random.choice([-1, 1])
    spacing = shape.pilots.period / len(shape.pilots.symbols)
    length = int(max(random.uniform(25, 60) / doppler, 400 * spacing)) // (4 if grid else 1)
    length = int(spacing * 2 ** random.uniform(1, 7)) if case == "short" else length
    symbols = np.arange(length + shape.pilots.period)
    if not shape.is_modulated:
        symbols = symbols[shape.pilots.in_symbols(symbols)]
        symbols = symbols[: len(symbols) // shape.rows_in * shape.rows_in]
    size, nyquist = None, 0.5 / spacing

    if case == "doppler":
        doppler = min(doppler * random.uniform(2, 4), 0.8 * nyquist)
        size = doppler * channel.symbol_rate
    doppler *= {"static": 0, "slower": random.uniform(0.02, 0.8)}.get(case, 1)
    paths = grid.paths() if grid else None
    truth = rays(random, symbols, len(paths.powers) if grid else random.choice([1, 1, 3]), doppler)
    if case in ("rician", "shifted ray"):
        share, shift = (
            random.uniform(0.5, 0.99),
            doppler * random.uniform(-1, 1) * (case != "rician"),
        )
        direct = np.exp(2j * np.pi * shift * symbols)[:, None]
        truth = (1 - share) ** 0.5 * truth + share**0.5 * direct * 1j ** random.uniform(
            0, 4, truth.shape[1]
        )
    if grid:
        delays = paths.delays
        if case == "timing":
            late = sign * random.uniform(0.25, 0.4) / np.diff(shape.pilots.subcarriers[:2])[0]
            delays, size = delays + late, late / grid.spacing * 1e9
        phasors = np.exp(-2j * np.pi * np.outer(delays, grid.positions))
        truth = truth @ (phasors * paths.powers[:, None] ** 0.5)

    sent = np.ones(truth.shape, complex)
    if shape.is_modulated:
        sent = 1j ** random.integers(4, size=truth.shape) * (1j**0.5 if grid else 1)
        late, higher = 0, 0
        if case == "elsewhere":
            late, higher = (0, 1) if grid and seed % 2 else (1, 0)
            size = shape.pilots.subcarriers[0] + 1 if higher else shape.pilots.first + 1
        columns = shape.pilots.subcarriers or range(truth.shape[1])
        at = np.ix_(shape.pilots.in_symbols(symbols), columns)
        if not grid:
            sent[at] = 1
        elif not grid.has_stream:
            sent[at] = np.resize(grid.pilot_values, sent[at].shape)
        sent[at] *= 10 ** (grid.pilot_boost_db / 20) if grid else 1
        truth = truth * np.roll(sent, (late, higher), (0, 1))

    if case == "noise":
        size = (channel.snr_db or 30) - random.uniform(12, 20)
        noise = 10 ** (-size / 10)
    noise *= 10 ** random.uniform(-4, -0.5) if case == "quieter" else 1
    rows = truth + (noise / 2) ** 0.5 * random.standard_normal((*truth.shape, 2)) @ [1, 1j]
    packets = np.arange(len(rows))[:, None] * random.integers(4, 12) // len(rows)
    if case == "offset":
        shift = sign * min(doppler * random.uniform(1, 4), 0.8 * nyquist)
        rows, size = (
            rows * np.exp(2j * np.pi * shift * symbols)[:, None],
            shift * channel.symbol_rate,
        )
    elif case == "gain":
        size = random.uniform(5, 10)
        rows = rows * 10 ** (size / 20 * (packets % 2 - 0.7))
    elif case == "phase":
        size = random.uniform(50, 170)
        rows = rows * np.exp(1j * np.radians(size) * sign * packets)
    elif case == "random phase":
        rows = rows * 1j ** random.uniform(0, 4, (len(rows), 1))
    elif case == "gaps":
        for start in random.integers(len(rows) - 30, size=3):
            rows[start : start + random.integers(8, 30)] = 0
    elif case == "fft order":
        rows = np.fft.ifftshift(rows, axes=1)
    return {"recording": channel.rms * rows, "pilots": sent if shape.side_inputs else None}, size


def named(kind, case, seed):
    """The causes that `run` names, each with its size, and the true size."""
    chosen = designed(SPECS[kind])
    arguments, size = recording(chosen, case, seed)
    found = []
    for warning in run(chosen, engine="float", **arguments).warnings:
        matches = [(name, re.search(pattern, warning)) for name, pattern in CAUSES.items()]
        known = [(name, m.groups() and float(m[1])) for name, m in matches if m]
        found += known or [(warning, None)]
    return found, size


def faults_of(kind):
    shape = designed(SPECS[kind]).shape
    absent = [] if shape.subcarriers else ["timing", "fft order"]
    absent += [] if shape.is_modulated else ["elsewhere"]
    return [case for case in CAUSES if case not in absent]


def is_right(case, found, size):
    """The fault alone, within a fifth of its size, or 2 dB of an SNR."""
    if [name for name, _ in found] != [case]:
        return False
    return size is None or abs(found[0][1] - size) <= (2 if case == "noise" else abs(size) / 5)


def warnings_for(rows, kind="tracker"):
    return run(designed(SPECS[kind]), rows, engine="float").warnings


def clean(kind="tracker"):
    return recording(designed(SPECS[kind]), "clean", 1)[0]["recording"]


QUICK = {
    "offset": "ofdm",
    "doppler": "spline",
    "noise": "no horizon",
    "gain": "tracker",
    "phase": "uneven bem",
    "random phase": "tracker",
    "gaps": "spline",
    "timing": "ofdm stream",
    "elsewhere": "ofdm",
    "fft order": "ofdm stream",
}


@pytest.mark.parametrize(("case", "kind"), QUICK.items())
def test_a_fault_is_named_alone_and_with_its_size(case, kind):
    found, size = named(kind, case, 0)
    assert is_right(case, found, size), (found, size)


@pytest.mark.parametrize("case", HARMLESS)
@pytest.mark.parametrize("kind", ["spline", "ofdm stream"])
def test_a_harmless_channel_gets_no_warning(kind, case):
    assert named(kind, case, 0)[0] == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", SPECS)
def test_every_kind_has_no_false_alarm_and_names_most_faults(kind):
    assert [found for case in HARMLESS if (found := named(kind, case, 100)[0])] == []
    results = {case: named(kind, case, 100) for case in faults_of(kind)}
    missed = {case: result for case, result in results.items() if not is_right(case, *result)}
    assert len(missed) <= 1, missed


def test_steps_and_gaps_come_with_their_rows():
    rows = np.ones(3000) + 0.02 * np.random.default_rng(0).standard_normal((3000, 2)) @ [1, 1j]
    after = np.arange(3000) >= 1234
    assert re.search(r"about (89|90|91) degrees, at row 1234:", warnings_for(rows * 1j**after)[0])
    assert re.search(r"about (5.9|6.[01]) dB, at row 1234:", warnings_for(rows * 2.0**after)[0])
    rows[1234:1300] = rows[1233]
    assert "repeated, at rows 1234 to 1299:" in warnings_for(rows)[0]


def test_a_step_is_found_among_the_rows_that_are_not_scored():
    settling = designed(SPECS["tracker"]).reference.transient.settling
    rows = 1 + 0.02 * np.random.default_rng(0).standard_normal((2 * settling, 2)) @ [1, 1j]
    rows[20:] *= -1
    assert "degrees, at row 20:" in warnings_for(rows)[0]


@pytest.mark.slow
def test_a_fault_late_in_a_long_recording_is_found():
    rows = np.exp(2j * np.pi * 0.01 * np.arange(400_000))
    rows[300_000:] *= np.exp(-2j * np.pi * 0.1 * np.arange(100_000))
    rows += 0.02 * np.random.default_rng(0).standard_normal((len(rows), 2)) @ [1, 1j]
    (warning,) = warnings_for(rows)
    assert int(re.match(r"in rows \d+ to (\d+)", warning)[1]) > 300_000


def test_a_tone_and_a_junk_column_are_named():
    rows = clean()[:, :1]
    tone = 0.3 * np.exp(-2j * np.pi * 0.2 * np.arange(len(rows)))[:, None]
    found = re.search(r"a tone at (\S+) Hz .* at -1[01] dB", warnings_for(rows + tone)[0])
    assert float(found[1]) == pytest.approx(-2200, rel=0.02)
    junk = 50 * np.random.default_rng(0).standard_normal(rows.shape)
    assert "channel 1 is 3" in warnings_for(np.hstack([rows, junk, rows]))[0]


@pytest.mark.slow
def test_wrong_pilot_values_and_another_spacing_are_told_apart():
    rows, random = clean("ofdm linear"), np.random.default_rng(0)
    scrambled = rows * 1j ** random.integers(4, size=rows.shape[1])
    assert "values seem to be wrong" in warnings_for(scrambled, "ofdm linear")[0]
    sparser = np.delete(rows, np.s_[1::4], axis=0)
    assert "set estimator.pilot_spacing = 3" in warnings_for(sparser, "ofdm linear")[0]
    data = rows * 1j ** random.integers(4, size=rows.shape)
    assert "no pilots are recognised" in warnings_for(data, "ofdm linear")[0]


def test_a_bad_run_without_a_known_cause_is_not_passed_over():
    chosen = designed(small_tracker_spec(channel={"spectrum": "bandpass", "bandwidth": 2}))
    (warning,) = run(chosen, np.ones(3000, complex), engine="float").warnings
    assert "no single cause" in warning
