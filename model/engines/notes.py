"""What a header, a datasheet and the warnings say of one engine alone."""

from collections.abc import Mapping
from typing import Generic, Literal, NamedTuple, TypeVar

from fadecore.model.arrays import Floats
from fadecore.model.channels.channel import Channel

from .float_design import FloatDesign

Subject = TypeVar("Subject", bound=FloatDesign)


class Curve(NamedTuple):
    """Errors, or other values, against one quantity, as a report plots them."""

    title: str
    x_label: str
    x: Floats
    errors: Mapping[str, Floats]
    design_point: float | None = None
    y_label: str = "error (dB)"
    scale: Literal["decibels", "log", "linear", "points"] = "decibels"


class Notes(Generic[Subject]):
    """The prose and plots for `design` on `channel`. An engine overrides what it has to say."""

    def __init__(self, design: Subject, channel: Channel) -> None:
        self.design, self.channel = design, channel

    def facts(self) -> dict[str, str]:
        """Rows for the table in the header and the datasheet, by title."""
        return {}

    def curves(self) -> list[Curve]:
        """Plots for the datasheet, besides those that every design has."""
        return []

    def caveats(self) -> list[str]:
        """Warnings, where the predicted error promises too much."""
        return []
