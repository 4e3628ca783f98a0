"""What breaks an excerpt into segments, put into words: held values, gain steps and phase jumps."""

import math

import numpy as np

from .bands import Series, Windows
from .gaps import listed
from .jumps import Jumps, find_jumps, restless_part
from .pilots import Excerpt

_DB_PER_NEPER = 20 / math.log(10)
_UNMISTAKABLE = 100.0
"""The evidence for steps that are named even though the run as a whole went well."""
_TELLING = 0.05
"""The evidence for glitches, over the pilots' count: about their share of the residual."""
_PURE = 0.4
"""A step is one of gain alone, or of phase alone, if the other part is under this share of it."""
_DROPOUT_DB, _SHORTEST_FREEZE = 15.0, 6


class Breaks:
    """Finds the breaks of `excerpt`, and cuts `series` at them so that no window spans one."""

    def __init__(self, excerpt: Excerpt, cycle: int) -> None:
        self._rows, values = excerpt.rows, excerpt.values
        self.series = Series(values, excerpt.symbols, np.zeros(len(values), np.int64), cycle)
        # A few zeros in a row of many columns are coarse integers, or cost little.
        self._isolate(np.flatnonzero((values == 0).mean(axis=1) > 0.1))
        self.is_restless = False
        """Whether there are too many jumps to tell what the channel does between them."""

    def _isolate(self, indices: np.ndarray) -> None:
        self.series = self.series.cut(np.concatenate([indices, indices + 1]))

    def frozen(self) -> list[str]:
        """Gaps that were filled with the last value, in an input that otherwise never repeats."""
        values = self.series.values
        repeats = 1 + np.flatnonzero(
            (values[1:] == values[:-1]).all(axis=1) & values[1:].any(axis=1)
        )
        runs = np.split(repeats, 1 + np.flatnonzero(np.diff(repeats) > 1))
        long = [run for run in runs if len(run) >= _SHORTEST_FREEZE]
        if len(long) < 0.8 * len(runs) or len(repeats) > len(values) / 2:
            return []
        self._isolate(np.concatenate(long))
        spans = [f"{self._rows[run[0]]} to {self._rows[run[-1]]}" for run in long]
        return [
            f"the input has gaps in which a value is repeated, at rows {listed(spans)}: fill them "
            "from their neighbours, or run each unbroken stretch alone"
        ]

    def jumps(self, windows: Windows, calm: float | None) -> list[str]:
        """`calm` is the mean squared change from row to row that does no harm.

        It is None if the run went well as a whole; then only unmistakable steps are named.
        """
        whole, band = self.series, windows.fit(0.0)
        jumps = find_jumps(whole, band, windows.total)
        if calm is None and jumps.evidence[jumps.is_step].sum() < _UNMISTAKABLE:
            return []
        # The place of a small jump is uncertain by a value or so.
        self.series = whole.cut(np.concatenate([jumps.indices + shift for shift in (-1, 0, 1)]))
        self.is_restless = len(jumps.indices) > max(4, len(self._rows) / 50)
        if calm is not None and (
            part := restless_part(whole.cut(jumps.indices), band.centre, calm)
        ):
            self.is_restless = True
            return [_restless(*restless_part(whole, band.centre, calm) or part)]
        return self._describe(jumps, is_off=calm is not None) if len(jumps.indices) else []

    def _describe(self, jumps: Jumps, *, is_off: bool) -> list[str]:
        gains, phases = np.abs(jumps.gains), np.abs(jumps.phases)
        is_dropout = gains * _DB_PER_NEPER > _DROPOUT_DB
        is_gain = jumps.is_step & (phases < _PURE * gains) & ~is_dropout
        is_phase = jumps.is_step & (gains < _PURE * phases)
        weights = np.sqrt(jumps.evidence) / np.sqrt(jumps.evidence).sum()

        def rows(chosen: np.ndarray) -> str:
            found = self._rows[jumps.indices[chosen]].tolist()
            return (
                f"row {found[0]}"
                if len(found) == 1
                else f"rows {listed(found)} ({len(found)} found)"
            )

        def size(sizes: np.ndarray, chosen: np.ndarray) -> float:
            """That of the clearest, since noise shrinks the others."""
            evidence = jumps.evidence[chosen]
            return float(np.median(sizes[chosen][evidence >= np.median(evidence)]))

        if weights[is_dropout].sum() > 0.5:
            depth = size(gains, is_dropout) * _DB_PER_NEPER
            return [
                f"the input has gaps or gain steps of about {depth:.0f} dB, at {rows(is_dropout)}: "
                "freeze the AGC, or run each unbroken stretch alone"
            ]
        if weights[is_gain | is_phase].sum() < 0.7:
            # Most measured channels have a few glitches, which explain nothing.
            if not is_off or jumps.evidence.sum() < _TELLING * len(self._rows):
                return []
            return [
                f"the input jumps in both gain and phase at {rows(weights > 0)}, as after lost "
                "samples or a glitch: mend those rows, or run each unbroken stretch alone"
            ]
        found = {}
        if (share := weights[is_gain].sum()) > 0.2:
            found[
                f"the input has gain steps of about {size(gains, is_gain) * _DB_PER_NEPER:.1f} dB, "
                f"at {rows(is_gain)}: freeze the AGC, or divide its gain out"
            ] = share
        if (share := weights[is_phase].sum()) > 0.2:
            found[
                f"the input has phase jumps of about {math.degrees(size(phases, is_phase)):.0f} "
                f"degrees, at {rows(is_phase)}: {_COMMON_PHASE}"
            ] = share
        return sorted(found, key=lambda warning: -found[warning])


_COMMON_PHASE = "take each packet's own phase off, as by dividing by a reference antenna's"


def _restless(part: str, size: float) -> str:
    if part == "gain":
        return (
            f"the input has gain steps all through its rows, of {size * _DB_PER_NEPER:.1f} dB rms "
            "from one to the next: freeze the AGC, or divide its gain out"
        )
    return (
        f"the input has phase jumps all through its rows, of {math.degrees(size):.0f} degrees rms "
        f"from one to the next: {_COMMON_PHASE}, and remove any modulation"
    )
