"""What the commands ask of a receiver core, whichever engine it runs on."""

from abc import abstractmethod
from collections.abc import Mapping

from fadecore.model.arrays import Complexes, Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Link
from fadecore.model.standards.base import Preset
from fadecore.model.standards.script import Script, Word

from .fixed_design import FixedModel
from .float_design import FloatDesign


class GridLink(Link):
    """After `observe`, `truths` has the channel of every port: [port, row, subcarrier]."""

    truths: Complexes


class ScriptedDesign(FloatDesign):
    """It takes whole OFDM symbols, whose pilots follow from a standard and a `Script`."""

    @property
    @abstractmethod
    def standard(self) -> Preset: ...

    @abstractmethod
    def link(
        self, channel: Channel, channels: int = 1, *, seed: int = 0, script: Script | None = None
    ) -> GridLink: ...

    @abstractmethod
    def pilots(self, script: Script, rows: int, width: int, first: int = 0) -> Complexes:
        """What was sent in `rows` from the `first` on: [port, row, subcarrier], zero for data."""

    def read_status(self, status: Mapping[str, Floats]) -> list[dict[str, float]]:
        """A model's reports, in the units of a spec."""
        return []


class ScriptedModel(FixedModel):
    """The bit-accurate model of such a design, as a bench drives it: a word or a row at a time."""

    @property
    @abstractmethod
    def settings_error(self) -> bool: ...

    @property
    @abstractmethod
    def framing_error(self) -> bool: ...

    @abstractmethod
    def tell(self, word: Word) -> None:
        """One beat of settings, before the next row."""

    @abstractmethod
    def process_row(self, codes: Integers) -> Integers:
        """From [subcarrier, 2 for each input] to [output, subcarrier, 2], whatever the script."""
