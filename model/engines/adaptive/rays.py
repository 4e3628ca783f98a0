"""The sum-of-sinusoids Kalman predictor in floating point: Heidari 2007, section III."""

import dataclasses
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadecore.model.arrays import Complexes, Floats, frozen, to_complex, to_components
from fadecore.model.channels.channel import Channel
from fadecore.model.channels.fading import Link
from fadecore.model.engines.float_design import Quantity, Transient
from fadecore.model.engines.models import Model
from fadecore.model.engines.shape import Sample, StreamShape, estimates_for
from fadecore.model.engines.simulated import SimulatedDesign, SimulatedNotes

from .formats import program_quantities

FIRST_VARIANCE = 0.25
"""Each amplitude's variance after an acquisition, over the noise."""
REFINEMENTS = 2
WEAKEST_RAY = 2e-3
"""Of the channel's power. Below it, refining a ray's frequency is damped."""
USUAL_RAYS = 14
LIMITER = 4.0
"""The innovation is limited to this many of its own standard deviations: Heidari's T / sigma."""
FORGETTING = 0.99
"""Lambda of the error trend, (47)."""
HIGHEST_TREND = 16.0
"""In multiples of the noise. The limit shortens the way back down."""


@dataclass(frozen=True, eq=False)
class RayKalman(SimulatedDesign):
    """Tracks one ray for each of the starting `frequencies`, which are in rad/sample.

    An acquisition averages `decimation` samples into each of `points` values, and then finds the
    rays one by one. The core spreads that work over `busy` samples, and this model waits as long.
    The filter runs on meanwhile. `noise` and `power` are in the input's units squared;
    `process_noise` and the trend's `threshold` are over `noise`, and `step` is over `power`.
    """

    frequencies: Floats
    horizon: int
    points: int
    decimation: int
    hold_off: int
    noise: float
    power: float
    process_noise: float
    step: float
    threshold: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequencies", frozen(self.frequencies, np.float64, 1))
        sizes = (len(self.frequencies), self.horizon, self.decimation, self.hold_off)
        if min(sizes) < 1 or self.points.bit_count() != 1 or not min(self.noise, self.power) > 0:
            raise ValueError("the predictor's sizes or powers are wrong")

    @property
    def window(self) -> int:
        return self.points * self.decimation

    @property
    def busy(self) -> int:
        """A sample for each pass over the points: the FFT's, a search, refining and cancelling."""
        return len(self.frequencies) * (self.points.bit_length() + 4 * REFINEMENTS + 3)

    @property
    def elapsed(self) -> float:
        """Samples from the window's middle to the one after which the new rays take over."""
        return (self.window - 1) / 2 + self.busy + 1

    @cached_property
    def shape(self) -> StreamShape:
        return StreamShape(
            estimates=estimates_for(self.horizon),
            side_outputs={"locked": Sample("locked", is_real=True)},
        )

    @property
    def transient(self) -> Transient:
        # One whole acquisition, and the four samples that clear, install, hold and watch.
        acquired = self.window + self.busy + self.hold_off + 4
        return Transient(settling=acquired + self.window, coverage=acquired)

    def link(self, channel: Channel, channels: int = 1, *, seed: int = 0) -> Link:
        """A channel that does not state its rays gets as many as the paper's, or as the model."""
        rays = channel.rays or min(USUAL_RAYS, len(self.frequencies))
        return super().link(dataclasses.replace(channel, rays=rays), channels, seed=seed)

    def model(self, channels: int = 1) -> Model:
        return _Model(self, channels)

    @property
    def quantities(self) -> dict[str, Quantity]:
        rays = len(self.frequencies)
        locked = Quantity("side", 1, "1 if the rays explain the input, else 0", bits=2)
        return program_quantities(3 * self.points + rays * (rays + 11) // 2) | {"locked": locked}

    def acquire(self, window: Complexes) -> tuple[Complexes, Floats]:
        """The rays' values `elapsed` samples after the window's middle, and their frequencies.

        Each is the FFT's highest peak, refined by Newton's method, and is then taken out.
        """
        residual = window.reshape(self.points, self.decimation).mean(axis=1)
        times = np.arange(self.points) - (self.points - 1) / 2
        amplitudes, frequencies = [], []
        for _ in self.frequencies:
            peak = np.argmax(np.abs(np.fft.fft(residual)))
            frequency = 2 * np.pi * np.fft.fftfreq(self.points)[peak]
            for _ in range(REFINEMENTS):
                derotated = residual * np.exp(-1j * frequency * times)
                mean, slope = derotated.mean(), 12 * np.mean(derotated * times) / self.points**2
                frequency += (slope * mean.conjugate()).imag / (
                    abs(mean) ** 2 + WEAKEST_RAY * self.power
                )
            ray = np.exp(1j * frequency * times)
            amplitudes.append(np.mean(residual * ray.conj()))
            frequencies.append(frequency / self.decimation)
            residual = residual - amplitudes[-1] * ray
        return amplitudes * np.exp(1j * self.elapsed * np.array(frequencies)), np.array(frequencies)


class _Tracker:
    """One channel. `_course` is its life as a script, which asks for samples as it needs them."""

    def __init__(self, design: RayKalman) -> None:
        self._design, self._trend = design, 0.0
        self._install(np.zeros(len(design.frequencies), np.complex128), design.frequencies.copy())
        self._pending = np.zeros(0, np.complex128)
        self._outputs: list[Complexes] = []
        self._script = self._course()

    def process(self, samples: Complexes) -> Complexes:
        self._pending, self._outputs = samples, [np.zeros((3, 0), np.complex128)]
        next(self._script)
        return np.hstack(self._outputs)

    def _course(self) -> Generator[None, None, None]:
        design = self._design
        while not len(self._pending):
            yield
        # The core spends the first sample on clearing its memory.
        self._pending, self._outputs = self._pending[1:], [np.zeros((3, 1), np.complex128)]
        while True:
            window = yield from self._track(design.window)
            yield from self._track(design.busy + 1)
            self._install(*design.acquire(window))
            yield from self._track(design.hold_off, may_lock=True)
            while True:
                yield from self._track(1 << 14, may_lock=True, limit=design.threshold)
                if self._trend > design.threshold:
                    break

    def _install(self, rays: Complexes, frequencies: Floats) -> None:
        factor = np.zeros((len(rays), len(rays)), np.complex128)
        self._state = (rays, frequencies, factor, np.full(len(rays), FIRST_VARIANCE))

    def _track(
        self, count: int, *, may_lock: bool = False, limit: float = np.inf
    ) -> Generator[None, None, Complexes]:
        """Filter `count` samples, or fewer if the trend passes `limit`, and return them."""
        from .recursions import ray_recursion

        design, taken = self._design, []
        noises = float(design.noise), float(design.process_noise)  # one compilation serves all
        settings = (*noises, design.step / design.power, design.horizon)
        tuning = (LIMITER, FORGETTING, HIGHEST_TREND)
        while count:
            while not len(self._pending):
                yield
            outputs, trends = ray_recursion(
                self._pending[:count], *self._state, self._trend, limit, settings, tuning
            )
            self._outputs.append(np.vstack([outputs, may_lock * (trends <= design.threshold)]))
            taken.append(self._pending[: len(trends)])
            self._pending, self._trend = self._pending[len(trends) :], trends[-1]
            count = 0 if self._trend > limit else count - len(trends)
        return np.concatenate(taken)


class _Model(Model):
    def __init__(self, design: RayKalman, channels: int) -> None:
        super().__init__(design.shape, channels)
        self._trackers = [_Tracker(design) for _ in range(channels)]

    def _process(self, values: Floats) -> Floats:
        columns = zip(self._trackers, to_complex(values).T.copy(), strict=True)
        return to_components(np.dstack([tracker.process(column) for tracker, column in columns]))


class RayNotes(SimulatedNotes[RayKalman]):
    def facts(self) -> dict[str, str]:
        samples = self.design.window + self.design.busy + 1
        return super().facts() | {
            "Lock": "the output `locked` is 1 while the error trend is low. An acquisition takes "
            f"{samples} samples, and the next starts {self.design.hold_off} later at the soonest"
        }

    def caveats(self) -> list[str]:
        actual, modelled = self.channel.rays or 0, len(self.design.frequencies)
        if actual <= modelled:
            return []
        return [
            f"the channel has {actual} rays and the model {modelled}, and too few is a cliff: "
            "raise estimator.rays"
        ]
