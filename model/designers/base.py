"""What a designer is: the `[estimator]` table of one kind, and the mathematics behind it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from fadecore.model.channels.channel import Channel
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.engines.shape import Pilots, StreamShape
from fadecore.model.errors import InputError
from fadecore.model.hardware import Hardware
from fadecore.model.keys import Table


class Task(NamedTuple):
    """What an estimator is given along time, and how many symbols ahead it must predict."""

    pilots: Pilots
    horizon: int

    @classmethod
    def of(cls, shape: StreamShape) -> "Task":
        return cls(shape.pilots, max(shape.horizons.values()))


@dataclass(frozen=True)
class Designer(Table, ABC):
    """Subclasses declare their keys as fields, and are listed in `registry.DESIGNERS`."""

    path: ClassVar[str] = "estimator"
    kind: ClassVar[str]
    title: ClassVar[str]
    """A noun phrase for headers and datasheets."""
    example: ClassVar[Mapping[str, Any]]
    """The spec that `fadecore init` writes, without the `kind`."""

    @classmethod
    def starter(cls) -> dict[str, Any]:
        return {**cls.example, "estimator": {"kind": cls.kind, **cls.example["estimator"]}}

    @classmethod
    @abstractmethod
    def alternatives(cls, channel: Channel, task: Task) -> list[dict[str, Any]]:
        """Keys of this kind that are worth comparing for `task`; none if it does not suit."""

    @abstractmethod
    def check(self, channel: Channel) -> None:
        """Raise an InputError if this estimator cannot serve `channel`."""

    @abstractmethod
    def design(self, channel: Channel) -> FloatDesign:
        """The estimator for `channel`, which has passed `check`."""

    def design_for(self, channel: Channel, hardware: Hardware) -> FloatDesign:
        """As `design`. Only an estimator whose results depend on its spare clocks overrides it."""
        return self.design(channel)

    @property
    def description(self) -> str:
        """The `title`, as far as this table's keys change it."""
        return self.title

    @property
    def measures(self) -> bool:
        """Whether its core can report on a status stream."""
        return False

    def design_from_reset(self, channel: Channel, first_pilot: int) -> FloatDesign:
        """The design for a stream that starts `first_pilot` symbols before its first input."""
        return self.design(channel)


def require_snr(channel: Channel) -> None:
    if channel.snr_db is None:
        raise InputError(
            "channel.snr_db is missing: a tracker needs the signal-to-noise ratio of its "
            "input; for a nearly noise-free one, write snr_db = 60"
        )
