"""The registry of designers: the one place that knows the values of `estimator.kind`."""

from fadecore.model.keys import look_up

from .base import Designer
from .baselines import Hold, Linear
from .bem import Bem
from .deslauriers_dubuc import DeslauriersDubuc
from .kaiser import Kaiser
from .kalman_bem import KalmanBem
from .linear_predictor import LinearPredictor
from .sinusoid_kalman import SinusoidKalman
from .spline import Spline
from .transforms import Dct, Dft
from .wiener import Wiener

DESIGNERS: dict[str, type[Designer]] = {
    designer.kind: designer
    for designer in (
        KalmanBem,
        Spline,
        Bem,
        Wiener,
        Kaiser,
        DeslauriersDubuc,
        Dft,
        Dct,
        Linear,
        Hold,
        LinearPredictor,
        SinusoidKalman,
    )
}


def find_designer(kind: object) -> type[Designer]:
    return look_up("estimator.kind", kind, DESIGNERS)
