"""The last stage: it divides the data by the estimate, after combining transmit diversity."""

from dataclasses import replace

from fadecore.hdl.blocks.datapath import Datapath
from fadecore.hdl.blocks.division import divide
from fadecore.hdl.blocks.multipliers import Multipliers
from fadecore.hdl.blocks.pipeline import Operand, Pipeline, constant, shifted
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.receiver.fixed_units import SQRT_2, UNITY, equaliser_shifts
from fadecore.model.engines.receiver.jobs import Role
from fadecore.model.fixed_point.formats import Format

_FLAG, _ROLE = Format(2, 0), Format(3, 0)
_PRODUCTS = 6
"""Real ones for each element, and as many again for its partner."""


def beat_formats(design: FixedReceiver) -> dict[str, Format]:
    """An output element before the equaliser. The real part of "ends_row" is its `tlast`."""
    estimates = dict.fromkeys(design.shape.estimates, design.formats["estimate"])
    return estimates | {"data": design.formats["input"], "ends_row": _FLAG}


def paired_formats(design: FixedReceiver) -> dict[str, Format]:
    """With the element's own estimate, and its partner's and that one's data, or else zeros."""
    estimate = design.formats["estimate"]
    added = {"own": estimate, "other": estimate, "partner": design.formats["input"], "role": _ROLE}
    return beat_formats(design) | added


def output_formats(design: FixedReceiver) -> dict[str, Format]:
    return {**design.outputs, "ends_row": _FLAG}


class Equaliser(Datapath):
    """Takes the `paired_formats`, or without transmit diversity the `beat_formats`.

    A beat may come every `interval` clocks. Latency is about 15, and one for each quotient bit.
    """

    def __init__(self, design: FixedReceiver, interval: int) -> None:
        formats, is_paired = design.formats, design.reference.plan.pairing_entries is not None
        super().__init__(
            (paired_formats if is_paired else beat_formats)(design), output_formats(design)
        )
        token, operands = self.start(interval)
        pipeline, own = token.pipeline, operands["own" if is_paired else "estimate"]
        pool = Multipliers(pipeline, "multiplier", _PRODUCTS << is_paired)
        matched = pool.multiply_complex("matched", operands["data"], own, conjugate=True)
        up, down = equaliser_shifts(formats)
        if is_paired:
            other, role = operands["other"], operands["role"][0]
            crossed = pool.multiply_complex("crossed", other, operands["partner"], conjugate=True)
            matched = [
                _combined(pipeline, *pair, role) for pair in zip(matched, crossed, strict=True)
            ]
            own, down = own + other, down + UNITY.bit_length() - 1
        power = pipeline.sum(
            "power_exact", [replace(pool.multiply("square", p, p), low=0) for p in own]
        )
        pool.finish()
        common = min(up, down)
        operands["equalised"] = divide(
            pipeline, matched, power, formats["equalised"].bits, (up - common, down - common)
        )
        operands["power"] = [pipeline.requantise("power", power, formats["power"]), constant(0)]
        self.finish(token, {name: operands[name] for name in output_formats(design)})


def _combined(pipeline: Pipeline, matched: Operand, crossed: Operand, role: Operand) -> Operand:
    """Their sum or difference, times `UNITY` for an element alone and `SQRT_2` for a pair."""
    is_alone, is_second = (
        pipeline.combine(f"is_{each.name.lower()}", lambda r, each=each: r == each, role)
        for each in (Role.ALONE, Role.SECOND)
    )
    total, difference = (
        pipeline.add("combined", matched, crossed, subtract=s) for s in (False, True)
    )
    chosen = pipeline.register("combined", pipeline.select(is_second, difference, total))
    zero = constant(0, chosen.fraction)
    extra = pipeline.register("paired", pipeline.select(is_alone, zero, chosen))

    def times(operand: Operand, bits: int) -> Operand:
        value = shifted(operand.value, bits)
        return replace(
            operand, value=value, low=operand.low << bits, high=operand.high << bits, zeros=bits
        )

    rest = SQRT_2 - UNITY
    terms = [times(extra, bit) for bit in range(rest.bit_length()) if rest >> bit & 1]
    return pipeline.sum(
        "scaled", [*terms, times(pipeline.register("whole", chosen), UNITY.bit_length() - 1)]
    )
