"""Array types and the conversions that every model shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]


def to_components(samples: ArrayLike) -> Floats:
    """Complex `[...]` as real `[..., 2]`, real part first."""
    values = np.ascontiguousarray(samples, dtype=np.complex128)
    return values.view(np.float64).reshape(*values.shape, 2)


def to_complex(components: Floats) -> Complexes:
    """The inverse of `to_components`."""
    return np.ascontiguousarray(components).view(np.complex128)[..., 0]


def all_finite(values: np.ndarray) -> bool:
    """Whether there is no NaN or infinity."""
    if values.dtype == np.complex128 and values.ndim and values.flags.c_contiguous:
        values = values.view(np.float64)  # NumPy checks real values in vectors, but not complex
    return bool(np.isfinite(values).all())


def energy(values: np.ndarray) -> float:
    """The sum of squared magnitudes. `np.vdot` would wake BLAS's threads, which then spin."""
    parts = to_components(values).ravel()
    return float(np.einsum("i,i", parts, parts))


def frozen(values: ArrayLike, dtype: type, ndim: int) -> NDArray[Any]:
    """A read-only copy. Raises ValueError if the values are not finite `dtype`s in `ndim` axes."""
    given = np.asarray(values)
    array: NDArray[Any] = np.array(given, dtype=dtype, order="C")
    if array.ndim != ndim or not np.isfinite(array).all() or not np.array_equal(array, given):
        raise ValueError(f"expected finite {np.dtype(dtype).name} values in {ndim} dimensions")
    array.flags.writeable = False
    return array


def freeze_fields(design: object, dtype: type, **ndims: int) -> None:
    """Replace these fields of a frozen dataclass by `frozen` arrays, unless they are None."""
    for name, ndim in ndims.items():
        if (values := getattr(design, name)) is not None:
            object.__setattr__(design, name, frozen(values, dtype, ndim))


def to_db(powers: ArrayLike) -> Floats:
    """Power ratios in dB, floored at -300 so that an exact zero stays printable."""
    return np.asarray(10 * np.log10(np.maximum(powers, 1e-30)))


def decibels(power: float) -> float:
    """`to_db` of a single ratio."""
    return float(to_db(power))


def conjugate(codes: Integers) -> Integers:
    """Of complex codes, [..., 2]."""
    return np.asarray(codes * [1, -1], np.int64)
