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
    for chunk in _then_held(chunks, -(-reference.lag // reference.spacing)):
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


def _then_held(chunks: Iterable[Complexes], extra_rows: int) -> Iterator[Complexes]:
    """Holding the last row flushes the delay out. On measured fading, predicting does no better."""
    for chunk in chunks:
        yield chunk
    for _ in range(extra_rows):
        yield chunk[-1:]
