"""An estimator in floating point: the reference that everything else is checked against.

Errors are mean squared errors over the channel's power, one for each of the shape's estimates.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

from fadecore.model.arrays import Floats
from fadecore.model.channels.bounds import tracking_bound
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Continuation, Fading, Link
from fadecore.model.standards.script import Script

from .models import Model
from .shape import StreamShape


class Quantity(NamedTuple):
    """A value of the datapath, or a set of coefficients, whose format `[formats]` can set."""

    role: Literal["input", "coefficient", "datapath", "output", "side"]
    """A side quantity does not bear on the estimate's error, so no search chooses its length."""
    words: int
    """Real words in this format: all coefficients, or the words of one channel's I or Q."""
    meaning: str
    may_clip: bool = True
    """False where rare saturation does lasting harm, so that its range is never traded away."""
    bits: int | None = None
    """The default length, where it is not searched for."""
    least_bits: int = 0
    """Where it is searched for, the default is no shorter than this."""


class Transient(NamedTuple):
    """Batches after a reset, from which tests and measurements take their lengths."""

    settling: int
    """Until the error is the predicted one."""
    coverage: int
    """Until every coefficient and stored word has reached an output."""


class LinearAnalysis(ABC):
    """What follows from linearity. Word-length studies set ranges by it."""

    @property
    def pole_radius(self) -> float:
        """The largest pole's magnitude; 0 without feedback."""
        return 0.0

    @abstractmethod
    def worst_case_gains(self) -> dict[str, float]:
        """Each quantity's highest value over the input's, for the worst input."""

    @abstractmethod
    def deviations(self, channel: Channel) -> dict[str, float]:
        """The standard deviation of the real part of each quantity's largest word."""


class FloatDesign(ABC):
    """An estimator's structure and exact coefficients, as a frozen dataclass.

    A designer makes one, and its engine's row in `registry` says how to quantise it.
    """

    is_simulated: ClassVar[bool] = False
    """Whether a predicted error takes a simulation, for want of a closed form."""

    @property
    @abstractmethod
    def shape(self) -> StreamShape: ...

    @property
    @abstractmethod
    def transient(self) -> Transient: ...

    @property
    @abstractmethod
    def quantities(self) -> dict[str, Quantity]:
        """All that has a format; "input" and each estimate are among them."""

    @property
    def analysis(self) -> LinearAnalysis | None:
        """Of the linear design that this is, or is while its decisions are right; else None."""
        return None

    @property
    def is_linear(self) -> bool:
        """If not, a rounding can change a decision or a weight, and with it all later outputs."""
        return self.analysis is not None and not self.shape.pilots.has_decisions

    @property
    def lag(self) -> int:
        """The j-th row that a model or core emits is for symbol j - `lag`."""
        return self.shape.lag

    @abstractmethod
    def model(self, channels: int = 1) -> Model:
        """A floating-point model in its reset state."""

    @abstractmethod
    def predicted_error(self, channel: Channel) -> Floats:
        """The steady-state error on `channel`."""

    def bound(self, channel: Channel) -> Floats:
        """The least error of any fixed linear estimator with the same input.

        The default is a tracker's, which has every symbol up to the present.
        """
        return tracking_bound(channel, list(self.shape.horizons.values()))

    def link(self, channel: Channel, channels: int = 1, *, seed: int = 0) -> Link:
        """A generator of the true channel, and of the input that this design gets from it."""
        return Link(Fading(channel, channels, seed=seed), self.shape.input_rows)

    @property
    def narrowest_row(self) -> int | None:
        """If rows are ragged, a width that makes short tests."""
        return None

    def usual_script(self, channels: int) -> Script:
        """The settings that `link` sends with, and that a new model has, for rows this wide."""
        return Script()

    def continuation(self) -> Continuation:
        """What flushes this design's delay at the end of a recording."""
        return Continuation()


def pole_radius(design: FloatDesign) -> float:
    """That of the design's analysis, and 0 if it has none."""
    return design.analysis.pole_radius if design.analysis else 0.0
