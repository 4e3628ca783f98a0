"""The registry of designers: the one place that knows the values of `estimator.kind`."""

from ..designer import Designer
from ..keys import Rule
from .kalman_bem import KalmanBem
from .spline import Spline

DESIGNERS: dict[str, type[Designer]] = {designer.kind: designer for designer in (KalmanBem, Spline)}


def find_designer(kind: object) -> type[Designer]:
    rule = Rule("the estimator", choices=tuple(DESIGNERS))
    return DESIGNERS[rule.check("estimator.kind", kind, str)]
