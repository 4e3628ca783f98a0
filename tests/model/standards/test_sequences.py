"""Positions and values of the standards' pilots, against other people's code and captures."""

import numpy as np
import py3gpp
import pytest

from fadecore.model import Spec
from fadecore.model.standards.gold import DISCARDED, qpsk_eighths
from fadecore.model.standards.timetable import Transmitter

from support import outside_grids, standard_spec


def sent(spec, settings, rows, width):
    standard = Spec.from_table(spec).receiver.standard
    transmitter = Transmitter(standard, standard.script(settings, rows, width), 14)
    return np.stack([transmitter.next_row(width) for _ in range(rows)], axis=1)


def qpsk(seed, count):
    return py3gpp.nrSymbolModulate(py3gpp.nrPRBS(seed, 2 * count), "QPSK")


def test_the_gold_sequence_can_start_anywhere():
    ours = np.exp(0.25j * np.pi * qpsk_eighths(0x5A5A5A5, DISCARDED + 37, 90))
    np.testing.assert_allclose(ours, qpsk(0x5A5A5A5, 127)[37:], atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_nr_shared_channels_agree_with_py3gpp(seed):
    random, carrier, shared = (
        np.random.default_rng(seed),
        py3gpp.nrCarrierConfig(),
        py3gpp.nrPDSCHConfig(),
    )
    first, blocks, kind = int(random.integers(20)), int(random.integers(1, 30)), 1 + seed % 2
    carrier.NSlot, shared.NSizeBWP, shared.PRBSet = (
        int(random.integers(10)),
        52,
        [*range(first, first + blocks)],
    )
    shared.SymbolAllocation = [0, 14]
    shared.DMRS.DMRSConfigurationType, shared.DMRS.DMRSAdditionalPosition = kind, seed // 2
    # That library does not cut its seed to 31 bits, and so must have a small one.
    shared.DMRS.NIDNSCID = int(random.integers(50))
    theirs = np.zeros(14 * 624, complex)
    theirs[py3gpp.nrPDSCHDMRSIndices(carrier, shared)] = py3gpp.nrPDSCHDMRS(shared, carrier)
    theirs = theirs.reshape(14, 624)

    entry = {"channel": "pdsch", "row": 0, "subcarrier": 12 * first, "resource_blocks": blocks}
    entry |= {"reference_blocks": first, "slot": carrier.NSlot, "dmrs_type": kind}
    entry |= {"scrambling_id": shared.DMRS.NIDNSCID, "ports": [1000, 1001, 1002, 1003]}
    entry["dmrs_symbols"] = np.flatnonzero(theirs.any(axis=1)).tolist()
    ours = sent(standard_spec("nr", resource_blocks=52, ports=4), {"allocations": [entry]}, 14, 624)
    # TS 38.211, Tables 7.4.1.1.2-1 and -2: the odd ports' cover code, and the second group's shift.
    covered = theirs * np.where(np.arange(624) % (4 if kind == 1 else 6), -1, 1)
    expected = [theirs, covered, np.roll(theirs, kind, 1), np.roll(covered, kind, 1)]
    np.testing.assert_allclose(ours, expected, atol=1e-6)


def test_nr_takes_its_seed_modulo_31_bits():
    entry = {"channel": "pusch", "row": 0, "subcarrier": 0, "resource_blocks": 2, "slot": 79}
    entry |= {"scrambling_id": 65535, "n_scid": 1, "dmrs_symbols": [3], "boost_db": 3}
    ours = sent(standard_spec("nr", resource_blocks=2), {"allocations": [entry]}, 14, 24)
    seed = (2**17 * (14 * 79 + 4) * 131071 + 131071) % 2**31
    np.testing.assert_allclose(ours[0, 3, ::2], qpsk(seed, 12) * 10**0.15, atol=1e-3)


@pytest.mark.parametrize(("cell", "index"), [(0, 0), (501, 5), (1007, 7)])
def test_the_pbch_agrees_with_py3gpp(cell, index):
    theirs = np.zeros(4 * 240, complex)
    theirs[py3gpp.nrPBCHDMRSIndices(cell)] = py3gpp.nrPBCHDMRS(cell, index)
    entry = {"channel": "pbch", "row": 0, "subcarrier": 0, "cell_id": cell, "ssb_index": index}
    ours = sent(standard_spec("nr", resource_blocks=20), {"allocations": [entry]}, 4, 240)
    np.testing.assert_allclose(ours[0, 1::2], theirs.reshape(4, 240)[1::2], atol=1e-6)


def test_lte_follows_the_formulae_of_its_standard():
    cell, blocks, first_slot = 413, 15, 18
    settings = {"cell_id": cell, "resource_blocks": blocks, "ports": 4, "first_slot": first_slot}
    settings |= {"subframes": "SUDDDDDDDD", "dwpts_symbols": 5}
    expected = np.zeros((4, 42, 180), complex)
    for row in range(19):  # a D subframe, and an S subframe's first five symbols
        slot, symbol = (first_slot + row // 7) % 20, row % 7
        seed = 2**10 * (7 * (slot + 1) + symbol + 1) * (2 * cell + 1) + 2 * cell + 1
        shifts = {(0, 0): 0, (0, 4): 3, (1, 0): 3, (1, 4): 0}
        shifts |= {(2, 1): 3 * (slot % 2), (3, 1): 3 + 3 * (slot % 2)}
        for (port, own), shift in shifts.items():
            if own == symbol:
                expected[port, row, (shift + cell) % 6 :: 6] = qpsk(seed, 125)[110 - blocks :]
    ours = sent(standard_spec("lte", resource_blocks=25, ports=4), settings, 42, 180)
    np.testing.assert_allclose(ours, expected, atol=1e-6)


def test_dvb_t_has_the_published_counts_and_its_sequences_start():
    for mode, width, continual in (("2k", 1705, 45), ("8k", 6817, 177)):
        (pilots,) = sent(standard_spec("dvb-t", mode=mode), {"first_symbol": 5}, 4, width)
        assert np.count_nonzero(pilots.all(axis=0)) == continual
        # EN 300 744: with the TPS, 1512 cells of each 1704 are left for data.
        assert {*np.count_nonzero(pilots, axis=1)} == {width - (1512 + 17) * (width // 1704)}
        # The sequence starts 1111111111100..., and a one is sent as -4/3.
        np.testing.assert_allclose([pilots[0, 3], pilots[3, 12]], [-4 / 3, 4 / 3])


def test_dvb_t_has_gnu_radios_pilots():
    grid = outside_grids("other").Grid("dvbt-2k-simulated")
    ours = sent(standard_spec("dvb-t", guard="1/8"), {}, *grid.y.shape)
    np.testing.assert_allclose(ours[0], grid.pilots, atol=1e-5)  # its boost is 1.33333
