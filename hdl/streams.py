"""The core's AXI4-Streams and other ports, as they follow from a design's shape."""

from collections.abc import Mapping
from typing import NamedTuple

from fadecore.model.engines.shape import Sample, StreamShape
from fadecore.model.fixed_point.formats import Format

from .packing import Packing


class Stream(NamedTuple):
    """The ports that start with `prefix`, and the datapath's stream `name` behind them."""

    prefix: str
    name: str
    packing: Packing
    meanings: Mapping[str, str]
    """By the rest of each port's name."""

    @property
    def is_input(self) -> bool:
        return self.prefix.startswith("s_")

    def ports(self) -> list["Port"]:
        return [
            Port(
                f"{self.prefix}_{signal}",
                "input" if self.is_input != (signal == "tready") else "output",
                self.packing.width if signal == "tdata" else 1,
                meaning,
            )
            for signal, meaning in self.meanings.items()
        ]


class Port(NamedTuple):
    name: str
    direction: str
    width: int
    meaning: str


_LAST = "high with the last channel of each row"
_MEANINGS = {
    "i": ("one sample of one channel", "an input beat is offered", "the core takes it", _LAST),
    "pilot": (
        "the next pilot's value",
        "a value is offered",
        "the core takes it, along with that pilot",
    ),
    "config": ("the settings", "settings are offered", "the core takes them"),
    "o": (
        "the results for one channel",
        "an output beat is offered",
        "the receiver takes it",
        _LAST,
    ),
    "status": ("the measurements", "measurements are offered", "the receiver takes them"),
}


def packing_of(samples: Mapping[str, Sample], formats: Mapping[str, Format]) -> Packing:
    real = [name for name, sample in samples.items() if sample.is_real]
    return Packing({name: sample.format_in(formats) for name, sample in samples.items()}, real)


def streams(shape: StreamShape, formats: Mapping[str, Format]) -> list[Stream]:
    """In the order of the ports. A stream that would carry nothing is left out."""
    carried = [
        ("s_axis", "i", {"input": Sample("input")}),
        *((f"s_axis_{name}", name, {name: Sample(name)}) for name in shape.side_inputs),
        ("s_axis_config", "config", shape.settings),
        ("m_axis", "o", shape.outputs),
        ("m_axis_status", "status", shape.status),
    ]
    signals = ("tdata", "tvalid", "tready", "tlast")
    return [
        Stream(
            prefix,
            name,
            packing_of(samples, formats),
            dict(zip(signals, _MEANINGS[name], strict=False)),
        )
        for prefix, name, samples in carried
        if samples
    ]


def flags(shape: StreamShape) -> list[Port]:
    """The outputs that stay set until a reset."""
    meanings = {
        "overflow": "a value has saturated since reset",
        "framing_error": "s_axis_tlast has been misplaced since reset",
    }
    if shape.settings:
        meanings["settings_error"] = "invalid settings have been ignored since reset"
    return [Port(name, "output", 1, meaning) for name, meaning in meanings.items()]
