"""Each unit does made-up jobs as the model does, under stalls. `verify` covers whole cores."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pytest
from amaranth import Module, Value
from amaranth.lib import stream
from amaranth.sim import Simulator, SimulatorContext

from fadecore.hdl.blocks.flow import feed
from fadecore.hdl.blocks.inventory import Inventory
from fadecore.hdl.engines.receiver import intake
from fadecore.hdl.engines.receiver.band import BandUnit
from fadecore.hdl.engines.receiver.column import ColumnUnit
from fadecore.hdl.engines.receiver.equaliser import Equaliser
from fadecore.hdl.engines.receiver.intake import Intake
from fadecore.hdl.engines.receiver.pairing import PairingUnit
from fadecore.model import design
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.receiver.fixed_units import FixedUnits
from fadecore.model.engines.receiver.jobs import HEARD, SETTINGS_EVENT, Outbound, Sink
from fadecore.model.firmware.language import FRACTION

_WIDTH = 72


@pytest.fixture(scope="module")
def fixed() -> FixedReceiver:
    ofdm = {"standard": "lte", "resource_blocks": _WIDTH // 12, "ports": 1}
    return design({"name": "lte", "ofdm": ofdm}).fixed


def _source(port: stream.Interface, payloads: Iterable[Any], stalls: float = 0.3) -> Callable:
    async def bench(context: SimulatorContext) -> None:
        random = np.random.default_rng(1)
        for payload in payloads:
            while random.random() < stalls:
                await context.tick()
            context.set(port.payload, payload)
            context.set(port.valid, 1)
            while not (await context.tick().sample(port.ready))[-1]:
                pass
            context.set(port.valid, 0)

    return bench


def _collect(unit: Any, sources: list[Callable], sinks: list[tuple[Any, Value, int]]) -> list[list]:
    """Each sink is a stream, what to keep of its beats, and how many are due."""
    top, found, random = Module(), [[] for _ in sinks], np.random.default_rng(2)
    top.submodules.unit = unit

    async def bench(context: SimulatorContext) -> None:
        for _ in range(3000):
            for (port, value, _), kept in zip(sinks, found, strict=True):
                context.set(port.ready, is_ready := random.random() < 0.6)
                if is_ready and context.get(port.valid):
                    beat = context.get(value)
                    kept.append(beat if isinstance(beat, int) else list(beat))
            if all(len(kept) >= due for (*_, due), kept in zip(sinks, found, strict=True)):
                return
            await context.tick()

    simulator = Simulator(top)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    for source in sources:
        simulator.add_testbench(source, background=True)
    simulator.run()
    return found


def _jobs(unit: Any, words: list[int]) -> Callable:
    return _source(unit.jobs, [{"word": word} for word in words])


def test_the_column_unit_stores_filters_and_rotates(fixed: FixedReceiver) -> None:
    plan, unit = fixed.reference.plan, ColumnUnit(fixed, Inventory())
    units = FixedUnits(plan, fixed.formats, fixed.weights)
    row = np.tile([30_000, -20_000], (_WIDTH, 1))
    units.store(row, row)
    one, taps = 1 << FRACTION, 2 * plan.lanes
    single = [0, *[-1] * (taps - 1), *[one] * taps, *[0] * taps]
    double = [0, *[-1] * (taps - 2), plan.lanes == 1, *[one // 3] * taps, *[-one // 5] * taps]
    words = [
        *(1, 0, Sink.STORE, 1, -1, 0, 1, 0, 777, 12345, 803, taps, *single, 1, 0, 1, 20),
        *(0, 0, Sink.PROBE, 2, -1, 5, 1, -999, 4321, 0, 0, taps, *double, 2, 0, 1, 9, 0, 1, 1),
        *(0, 1, *[0] * 11),
        *(0, 0, Sink.PROBE, 1, -2, -3, 2, 31_000, -5, 99, 8, 0, 1, 0, 1, 7),
    ]
    units.take(Outbound.COLUMN, [*map(int, words)], 0)
    expected = units.as_probe(np.concatenate(units.probes)).tolist()

    async def row_buffer(context: SimulatorContext) -> None:
        context.set(unit.sample, row[0].tolist())

    sink = (unit.probes, unit.probes.payload.word, len(expected))
    assert _collect(unit, [_jobs(unit, words), row_buffer], [sink]) == [expected]
    assert len(set(expected)) > 5


@pytest.mark.slow
def test_the_band_unit_follows_a_walk(fixed: FixedReceiver) -> None:
    plan, unit = fixed.reference.plan, BandUnit(fixed, Inventory())
    units = FixedUnits(plan, fixed.formats, fixed.weights)
    segments = plan.walks.segments(0, 0, 0, _WIDTH // 12)
    words = [
        plan.weights.shape[1],
        -1234,
        77_777,
        0,
        1,
        1,
        len(segments),
        *segments.ravel().tolist(),
    ]
    columns = np.random.default_rng(3).integers(-30_000, 30_000, (_WIDTH, 2))
    units._columns = np.concatenate([units._columns, columns])
    units.take(Outbound.BAND, words, 0)
    sources = [_jobs(unit, words), _source(unit.i, columns.tolist())]
    (found,) = _collect(unit, sources, [(unit.o[0], unit.o[0].payload.estimate, _WIDTH)])
    assert found == units.finish()[0].tolist()


def test_settings_come_between_rows_in_the_order_offered(fixed: FixedReceiver) -> None:
    unit = Intake(fixed, Inventory())
    word = [-1, *range(1, len(fixed.shape.settings))]
    settings = {name: [code, 0] for name, code in zip(fixed.shape.settings, word, strict=True)}
    misframed = []

    async def send(context: SimulatorContext) -> None:
        async def elements(count: int, value: int, *, ends: bool) -> None:
            await _source(unit.i, [[value, 0]] * (count - 1), 0)(context)
            context.set(unit.is_last, ends)
            await _source(unit.i, [[0, 0]], 0)(context)
            context.set(unit.is_last, 0)
            misframed.append(context.get(unit.is_misframed))

        await elements(3, 1, ends=True)
        await _source(unit.config, [settings], 0)(context)
        await elements(2, 0, ends=True)
        await elements(_WIDTH, 1, ends=False)

    expected = [3 + HEARD, SETTINGS_EVENT, *word, 2, _WIDTH + HEARD]
    assert _collect(unit, [send], [(unit.events, unit.events.payload.word, len(expected))]) == [
        expected
    ]
    assert misframed == [0, 0, 1]


@pytest.mark.slow
def test_pairs_are_combined_and_equalised() -> None:
    ofdm = {"standard": "lte", "resource_blocks": 6, "ports": 4, "equalise": True}
    fixed = design({"name": "lte", "ofdm": ofdm}).fixed
    plan, entries = fixed.reference.plan, fixed.reference.plan.pairing_entries
    both = Module()
    both.submodules.pairing = pairing = PairingUnit(fixed, entries, Inventory())
    both.submodules.equaliser = equaliser = Equaliser(fixed, 2)
    feed(both, pairing.o, equaliser.i)

    words, names = [1, 0, len(entries), len(entries)], [*fixed.shape.estimates, "data"]
    samples = np.random.default_rng(4).integers(-9000, 9000, (len(names), len(entries), 2))
    units = FixedUnits(plan, fixed.formats, fixed.weights)
    units.store(samples[-1], samples[-1])
    units._estimates = [[each] for each in samples[:-1]]
    units.take(Outbound.PAIRING, words, 0)
    beats = [dict(zip(names, beat, strict=True)) for beat in samples.swapaxes(0, 1).tolist()]
    sink = (equaliser.o, equaliser.o.payload.equalised, len(entries))
    (found,) = _collect(both, [_jobs(pairing, words), _source(pairing.i, beats)], [sink])
    assert set(entries[:, 0]) == {0, 1, 2}
    assert found == units.finish()[-2].tolist()


@pytest.mark.slow
def test_several_ports_without_diversity_are_equalised_by_the_first() -> None:
    ofdm = {"standard": "nr", "resource_blocks": 2, "ports": 2, "equalise": True}
    fixed = design({"name": "nr", "ofdm": ofdm}).fixed
    equaliser, names = Equaliser(fixed, 2), [*fixed.shape.estimates, "data"]
    samples = np.random.default_rng(5).integers(-9000, 9000, (len(names), 24, 2))
    units = FixedUnits(fixed.reference.plan, fixed.formats, fixed.weights)
    units.store(samples[-1], samples[-1])
    units._estimates = [[each] for each in samples[:-1]]
    beats = [dict(zip(names, beat, strict=True)) for beat in samples.swapaxes(0, 1).tolist()]
    sink = (equaliser.o, equaliser.o.payload.equalised, len(beats))
    (found,) = _collect(equaliser, [_source(equaliser.i, beats)], [sink])
    assert np.any(found)
    assert found == units.finish()[-2].tolist()


def test_a_chain_of_fifos_keeps_the_data_in_order(fixed: FixedReceiver, monkeypatch) -> None:
    monkeypatch.setattr(intake, "_DEEPEST_FIFO", 0)
    words = fixed.reference.plan.data_words
    monkeypatch.setattr(intake, "_SECTIONS", (words // 2 + 1, words // 4))
    unit, elements = Intake(fixed, Inventory()), [[n, -n] for n in range(_WIDTH)]
    sink = (unit.data, unit.data.payload, _WIDTH)
    assert _collect(unit, [_source(unit.i, elements, 0)], [sink]) == [elements]
