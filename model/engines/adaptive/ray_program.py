"""The sum-of-sinusoids Kalman predictor as a program.

The rays are kept as amplitudes and angles, so the covariance never has to rotate. It is kept as
U D U^H with U triangular and D positive, which is positive definite however U and D are rounded.

Each sample runs the filter, and then one job of the acquisition, which names the next. No job is
longer than a pass over the points, so every sample takes the same time.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from fadecore.model.arrays import Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.fixed_design import Requests
from fadecore.model.engines.microcode.assembler import Assembler, Vector, scale_for
from fadecore.model.engines.microcode.instructions import Limiting, Mode
from fadecore.model.engines.microcode.program import Program

from .formats import start_program
from .rays import (
    FIRST_VARIANCE,
    FORGETTING,
    HIGHEST_TREND,
    LIMITER,
    REFINEMENTS,
    WEAKEST_RAY,
    RayKalman,
)

_ESTIMATE, _PREDICTION, _LOCKED = 1, 2, 3
_SEEN_SCALE = 3


def compile_program(design: RayKalman, channel: Channel, requests: Requests) -> Program:
    formats, code = start_program(design, channel, requests)
    tracker = _Filter(design, code)
    jobs = _Acquisition(design, code, tracker)

    code.label("reset")
    tracker.restart(code.constant(0, tracker.level), code.constant(design.frequencies / np.pi, 0))
    code.fill(tracker.trend, 0)
    jobs.reset()
    for output in (_ESTIMATE, _PREDICTION):
        code.fill(code.scratch(1, tracker.level), 0, output=output)
    code.fill(jobs.locked, 0, output=_LOCKED)
    code.end()

    code.label("main")
    tracker.update()
    jobs.dispatch()
    paths = [("to reset", "reset"), *(("to main", "main", job) for job in jobs.write())]
    return Program(formats, design, **code.fields(paths))


class _Filter:
    """Angles are over pi, and variances are over the noise."""

    def __init__(self, design: RayKalman, code: Assembler) -> None:
        self._design, self._code, self.level = design, code, code.input.scale
        self._rays = rays = len(design.frequencies)
        self._amplitudes = code.private(rays, self.level)
        self._angles, self._frequencies = code.private(rays, 0), code.private(rays, 0)
        self._variances = code.private(rays, 0)
        self._factor = code.private(rays * (rays - 1) // 2, 2)
        self.trend = code.private(1, round(math.log2(HIGHEST_TREND)))
        self.phasor = code.table(lambda x: np.exp(1j * np.pi * x))

    def restart(self, amplitudes: Vector, frequencies: Vector) -> None:
        self._code.copy(self._amplitudes, amplitudes)
        self._code.copy(self._frequencies, frequencies)
        self._code.fill(self._angles, 0)
        self._code.fill(self._factor, 0)
        self._code.fill(self._variances, FIRST_VARIANCE)

    def update(self) -> None:
        design, code, rays, level = self._design, self._code, self._rays, self.level
        code.mac(self._angles, self._frequencies, code.one, self._angles, limiting=Limiting.ANGLE)
        phasors = code.mac(code.scratch(rays, _SEEN_SCALE), code.one, self.phasor(self._angles))
        innovation = code.scratch(1, level + 1)
        code.dot(innovation, self._amplitudes, phasors, code.input, negate=True)
        gain, inverse_spread = self._update_covariance(phasors)

        # (38), with the limiter.
        weighted = code.mac(code.scratch(1, level + 1), innovation, inverse_spread)
        largest = LIMITER**2 * design.noise
        surprise = code.scratch(1, scale_for(64 * largest))
        code.mac(surprise, weighted, innovation.conj(), limiting=Limiting.POSITIVE)
        limiter = code.table(
            lambda x: np.minimum(1, np.sqrt(largest / np.abs(x) / 2.0**surprise.scale))
        )
        code.mac(weighted, weighted, limiter(surprise))
        code.mac(self._amplitudes, gain, weighted, self._amplitudes)

        # (40) to (42).
        values = code.mac(code.scratch(rays, level), self._amplitudes, phasors)
        estimate = code.dot(code.scratch(1, level), values, code.one, output=_ESTIMATE)
        ahead = code.scratch(rays, 0)
        code.mac(
            ahead,
            self._frequencies,
            code.constant(design.horizon),
            self._angles,
            limiting=Limiting.ANGLE,
        )
        error = code.mac(code.scratch(1, level + 1), estimate, code.one, code.input, negate=True)
        rate = code.constant(-1j * design.step / design.power / np.pi)
        pull = code.mac(code.scratch(1, error.scale + rate.scale), error, rate)
        square = code.scratch(1, scale_for(HIGHEST_TREND * design.noise))
        code.mac(square, error, error.conj(), limiting=Limiting.POSITIVE)
        changes = code.scratch(rays, pull.scale + level - 3)
        code.mac(changes, pull, values.conj(), limiting=Limiting.REAL)
        code.mac(self._frequencies, changes, code.one, self._frequencies, limiting=Limiting.ANGLE)

        # (45) and (47).
        trend_term = code.constant(design.horizon * (design.horizon + 1) / 2)
        code.mac(ahead, changes, trend_term, ahead, limiting=Limiting.ANGLE)
        forget = code.constant(1 - FORGETTING)
        code.mac(
            self.trend, self.trend, forget, self.trend, negate=True, limiting=Limiting.POSITIVE
        )
        code.dot(code.scratch(1, level), self._amplitudes, self.phasor(ahead), output=_PREDICTION)
        remember = code.constant((1 - FORGETTING) / design.noise)
        code.mac(self.trend, square, remember, self.trend, limiting=Limiting.POSITIVE)

    def _update_covariance(self, phasors: Vector) -> tuple[Vector, Vector]:
        """Bierman's update. Rephasors the gain times the innovation's variance, and 1 over that."""
        code, rays, variances = self._code, self._rays, self._variances
        columns = [self._factor[j * (j - 1) // 2 :][:j] for j in range(rays)]
        seen = code.scratch(rays, _SEEN_SCALE)
        code.copy(seen[0], phasors[0])
        for j in reversed(range(1, rays)):
            code.dot(seen[j], phasors[:j], columns[j], phasors[j], limiting=Limiting.LIMITED)
        # Each column needs the gain from before it, so two copies alternate.
        gains = [
            code.mac(code.scratch(rays, 2), variances, seen.conj(), limiting=Limiting.LIMITED)
            for _ in range(2)
        ]

        spreads = code.scratch(rays + 1, scale_for(1 + 2 * FIRST_VARIANCE * rays))
        inverse = code.table(lambda x: 1 / np.maximum(1, x * 2.0**spreads.scale))
        one = code.constant(1, spreads.scale)
        code.copy(spreads[0], one)
        code.dot(spreads[1:], seen, gains[0], one, limiting=Limiting.POSITIVE)
        pulls = code.mac(code.scratch(rays, _SEEN_SCALE), seen, inverse(spreads[:-1]))
        shares = code.mac(code.scratch(rays, 2), gains[0], inverse(spreads[1:]))
        code.mac(
            variances, shares, gains[0].conj(), variances, negate=True, limiting=Limiting.POSITIVE
        )
        # It never rounds to nothing, since D must stay above zero.
        process_noise = code.constant(max(self._design.process_noise, code.least_step))
        code.mac(variances, process_noise, code.one, variances, limiting=Limiting.POSITIVE)

        for j in range(1, rays):
            old, new = gains[j % 2], gains[1 - j % 2]
            code.mac(new[:j], columns[j], old[j], old[:j], limiting=Limiting.LIMITED)
            code.mac(
                columns[j], old[:j], pulls[j], columns[j], negate=True, limiting=Limiting.LIMITED
            )
        return gains[rays % 2], inverse(spreads[-1])


class _Acquisition:
    def __init__(self, design: RayKalman, code: Assembler, tracker: _Filter) -> None:
        self._design, self._code, self._filter = design, code, tracker
        points, rays, level = design.points, len(design.frequencies), tracker.level
        self._residual, *self._work = (code.private(points, level) for _ in range(3))
        self._amplitudes, self._frequencies = code.private(rays, level), code.private(rays, 0)
        self._frequency, self._mean = code.private(1, 0), code.private(1, level)
        self._job, self._may_lock = code.private(1, 0), code.private(1, 1)
        self._timer = code.private(1, scale_for(max(points, rays, design.hold_off)))
        self._excess, self.locked = code.scratch(1, tracker.trend.scale), code.scratch(1, 1)
        self._is_negative = code.table(lambda x: x < 0)
        self._jobs: list[str] = []

    def reset(self) -> None:
        for vector in (self._residual, self._amplitudes, self._frequencies, self._may_lock):
            self._code.fill(vector, 0)
        self._code.fill(self._timer, self._design.points - 1)
        self._code.copy(self._job, self._code.address("collect"))

    def dispatch(self) -> None:
        code, threshold = self._code, self._code.constant(self._design.threshold)
        code.mac(
            self._excess,
            threshold,
            code.one,
            self._filter.trend,
            negate=True,
            limiting=Limiting.REAL,
        )
        code.mac(self.locked, self._may_lock, self._is_negative(self._excess), output=_LOCKED)
        code.jump(self._job)

    def write(self) -> list[str]:
        """Write every job, and return their labels."""
        design, code, residual = self._design, self._code, self._residual
        share = code.constant(1 / design.decimation)
        self._begin("collect")
        code.copy(residual[:-1], residual[1:])
        code.mac(residual[-1], code.input, share)
        for _ in range(design.decimation - 1):
            self._continue()
            code.mac(residual[-1], code.input, share, residual[-1], limiting=Limiting.LIMITED)
        self._repeat("collect", "find", len(design.frequencies))

        self._begin("find")
        self._find_peak()
        for _ in range(REFINEMENTS):
            self._refine()
        self._take_out()
        self._repeat("find", "install", design.hold_off)

        self._begin("install")
        self._filter.restart(self._amplitudes, self._frequencies)
        code.fill(self._may_lock, 1)
        self._continue("hold")
        self._repeat("hold", "watch", design.points)

        self._begin("watch")
        code.copy(self._may_lock, self.locked)
        self._choose(self._excess, "watch", "collect")
        return self._jobs

    def _find_peak(self) -> None:
        """An FFT of constant geometry, which halves at each stage. Its bins are bit-reversed."""
        code, points = self._code, self._design.points
        source, half, stages = self._residual, points // 2, points.bit_length() - 1
        for stage in range(stages):
            target, reversed_bits = self._work[stage % 2], _bit_reversal(stage)
            twiddles = code.constant(
                np.exp(-1j * np.pi * np.resize(reversed_bits, half) / 2**stage)
            )
            for start in (0, 1):
                code.mac(
                    target[start::2],
                    source[half:].times(-1),
                    twiddles,
                    source[:half].times(-1),
                    negate=bool(start),
                    limiting=Limiting.LIMITED,
                )
            source = target
            self._continue()
        # Each bin's frequency rides along in the imaginary part of its power.
        best = code.scratch(1, scale_for(4 * self._design.power))
        bins = code.constant(2j * np.fft.fftfreq(points)[_bit_reversal(stages)], 0).times(
            best.scale
        )
        code.mac(best, source, source.conj(), bins, mode=Mode.LARGEST, limiting=Limiting.LIMITED)
        code.mac(
            self._frequency, best.times(-best.scale), code.constant(-1j), limiting=Limiting.ANGLE
        )

    def _ray(self) -> Vector:
        """A job for the ray's angles over the window; rephasors its phasors."""
        self._continue()
        angles = self._work[0].times(-self._filter.level)
        self._code.mac(angles, self._frequency, self._times(), limiting=Limiting.ANGLE)
        self._continue()
        return self._filter.phasor(angles)

    def _times(self) -> Vector:
        return self._code.constant(np.arange(self._design.points) - (self._design.points - 1) / 2)

    def _refine(self) -> None:
        design, code, mean = self._design, self._code, self._mean
        octaves = design.points.bit_length() - 1
        derotated = code.mac(
            self._work[1], self._residual, self._ray().conj(), limiting=Limiting.LIMITED
        )
        self._continue()
        code.dot(mean, derotated.times(-octaves), code.one, limiting=Limiting.LIMITED)
        self._continue()
        power = code.mac(
            code.scratch(1, scale_for(design.power)), mean, mean.conj(), limiting=Limiting.POSITIVE
        )
        across = code.mac(
            code.scratch(1, mean.scale), mean, code.constant(1j), limiting=Limiting.LIMITED
        )
        slope = code.scratch(1, mean.scale - 3 - octaves)
        code.dot(slope, derotated.times(-3 * octaves), self._times(), limiting=Limiting.LIMITED)
        lean = code.mac(
            code.scratch(1, power.scale - octaves), slope, across.conj(), limiting=Limiting.REAL
        )
        code.mac(
            self._frequency, lean, self._newton(power), self._frequency, limiting=Limiting.ANGLE
        )

    @functools.cached_property
    def _newton(self) -> Callable[[Vector], Vector]:
        design = self._design
        full_scale, floor = 2.0 ** scale_for(design.power), WEAKEST_RAY * design.power
        return self._code.table(lambda x: 12 / np.pi / (np.abs(x) * full_scale + floor))

    def _take_out(self) -> None:
        design, code, mean, ray = self._design, self._code, self._mean, self._ray()
        code.dot(
            mean,
            self._residual.times(1 - design.points.bit_length()),
            ray.conj(),
            limiting=Limiting.LIMITED,
        )
        self._continue()
        angle, elapsed = code.scratch(1, 0), code.constant(design.elapsed / design.decimation)
        code.mac(angle, self._frequency, elapsed, limiting=Limiting.ANGLE)
        code.mac(self._residual, mean, ray, self._residual, negate=True, limiting=Limiting.LIMITED)
        for found in (self._amplitudes, self._frequencies):
            code.copy(found[:-1], found[1:])
        code.mac(self._amplitudes[-1], mean, self._filter.phasor(angle), limiting=Limiting.LIMITED)
        share = code.constant(1 / design.decimation)
        code.mac(self._frequencies[-1], self._frequency, share, limiting=Limiting.ANGLE)

    def _begin(self, job: str) -> None:
        self._jobs.append(job)
        self._code.label(job)

    def _continue(self, job: str | None = None) -> None:
        """End this job; the next sample runs the one that follows."""
        job = job or f"job {len(self._jobs)}"
        self._code.copy(self._job, self._code.address(job))
        self._code.end()
        self._begin(job)

    def _repeat(self, again: str, then: str, next_count: int) -> None:
        """End this job with `again` until the timer runs out. Then set it for the next loop."""
        code, left = self._code, self._code.scratch(1, self._timer.scale)
        code.mac(left, code.one, code.one, self._timer, negate=True)
        code.mac(self._timer, code.constant(next_count), self._is_negative(left), left)
        self._choose(left, then, again)

    def _choose(self, value: Vector, if_negative: str, otherwise: str) -> None:
        code = self._code
        distance = code.address(if_negative, less=otherwise)
        code.mac(self._job, distance, self._is_negative(value), code.address(otherwise))
        code.end()


def _bit_reversal(bits: int) -> Integers:
    return np.array([int(f"{index:0{bits}b}"[::-1], 2) for index in range(1 << bits)])
