"""The spec: a channel, an estimator, and what the hardware should look like."""

import dataclasses
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from fadecore.model.channels.channel import Channel
from fadecore.model.designers.base import Designer
from fadecore.model.designers.interpolator import Sliding
from fadecore.model.designers.ofdm.design import check_ofdm, design_ofdm
from fadecore.model.designers.ofdm.frequency import FrequencyDesigner, read_frequency
from fadecore.model.designers.packets import PacketDesigner
from fadecore.model.designers.receiver.design import ReceiverDesigner
from fadecore.model.designers.registry import DESIGNERS, find_designer
from fadecore.model.designers.wiener import Wiener
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.errors import InputError
from fadecore.model.fixed_point.formats import FORMAT_RULES, FormatRequest
from fadecore.model.hardware import DEFAULT_INPUT_BITS, Hardware
from fadecore.model.keys import in_lower_case, refuse_unknown, require_table
from fadecore.model.standards.pattern import Pattern
from fadecore.model.standards.registry import FIXED_KEYS, PACKET_STANDARDS, with_preset
from fadecore.model.text import read_text, typing_hint

from .names import check_name

_TABLES = ("channel", "estimator", "hardware", "formats", "ofdm", "frequency")
_LATTICE_TAPS = 16
"""A lattice's columns lie closer than one symbol's pilots, so a filter takes more of them."""


