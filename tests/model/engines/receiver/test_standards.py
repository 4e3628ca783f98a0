"""The standards' cores, bit-accurate, on channels that they are not told of."""

import dataclasses

import numpy as np
import pytest

from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.engines.receiver.stimulus import ReceiverLink
from fadecore.model.standards.script import Script

from support import db, designed, outside_grids, slow, standard_spec

LTE, NR = (
    standard_spec("lte", resource_blocks=100),
    standard_spec("nr", resource_blocks=106, ports=2),
)
CELL = {"cell_id": 77, "resource_blocks": 25, "ports": 2}
PDSCH = {"channel": "pdsch", "row": 0, "subcarrier": 0, "slot": 1, "scrambling_id": 9}
PDSCH |= {"resource_blocks": 12, "dmrs_symbols": [2, 7, 11]}


def transmit(chosen, settings, rows, width, delays, seed=0, **channel):
    """The script, each port's true channel, and what is received."""
    script, plan = chosen.reference.standard.script(settings, rows, width), chosen.reference.plan
    paths = Grid(subcarriers=width, spacing=plan.grid.spacing, **delays).paths()
    link = ReceiverLink(
        plan, dataclasses.replace(chosen.spec.channel, **channel), width, paths, script, seed
    )
    received = link.observe(link.generate(rows))
    return script, link.truths, received


def receive(chosen, script, received, part="fixed"):
    """The outputs in step with the input, and the reports."""
    model, lag = getattr(chosen, part).model(received.shape[1]), chosen.shape.lag
    model.script = script
    outputs = model.process(np.pad(received, ((0, lag), (0, 0))))
    outputs["ports"] = np.stack([outputs[name] for name in chosen.shape.estimates], axis=1)
    aligned = {name: rows[lag:] for name, rows in outputs.items()}
    aligned["ports"] = aligned["ports"].swapaxes(0, 1)[: chosen.reference.standard.ports_of(script)]
    return aligned, chosen.reference.read_status(model.status)


def error(estimates, truths):
    return db(np.mean(abs(estimates - truths) ** 2))


