"""The families of specs that the soak takes in turn.

To add one, add an entry to `FAMILIES`: a function from a `Draw` to a spec's tables. A new `kind`
has one by itself. The specs of the other families stay the same, and so do their results.
"""

import functools
from collections.abc import Callable
from typing import Any

from fadecore.model.designers.registry import DESIGNERS

from .draws import Draw, Table

Family = Callable[[Draw], Table]

_ADAPTIVE = ("linear-predictor", "sinusoid-kalman")


def _estimator(draw: Draw, kind: str, **given: Any) -> Table:
    # A tracker searches for its block, and works on decisions only in the family for that.
    plain = {"block": None, "pilot_spacing": None} if kind == "kalman-bem" else {}
    return draw.keys_of(DESIGNERS[kind], **plain | given)


def of_kind(kind: str, draw: Draw) -> Table:
    return draw.spec(_estimator(draw, kind))


def decision_directed(draw: Draw) -> Table:
    return draw.spec(_estimator(draw, "kalman-bem", pilot_spacing=draw.randint(2, 22)))


def two_stage(draw: Draw) -> Table:
    return draw.spec(_estimator(draw, "kalman-bem", decimation=draw.randint(2, 8)))


def learning(draw: Draw) -> Table:
    return draw.spec(_estimator(draw, "kalman-bem", learn=True), **draw.sometimes(0.5, status=True))


def ofdm(kinds: list[str], draw: Draw) -> Table:
    return draw.grid_spec(_estimator(draw, draw.choice(kinds)))


FAMILIES: dict[str, Family] = {
    **{kind: functools.partial(of_kind, kind) for kind in DESIGNERS},
    "decision-directed": decision_directed,
    "two-stage": two_stage,
    "learning": learning,
    "ofdm-tracker": functools.partial(ofdm, ["kalman-bem"]),
    "ofdm": functools.partial(ofdm, [k for k in DESIGNERS if k not in ("kalman-bem", *_ADAPTIVE)]),
}