@dataclass(frozen=True, kw_only=True)
class Spec:
    """A checked spec. `rounding` is the default for the datapath's and the output's formats."""

    name: str
    channel: Channel
    estimator: Designer
    hardware: Hardware = field(default_factory=Hardware)
    formats: Mapping[str, FormatRequest] = field(default_factory=dict)
    rounding: str | None = None
    ofdm: Grid | None = None
    frequency: FrequencyDesigner | None = None
    pilots: Pattern | None = None

    def __post_init__(self) -> None:
        check_name(self.name)
        self.estimator.check(self.channel)
        if (self.ofdm is None) != (self.frequency is None):
            raise InputError("[ofdm] and [frequency] go together: `fadecore init ofdm` shows both")
        if self.pilots and not self.ofdm:
            raise InputError("[pilots] needs [ofdm]: `fadecore init ofdm-pattern` shows both")
        if self.receiver is None:
            self._refuse_receiver_keys()
        if self.hardware.status and not self.measures:
            raise InputError(
                "hardware.status needs a core that measures its channel: remove it, or use "
                'kind = "kalman-bem" with estimator.learn = true'
            )
        if self.ofdm and self.frequency:
            if self.receiver is None:
                check_ofdm(self.channel, self.ofdm, self.frequency)
            if self.hardware.channels not in (1, self.ofdm.subcarriers):
                raise InputError(
                    "an OFDM core's channels are its subcarriers: remove hardware.channels"
                )
            hardware = dataclasses.replace(self.hardware, channels=self.ofdm.subcarriers)
            object.__setattr__(self, "hardware", hardware)
        if self.hardware.input_bits not in (None, self.input_bits):
            raise InputError(
                f"hardware.input_bits = {self.hardware.input_bits} contradicts formats.input, "
                f"which has {self.input_bits} bits: remove one"
            )

    def _refuse_receiver_keys(self) -> None:
        tables = {
            "estimator": self.estimator,
            "frequency": getattr(self.frequency, "designer", None),
        }
        given = [
            f"{path}.learn"
            for path, each in tables.items()
            if isinstance(each, Wiener) and each.learn
        ]
        if given := given + ["ofdm.common_phase"] * bool(self.ofdm and self.ofdm.common_phase):
            raise InputError(f"{given[0]} needs [pilots] or ofdm.standard: add one, or remove it")

    @cached_property
    def receiver(self) -> ReceiverDesigner | PacketDesigner | None:
        """The designer of a core for a pattern or a standard; None for any other."""
        if self.ofdm and self.frequency and self.ofdm.standard in PACKET_STANDARDS:
            return PacketDesigner(self.channel, self.estimator, self.ofdm, self.frequency)
        if self.ofdm and self.frequency and (self.pilots or self.ofdm.standard):
            return ReceiverDesigner(
                self.channel, self.estimator, self.ofdm, self.frequency, self.pilots
            )
        return None

    @property
    def measures(self) -> bool:
        """Whether its core can report on a status stream."""
        return self.receiver.measures if self.receiver else self.estimator.measures

    @property
    def input_bits(self) -> int:
        requested = self.formats.get("input", FormatRequest()).bits
        return requested or self.hardware.input_bits or DEFAULT_INPUT_BITS

    @property
    def title(self) -> str:
        """A noun phrase for headers and datasheets."""
        if self.frequency is None:
            return self.estimator.description
        if isinstance(self.receiver, PacketDesigner):
            return f"decision-directed channel estimator for {self.receiver.standard.title}"
        subject = self.receiver.standard.title if self.receiver else "OFDM"
        return (
            f"{'self-tuning ' * self.measures}channel estimator for {subject}, with a "
            f"{self.estimator.title} along time and a "
            f"{self.frequency.title} along frequency"
        )

    def design(self) -> FloatDesign:
        if self.receiver:
            return self.receiver.design(self.hardware)
        if self.ofdm and self.frequency:
            return design_ofdm(self.channel, self.estimator, self.ofdm, self.frequency)
        return self.estimator.design_for(self.channel, self.hardware)

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        """Read the nested dictionaries that a spec's TOML stands for."""
        refuse_unknown("", table, ["name", *_TABLES, "pilots"])
        if "name" not in table:
            raise InputError('name is missing: start the spec with name = "my_core"')
        if "standard" in require_table("ofdm", table.get("ofdm", {})):
            table = with_preset(table)
        if "pilots" in table or "standard" in table.get("ofdm", {}):
            table = _with_placed_pilots(table)
        for required in ("channel", "estimator"):
            if required not in table:
                raise InputError(f"[{required}] is missing: `fadecore init KIND` shows one")
        channel, estimator, hardware, formats, ofdm, frequency = (
            dict(require_table(path, table.get(path, {}))) for path in _TABLES
        )
        if "kind" not in estimator:
            raise InputError(f"estimator.kind is missing: add one of {', '.join(DESIGNERS)}")
        designer = find_designer(estimator.pop("kind"))
        rounding = formats.pop("rounding", None)
        if rounding is not None:
            rounding = FORMAT_RULES["rounding"][0].check("formats.rounding", rounding, str)
        return cls(
            name=table["name"],
            channel=Channel.from_table(channel),
            estimator=designer.from_table(estimator),
            hardware=Hardware.from_table(hardware),
            formats={
                name: FormatRequest.from_entry(f"formats.{name}", entry)
                for name, entry in formats.items()
            },
            rounding=rounding,
            ofdm=Grid.from_table(ofdm) if "ofdm" in table else None,
            frequency=read_frequency(frequency) if "frequency" in table else None,
            pilots=Pattern.from_table(require_table("pilots", table["pilots"]))
            if "pilots" in table
            else None,
        )

    def to_table(self) -> dict[str, Any]:
        """The inverse of `from_table`."""
        formats: dict[str, Any] = {"rounding": self.rounding} if self.rounding else {}
        formats |= {name: request.to_entry() for name, request in self.formats.items()}
        hardware, ofdm = self.hardware.to_table(), {}
        if self.ofdm and self.frequency:
            del hardware["channels"]
            ofdm = {"ofdm": self.ofdm.to_table(), "frequency": self.frequency.to_table()}
        estimator = {"kind": self.estimator.kind, **self.estimator.to_table()}
        if self.receiver:
            del estimator["pilot_spacing"], ofdm["frequency"]["pilot_spacing"]
            for name in () if self.pilots else FIXED_KEYS:
                ofdm["ofdm"].pop(name, None)
            ofdm |= {"pilots": self.pilots.to_table()} if self.pilots else {}
        return {
            "name": self.name,
            "channel": self.channel.to_table(),
            "estimator": estimator,
            **ofdm,
            "hardware": hardware,
            **({"formats": formats} if formats else {}),
        }


def _with_placed_pilots(table: Mapping[str, Any]) -> dict[str, Any]:
    """Both filters are Wiener's by default. The pilots' places are known, so no spacing counts."""
    if "ofdm" not in table:
        raise InputError("[pilots] needs [ofdm]: `fadecore init ofdm-pattern` shows both")
    filled = dict(table)
    for path in ("estimator", "frequency"):
        filled[path] = {
            "kind": "wiener",
            **require_table(path, table.get(path, {})),
            "pilot_spacing": 1,
        }
    if str(filled["frequency"]["kind"]).strip().lower() == Wiener.kind:
        filled["frequency"].setdefault("taps", _LATTICE_TAPS)
    if not issubclass(kind := find_designer(filled["estimator"]["kind"]), Sliding):
        raise InputError(
            f'estimator.kind = "{kind.kind}" needs a rectangular grid: with [pilots] or a '
            "standard, use wiener, spline, kaiser, dd, linear or hold"
        )
    return filled


def load_spec(path: str | os.PathLike[str]) -> Spec:
    """Read and check a TOML spec."""
    # What is pasted from a web page brings these spaces.
    text = read_text(Path(path)).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return Spec.from_table(in_lower_case(tomllib.loads(text)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{os.fspath(path)} is not valid TOML: {error}{typing_hint(text, error)}"
        ) from None
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
