"""What every reader finds in a file: an array of numbers as stored, not yet interpreted."""

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from fadecore.model import InputError
from fadecore.model.keys import hint

Index = tuple[slice, ...]


class Choices(NamedTuple):
    """What the user has said about a file."""

    variable: str | None
    columns: Sequence[str] | None
    channels: int
    iq_pairs: bool


@dataclass(frozen=True)
class FileArray:
    """`parts(index)` is the real and the imaginary part there; the latter is None if it is real.

    `number` is the type that the values stand for, which decides how integers are scaled.
    """

    shape: tuple[int, ...]
    number: np.dtype[Any]
    is_complex: bool
    parts: Callable[[Index], tuple[np.ndarray, np.ndarray | None]]
    sample_rate: float | None = None
    has_fixed_axes: bool = False
    """Whether the format itself says that time comes first."""
    files: tuple[Path, ...] = ()
    """Any that it is read from besides the one named."""

    @classmethod
    def of(
        cls,
        fetch: Callable[[Index], np.ndarray],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        **more: Any,
    ) -> "FileArray":
        """From values that are real, complex, or records of a real and an imaginary part."""
        fields = dtype.names if dtype.names and len(dtype.names) == 2 else None

        def parts(index: Index) -> tuple[np.ndarray, np.ndarray | None]:
            values = fetch(index)
            if fields:
                return values[fields[0]], values[fields[1]]
            return values.real, values.imag if dtype.kind == "c" else None

        return cls(
            shape, dtype[0] if fields else dtype, bool(fields) or dtype.kind == "c", parts, **more
        )


class Unpacked(os.PathLike[str]):
    """A temporary file for what is compressed. It lasts for as long as anything refers to it."""

    def __init__(self, source: IO[bytes]) -> None:
        handle, self._path = tempfile.mkstemp(prefix="fadecore-")
        weakref.finalize(self, os.unlink, self._path)
        with os.fdopen(handle, "wb") as file:
            shutil.copyfileobj(source, file, 1 << 20)

    def __fspath__(self) -> str:
        return self._path


def mapped(
    path: os.PathLike[str],
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    offset: int = 0,
    order: Literal["C", "F"] = "C",
) -> Callable[[Index], np.ndarray]:
    """Reads parts of an array that lies in a file as it is."""
    if (missing := offset + dtype.itemsize * math.prod(shape) - os.path.getsize(path)) > 0:  # noqa: PTH202
        raise InputError(f"it is cut short: its header promises {missing} more bytes than it holds")

    def fetch(index: Index) -> np.ndarray:
        # A mapping that stayed open would count the whole file against the process's memory.
        return np.array(np.memmap(os.fspath(path), dtype, "r", offset, shape, order)[index])

    return fetch


def whole_rows(size: int, row_bytes: int) -> int:
    rows, rest = divmod(size, row_bytes)
    if rest:
        raise InputError(
            f"it is cut short, or of another type: after row {rows} it ends with {rest} of a row's "
            f"{row_bytes} bytes"
        )
    return rows


def choose_variable(candidates: dict[str, bool], wanted: str | None) -> str:
    """`candidates` says of each variable whether it is a complex array."""
    names = ", ".join(candidates) or "none"
    if wanted is not None:
        if wanted not in candidates:
            raise InputError(
                f"it has no numeric variable {wanted!r}{hint(wanted, candidates)}: it has {names}"
            )
        return wanted
    likely = [name for name, is_likely in candidates.items() if is_likely] or list(candidates)
    if len(likely) != 1:
        raise InputError(f"its numeric variables are {names}: choose one with --variable NAME")
    return likely[0]
