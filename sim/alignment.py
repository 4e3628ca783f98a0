"""Removing a core's delay from a finite recording, so that output row j is for symbol j."""

from collections.abc import Iterable, Iterator

import numpy as np

from fadecore.model.arrays import Complexes
from fadecore.model.engine import FloatDesign, Model


def aligned(
    model: Model, reference: FloatDesign, chunks: Iterable[Complexes], rows: int
) -> Iterator[dict[str, Complexes]]:
    """Run `chunks` of [row, channel] through `model`, and yield `rows` output rows in all."""
    to_skip = reference.lag
    for chunk in _then_held(chunks, -(-reference.lag // reference.period), len(reference.pilots)):
        results = model.process(chunk)
        if to_skip < 0:
            # An extrapolator's first row is for a later symbol; nothing is known of those before.
            results = {name: np.pad(r, ((-to_skip, 0), (0, 0))) for name, r in results.items()}
            to_skip = 0
        available = len(results["estimate"])
        skipped = min(to_skip, available)
        yield {name: result[skipped : skipped + rows] for name, result in results.items()}
        to_skip -= skipped
        rows = max(0, rows - available + skipped)


def _then_held(chunks: Iterable[Complexes], periods: int, pilots: int) -> Iterator[Complexes]:
    """The chunks, and the last row again until its block is full and the delay is flushed out.

    On measured fading, predicting those rows does no better than holding.
    """
    rows = 0
    for chunk in chunks:
        rows += len(chunk)
        yield chunk
    for _ in range(-rows % pilots + periods * pilots):
        yield chunk[-1:]
