"""What a file format provides: a reader that finds an array, and perhaps a writer."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import numpy as np

from fadecore.model import InputError

from .names import role

Index = tuple[slice, ...]
Fetch = Callable[[Index], np.ndarray]
"""Reads a part of an array from its file."""

_SAMPLES_AT_ONCE = 1 << 18
_BREAKS_NAMED = 3


class ReadOptions(NamedTuple):
    """What the user has said about a file: the checked arguments of `open_recording`."""

    variable: str | None
    columns: tuple[str, ...] | None
    channels: int
    iq_pairs: bool
    time_axis: int | None


@dataclass(frozen=True)
class FileArray:
    """An array of numbers as a file holds it: not yet read, scaled or transposed."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    """The type that the values stand for, which decides how integers are scaled."""
    is_complex: bool
    parts: Callable[[Index], tuple[np.ndarray, np.ndarray | None]]
    """The real and the imaginary part at an index; the latter is None if the array is real."""
    sample_rate: float | None = None
    """In Hz, if the file states it."""
    time_axis: int | None = None
    """If the format or the file settles it."""
    zero_code: float | None = None
    """The integer that stands for zero, if that is not the type's own: 0, or 2^(n-1) unsigned."""
    files: tuple[Path, ...] = ()
    """Any that it is read from besides the one named."""
    warnings: tuple[str, ...] = ()
    """Each is shown after the file's name and a colon, as a reader's errors are."""
    complexes: Fetch | None = None
    """Both `parts` at once, which is quicker, if the file lays them out as complex floats."""

    @classmethod
    def of(cls, fetch: Fetch, shape: tuple[int, ...], dtype: np.dtype[Any], **more: Any) -> Self:
        """From values that are real, complex, or records of a real and an imaginary part."""
        fields = dtype.names if is_iq_record(dtype) else None
        if fields and {"polar", "index"} & {role(field) for field in fields if field}:
            raise InputError(f"its records hold {' and '.join(fields)}: save I and Q")
        if fields and (role(fields[0]) == "imaginary" or fields == ("i", "r")):
            fields = fields[::-1]

        def parts(index: Index) -> tuple[np.ndarray, np.ndarray | None]:
            values = fetch(index)
            if fields:
                return values[fields[0]], values[fields[1]]
            return values.real, values.imag if dtype.kind == "c" else None

        if dtype.kind == "c":
            more["complexes"] = fetch
        elif fields and fields == dtype.names and (both := _as_complex(dtype)) is not None:
            more["complexes"] = lambda index: fetch(index).view(both)
        return cls(
            shape, dtype[0] if fields else dtype, bool(fields) or dtype.kind == "c", parts, **more
        )

    @classmethod
    def in_memory(cls, values: np.ndarray, **more: Any) -> Self:
        return cls.of(values.__getitem__, values.shape, values.dtype, **more)


def is_iq_record(dtype: np.dtype[Any]) -> bool:
    """Whether `dtype` has just two fields, each a real number."""
    return len(dtype.names or ()) == 2 and {dtype[0].kind, dtype[1].kind} <= set("iuf")


def _as_complex(record: np.dtype[Any]) -> np.dtype[Any] | None:
    """The complex type that has the layout of this record of two fields, if there is one."""
    for part, both in (("f4", "c8"), ("f8", "c16")):
        if record == np.dtype([(name, part) for name in record.names or ()]):
            return np.dtype(both)
    return None


class ResultArray(NamedTuple):
    """One output of a run, about to be written."""

    path: Path
    name: str
    """Such as "estimate"."""
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    """Little-endian float64 or complex128."""
    sample_rate: float

    @property
    def channels(self) -> int:
        return math.prod(self.shape[1:])

    def refuse_ports(self) -> None:
        """For a format that has rows and channels alone."""
        if len(self.shape) > 2:
            raise InputError(
                f"the {self.name} has a last axis of {self.shape[2]} ports, which {self.path} "
                "cannot hold: write it as .npy, .mat or .cf32"
            )

    def chunks(self, rows: IO[bytes]) -> Iterator[np.ndarray]:
        """[row, channel], from the plain file that holds all the rows."""
        rows.seek(0)
        size = self.dtype.itemsize * self.channels * max(1, _SAMPLES_AT_ONCE // self.channels)
        while data := rows.read(size):
            yield np.frombuffer(data, self.dtype).reshape(-1, self.channels)


class WritePlan(NamedTuple):
    """How a result gets to `path`: as `header` and then the plain rows, or through `convert`."""

    path: Path
    header: bytes = b""
    convert: Callable[[IO[bytes], IO[bytes]], None] | None = None
    """Takes a file of all the plain rows, and the file to write."""
    companions: tuple[tuple[Path, str], ...] = ()
    """Text files that go with it."""


class FileFormat(NamedTuple):
    """A format, for `registry.FILE_FORMATS`."""

    endings: tuple[str, ...]
    """Of a file's name, without the first dot. They are also the values of `--format`."""
    read: Callable[[Path, ReadOptions], FileArray]
    """Raises an InputError about "it" for a bad file; the caller adds the file's name."""
    write: Callable[[ResultArray], WritePlan] | None = None
    signature: bytes | None = None
    """A regular expression for first bytes that prove the format, whatever the file's name."""
    options: tuple[str, ...] = ()
    """Which of "variable", "columns" and "channels" its reader uses."""


@contextlib.contextmanager
def damaged_if(*errors: type[Exception]) -> Iterator[None]:
    """Blame the file for these errors, which a library raises on bad content.

    Wrap the library's call alone, so that a fault of ours is never blamed on the file.
    """
    try:
        yield
    except errors as error:
        if isinstance(error, InputError) or getattr(error, "errno", None):
            raise  # already explained, or the system's failure and not the content's
        raise InputError(f"it is damaged, cut short or of another format ({error})") from None


def break_warnings(breaks: Sequence[tuple[int, str]]) -> tuple[str, ...]:
    """One warning for all the places where a recording is not continuous.

    Each break is the first row after it, counted from 0, and what happened.
    """
    if not breaks:
        return ()
    named = [f"at row {row}, {what}" for row, what in breaks[:_BREAKS_NAMED]]
    if len(breaks) > _BREAKS_NAMED:
        named.append(f"and {len(breaks) - _BREAKS_NAMED} more")
    return (
        f"it is not continuous ({'; '.join(named)}). The parts are joined, so an estimator must "
        "settle again after each break: cut the recording there to avoid that",
    )


def lost_samples(count: int) -> str:
    """What happened at a break where the sample count jumps by `count`."""
    return f"{count} sample(s) were lost" if count > 0 else f"time goes back {-count} sample(s)"