def offset(shape, hertz, microseconds):
    places = np.arange(shape[1]) + (np.arange(shape[1]) >= shape[1] // 2)
    return np.exp(
        2j * np.pi * (hertz / 14000 * np.arange(shape[0])[:, None] - microseconds * 0.015 * places)
    )


TABLE = {
    ("epa", 5, 5): -25.2,
    ("epa", 5, 25): -40.5,
    ("eva", 70, 5): -17.2,
    ("eva", 70, 25): -36.0,
    ("etu", 300, 5): -13.7,
    ("etu", 300, 25): -31.5,
    ("eva", 900, 5): -12.7,
    ("eva", 900, 25): -30.9,
}
"""With the best of a table of Wiener filters, chosen with hindsight; in closed form."""


@pytest.mark.parametrize("case", slow(*TABLE), ids=str)
def test_lte_is_within_2_db_of_the_best_table_entry(case):
    (profile, doppler, snr_db), chosen = case, designed(LTE)
    settings = CELL | {"resource_blocks": 100}
    script, truths, received = transmit(
        chosen, settings, 840, 1200, {"profile": profile}, doppler=doppler, snr_db=snr_db
    )
    outputs, _ = receive(chosen, script, received)
    assert error(outputs["ports"][:, 560:-7], truths[:, 560:-7]) < TABLE[case] + 2


@pytest.mark.parametrize("case", [(25, 1), *slow((0, 1), (20, 0.03))], ids=str)
def test_lte_measures_its_channel_and_takes_offsets_out(case):
    snr_db, level = case
    chosen, delays = designed(LTE), {"delays_ns": (0, 200), "powers_db": (0, 0)}
    script, truths, received = transmit(
        chosen, CELL, 210, 300, delays, doppler=3, snr_db=snr_db, rms=level
    )
    turned = offset(received.shape, -400, 2)
    (plain, _), (outputs, reports) = (
        receive(chosen, script, received * each) for each in (1, turned)
    )
    assert (
        error(outputs["ports"][:, 70:], (truths * turned)[:, 70:])
        < error(plain["ports"][:, 70:], truths[:, 70:]) + 0.5
    )
    last = reports[13]
    assert [each["row"] for each in reports] == [*range(0, 210, 14)]
    assert db(last["noise"] / level**2) == pytest.approx(-snr_db, abs=1)
    assert db(last["power"]) == pytest.approx(db(np.mean(abs(truths[:, 182:196]) ** 2)), abs=1)
    assert last["frequency_offset_hz"] == pytest.approx(-400, abs=20)
    assert 1980 < last["timing_ns"] < 2220


def test_lte_widens_within_two_subframes_and_floating_point_agrees():
    chosen = designed(LTE)
    script, slow_truths, before = transmit(
        chosen, CELL, 196, 300, {"profile": "epa"}, doppler=5, snr_db=25
    )
    _, fast_truths, after = transmit(
        chosen, CELL, 196, 300, {"profile": "etu"}, doppler=300, snr_db=25
    )
    received = np.vstack([before[:126], after[126:]])
    for part in ("fixed", "reference"):
        estimates = receive(chosen, script, received, part)[0]["ports"]
        assert error(estimates[:, 70:112], slow_truths[:, 70:112]) < -36
        assert error(estimates[:, 154:189], fast_truths[:, 154:189]) < -26


def test_lte_recovers_from_overload_silence_and_a_jump_of_the_offset():
    chosen, settings = designed(LTE), CELL | {"resource_blocks": 6}
    script, truths, received = transmit(
        chosen, settings, 280, 72, {"profile": "epa"}, doppler=5, snr_db=25
    )
    received[:28] *= 1000
    received[28:56] *= 1e-3
    received[56:84] = 8 * (np.random.default_rng(0).choice([-1, 1], (28, 72)) + 1j)
    received[84:98] = 0
    received[98:154] *= offset((56, 72), 1500, -3)
    estimates = receive(chosen, script, received)[0]["ports"]
    assert error(estimates[:, 238:-7], truths[:, 238:-7]) < -27


def test_uplink_subframes_and_rows_of_zeros_are_left_out():
    chosen, settings = designed(LTE), CELL | {"subframes": "DSUUDDSUUD", "dwpts_symbols": 3}
    script, truths, received = transmit(
        chosen, settings, 140, 300, {"profile": "epa"}, doppler=5, snr_db=25
    )
    received[17:56] = 3 * np.random.default_rng(0).normal(size=(39, 300))
    received[63:70] = 0
    estimates = receive(chosen, script, received)[0]["ports"]
    assert error(estimates[:, 56:87], truths[:, 56:87]) < -33


@pytest.mark.parametrize("ports", [2, *slow(4)])
def test_alamouti_pairs_skip_the_pilots(ports):
    chosen = designed(standard_spec("lte", resource_blocks=7, ports=ports, equalise=True))
    script = chosen.reference.standard.script({"cell_id": 4, "ports": ports}, 14, 84)
    sent = chosen.reference.pilots(script, 14, 84)
    is_data, random = ~sent.any(axis=0), np.random.default_rng(0)
    is_data[8, 6:78] &= np.arange(6, 78) % 3 != 1  # the PBCH leaves room for four ports
    symbols = np.exp(0.5j * np.pi * (random.integers(4, size=is_data.sum()) + 0.5))
    coded = np.zeros((ports, len(symbols)), complex)
    for pair, (a, b) in enumerate(symbols.reshape(-1, 2)):  # TS 36.211, 6.3.4.3
        own, other = (0, 1) if ports == 2 else (pair % 2, pair % 2 + 2)
        coded[[own, other], 2 * pair : 2 * pair + 2] = [[a, b], [-b.conj(), a.conj()]]
    sent[:, is_data] = coded / np.sqrt(2)
    gains = np.array([0.9, 0.5j, -0.7 + 0.2j, 0.3 - 0.6j])[:ports]
    outputs, _ = receive(chosen, script, np.tensordot(gains, sent, 1))
    np.testing.assert_allclose(outputs["equalised"][is_data], symbols, atol=0.25)
    assert error(outputs["equalised"][is_data], symbols) < -30


def test_a_new_cell_starts_afresh_at_a_subframe_and_a_wrong_word_changes_nothing():
    chosen, cells = designed(LTE), (CELL, CELL | {"cell_id": 5, "ports": 1, "first_slot": 6})
    parts = [
        transmit(chosen, c, 28, 300, {"profile": "epa"}, n, doppler=5) for n, c in enumerate(cells)
    ]
    (first,), (second,) = ([word for _, word in part[0].words] for part in parts)
    wrong = [(17 + n, word) for n, word in enumerate(chosen.reference.standard.invalid_words())]
    script = Script(((0, first), (15, second), *wrong))
    together = receive(chosen, script, np.vstack([part[2] for part in parts]))[0]["ports"]
    for (own, _, received), rows in zip(parts, np.split(together, 2, axis=1), strict=True):
        alone = receive(chosen, own, received)[0]["ports"]
        assert np.array_equal(rows[: len(alone)], alone)
        assert not rows[len(alone) :].any()


def test_each_nr_allocation_rests_on_its_own_pilots_alone():
    chosen = designed(NR)
    entries = [
        PDSCH | {"subcarrier": 12, "resource_blocks": 1, "symbols": [1, 9], "dmrs_symbols": [2, 7]},
        PDSCH | {"subcarrier": 12, "resource_blocks": 3, "symbols": [10, 13], "dmrs_symbols": [10]},
        PDSCH | {"subcarrier": 48, "dmrs_type": 2, "ports": [1003, 1002], "boost_db": 4.77},
        {"channel": "pbch", "row": 16, "subcarrier": 5, "cell_id": 6, "ssb_index": 2},
    ]
    delays = {"profile": "tdl-a", "delay_spread_ns": 30}
    script, truths, received = transmit(
        chosen, {"allocations": entries}, 28, 252, delays, doppler=10, snr_db=25
    )
    (outputs, reports), covered = receive(chosen, script, received), np.zeros(truths.shape, bool)
    regions = [
        np.s_[:1, 1:9, 12:24],
        np.s_[:1, 10:13, 12:48],
        np.s_[:, :14, 48:192],
        np.s_[:1, 17:20, 5:245],
    ]
    for entry, region in zip(entries, regions, strict=True):
        masked, covered[region] = np.full(received.shape, 1 + 0j), True
        masked[region[1:]] = received[region[1:]]
        own = chosen.reference.standard.script({"allocations": [entry]}, 28, 252)
        assert np.array_equal(
            receive(chosen, own, masked)[0]["ports"][region], outputs["ports"][region]
        )
        assert error(outputs["ports"][region], truths[region]) < -26
    assert not outputs["ports"][~covered].any()
    assert sorted((r["row"], r["subcarrier"]) for r in reports) == [
        (0, 12),
        (0, 12),
        (0, 48),
        (16, 5),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("dmrs_type", [1, 2])
def test_a_second_port_on_the_same_elements_costs_under_3_5_db(dmrs_type):
    chosen, delays, errors = designed(NR), {"profile": "tdl-c", "delay_spread_ns": 300}, []
    for ports in ([1000], [1000, 1001]):
        slots = [PDSCH | {"row": 14 * n, "ports": ports, "dmrs_type": dmrs_type} for n in range(12)]
        script, truths, received = transmit(
            chosen, {"allocations": slots}, 168, 144, delays, doppler=400, snr_db=25
        )
        errors.append(error(receive(chosen, script, received)[0]["estimate"], truths[0]))
    assert errors[0] < -25
    assert errors[1] < errors[0] + 3.5


@pytest.mark.slow
def test_nr_takes_an_offset_out_but_does_not_take_fast_fading_for_one():
    chosen, delays = designed(NR), {"profile": "tdl-c", "delay_spread_ns": 300}
    slots = {"allocations": [PDSCH | {"row": 14 * n} for n in range(24)]}

    def result(doppler, hertz):
        script, truths, received = transmit(
            chosen, slots, 336, 144, delays, doppler=doppler, snr_db=25
        )
        turned = np.exp(2j * np.pi * hertz / 28_000 * np.arange(336))[:, None]
        return error(receive(chosen, script, received * turned)[0]["estimate"], truths[0] * turned)

    assert result(10, 1000) < result(10, 0) + 0.5
    assert result(1200, 0) < -19  # rotating by each slot's mean Doppler shift gives about -13


@pytest.mark.slow
@pytest.mark.parametrize("guard", ["1/8", "1/4"])
def test_dvb_t_follows_a_late_echo_and_a_common_phase(guard):
    chosen, residuals = designed(standard_spec("dvb-t", guard=guard)), []
    jitter = np.exp(1j * np.random.default_rng(0).normal(0, 0.3, (120, 1)))
    for delay in (500, 0.9 * chosen.spec.ofdm.guard * 224e3):
        delays = {"delays_ns": (0, delay), "powers_db": (0, -3)}
        script, truths, received = transmit(
            chosen, {"first_symbol": 2}, 120, 1705, delays, doppler=20
        )
        estimate = receive(chosen, script, received * jitter)[0]["estimate"]
        residuals.append(db(np.mean(abs(estimate - truths[0] * jitter)[40:-8] ** 2) + 10**-2.5))
    assert residuals[1] < residuals[0] + 1.5 < -23


LIVE = {
    "lte_301_20mhz": (-14.1, -13.4),
    "lte_360_10mhz": (-14.4, -19.9),
    "lte_30_tdd_20mhz": (-13.5, -19.1),
    "lte_1_amarisoft": (-30.8, -28.0),
    "nr_191_singtel": (-15.2, -11.3),
    "nr_500_n78": (-28.4,),
}
"""The EVM with a joint LMMSE estimate, on PBCH and on PCFICH or PDSCH."""


@pytest.mark.parametrize("name", slow(*LIVE))
def test_live_cells_are_close_to_the_lmmse(name):
    scorer, is_lte = outside_grids("cellular"), name.startswith("lte")
    (grid, facts), chosen = scorer.load(name), designed(LTE if is_lte else NR)
    script = chosen.reference.standard.script(scorer.settings(facts), *grid.shape)

    def scores(received):
        return np.array(
            [*scorer.score(received, facts, receive(chosen, script, received)[0]["ports"]).values()]
        )

    plain = scores(grid)
    assert np.all(plain - LIVE[name] < ((0.7, 1.5) if is_lte else 0.6))
    if is_lte:  # every one of the MIB's 120 coded bits comes out right, and so its CRC passes
        rows, places, sent = (each[:240] for each in scorer.known(facts)["pbch"])
        estimates = receive(chosen, script, grid)[0]["ports"][:, rows, places]
        combined = scorer.combine(grid[rows, places], estimates)[0]
        agreement = np.column_stack([combined.real * sent.real, combined.imag * sent.imag])
        assert np.all(agreement.reshape(4, 120).sum(axis=0) > 0)
    for signs in [(1, 1), (-1, -1)] * is_lte:
        assert scores(grid * offset(grid.shape, 400 * signs[0], 2 * signs[1]))[0] < plain[0] + 0.5


@pytest.mark.slow
def test_dvb_t_on_gnu_radios_grid():
    grid, chosen = (
        outside_grids("other").Grid("dvbt-2k-simulated"),
        designed(standard_spec("dvb-t", guard="1/8")),
    )
    assert grid.score(receive(chosen, Script(), grid.y)[0]["estimate"])[1] <= -23.3
