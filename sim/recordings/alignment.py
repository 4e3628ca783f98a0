"""Removing a core's delay from a finite recording, so that output row j is for symbol j."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fadecore.model.arrays import Complexes
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.engines.models import Model


def aligned(
    model: Model,
    reference: FloatDesign,
    chunks: Iterable[Complexes],
    rows: int,
    watch: Callable[[Complexes], None] = lambda _: None,
) -> Iterator[dict[str, Complexes]]:
    """Run `chunks` of [row, channel] through `model`, and yield `rows` output rows in all.

    `watch` gets each chunk once the model has run on it, and those that flush its delay too.
    """
    to_skip = reference.lag
    for chunk in _then_continued(chunks, reference):
        results = model.process(chunk)
        watch(chunk)
        if to_skip < 0:
            # An extrapolator's first row is for a later symbol; nothing is known of those before.
            results = {name: np.pad(r, ((-to_skip, 0), (0, 0))) for name, r in results.items()}
            to_skip = 0
        available = len(results["estimate"])
        skipped = min(to_skip, available)
        yield {name: result[skipped : skipped + rows] for name, result in results.items()}
        to_skip -= skipped
        rows = max(0, rows - available + skipped)


def _then_continued(chunks: Iterable[Complexes], reference: FloatDesign) -> Iterator[Complexes]:
    """The chunks, and then rows that fill the last block and flush the delay out."""
    pilots, ending = reference.shape.rows_in, reference.continuation()
    rows = longest = 0
    for chunk in chunks:
        rows, longest = rows + len(chunk), max(longest, len(chunk))
        ending.watch(chunk)
        yield chunk
    missing = -rows % pilots + -(-reference.lag // reference.shape.rows_out) * pilots
    for start in range(0, missing, longest):
        yield ending.next_rows(min(longest, missing - start))
