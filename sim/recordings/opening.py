"""From a file of any format, or an array, to a `Recording`. Integers are scaled here alone."""

import contextlib
import numbers
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model import InputError
from fadecore.model.arrays import Complexes
from fadecore.model.hardware import MAX_CHANNELS
from fadecore.model.keys import Rule, look_up
from fadecore.sim.support.files import PathLike

from .file_formats.base import FileArray, FileFormat, ReadOptions
from .file_formats.numpy_files import NPY
from .file_formats.registry import BY_ENDING, format_of
from .recording import Recording

_CHANNELS_RULE = Rule("channels interleaved in a raw file", 1, MAX_CHANNELS)
_INTEGERS_RULE = Rule("what integers stand for", choices=("full-scale", "counts"))
_AXIS_RULE = Rule("the axis along which time runs", 0, 1)

RecordingSource = Recording | PathLike | ArrayLike


def open_recording(
    source: RecordingSource,
    *,
    file_format: str | None = None,
    variable: str | None = None,
    columns: Sequence[str | int] | None = None,
    channels: int = 1,
    iq_pairs: bool = False,
    time_axis: int | None = None,
    integers: str = "full-scale",
    ignore_rate: bool = False,
) -> Recording:
    """Open a file or a Digital RF folder, or take an array. Binary files are read only on demand.

    `file_format` is an ending such as "sc16", for a name that does not say. `variable` names one
    of a file's arrays, or two as "I,Q". `columns` are those of a text file, by name or counted
    from 1. `channels` are interleaved in a raw file. With `iq_pairs`, real columns are I and Q in
    turn. `time_axis` is 0 for [time, channel], and 1 for its transpose. `integers` are divided by
    their "full-scale", or kept as "counts". `ignore_rate` drops the rate that a file states.
    """
    if variable is not None and not (isinstance(variable, str) and variable):
        raise InputError(f"variable = {variable!r} is not allowed: give a name, such as 'h'")
    options = ReadOptions(
        variable,
        _checked_columns(columns),
        _CHANNELS_RULE.check("channels", channels, int),
        _checked_flag("iq_pairs", iq_pairs),
        None if time_axis is None else _AXIS_RULE.check("time_axis", time_axis, int),
    )
    integers = _INTEGERS_RULE.check("integers", integers, str)
    ignore_rate = _checked_flag("ignore_rate", ignore_rate)
    ending = file_format.lstrip(".") if isinstance(file_format, str) else file_format
    given = None if ending is None else look_up("format", ending, BY_ENDING)
    if isinstance(source, Recording):
        return source
    name, kind, found, files = _find_array(source, given, options)

    shape = found.shape
    if len(shape) not in (1, 2):
        raise InputError(f"{name} has shape {shape}: save it as [time] or [time, channel]")
    axis = found.time_axis if options.time_axis is None else options.time_axis
    # MATLAB has no plain vectors. In NumPy, a row of channels has always been taken as just that.
    is_vector = (
        kind != NPY and len(shape) == 2 and 1 in shape and found.is_complex and found.time_axis != 0
    )
    if axis is None and is_vector:
        axis = int(shape[0] == 1)
    is_transposed = len(shape) == 2 and axis == 1
    shape = _complex_shape(name, found, shape[::-1] if is_transposed else shape, options.iq_pairs)
    zero, divisor = _scaling(name, found, integers)

    def read(start: int, stop: int) -> Complexes:
        index = (slice(None), slice(start, stop))[not is_transposed :]
        with _naming(name), np.errstate(invalid="ignore"):  # for a signalling NaN, as below
            if found.complexes:
                values = found.complexes(index)
                return np.array(values.T if is_transposed else values, np.complex128, order="C")
            parts = found.parts(index)
        real, imag = (part.T if is_transposed and part is not None else part for part in parts)
        assert real is not None
        real, imag = (real[:, ::2], real[:, 1::2]) if imag is None else (real, imag)
        rows = np.empty(real.shape, np.complex128)
        with np.errstate(invalid="ignore"):  # a signalling NaN is reported with its row, later
            rows.real, rows.imag = real, imag
            return (rows - complex(zero, zero)) / divisor if found.dtype.kind in "iu" else rows

    unused = _unused_options(kind, options, shape)
    return Recording(
        name,
        shape[:1] if is_vector and shape[1] == 1 else shape,
        read,
        None if ignore_rate else found.sample_rate,
        divisor,
        files,
        None if axis is not None else "warn" if kind == NPY else "refuse",
        tuple(f"{name}: {warning}" for warning in (*found.warnings, *unused)),
    )


def _checked_flag(name: str, value: object) -> bool:
    if isinstance(value, np.bool_ | numbers.Integral) and value in (0, 1):
        return bool(value)
    raise InputError(f"{name} = {value!r} is not allowed: use True or False")


def _checked_columns(columns: object) -> tuple[str, ...] | None:
    """Names and numbers alike as text, which is how the command line gives them."""
    if columns is None:
        return None
    items = columns.tolist() if isinstance(columns, np.ndarray) else columns
    items = items.split(",") if isinstance(items, str) else items
    if isinstance(items, Sequence) and not isinstance(items, bytes):
        names = tuple(
            str(item).strip()
            for item in items
            if isinstance(item, str)
            or (isinstance(item, int | np.integer) and not isinstance(item, bool) and item >= 0)
        )
        if names and all(names) and len(set(names)) == len(items):
            return names
    raise InputError(
        f"columns = {columns!r} is not allowed: give a list of different names, or of numbers "
        "counted from 1, such as ['I', 'Q'] or [4, 5]"
    )


def _find_array(
    source: object, given: FileFormat | None, options: ReadOptions
) -> tuple[str, FileFormat, FileArray, tuple[str, ...]]:
    """What messages call the source, its format, its array, and the files that hold it."""
    if isinstance(source, str | os.PathLike):
        name = os.fsdecode(source)
        if not name or "\0" in name:
            raise InputError(f"{name!r} is not the name of a file")
        path = Path(name).absolute()  # for a worker in another folder
        with _naming(name):
            kind = format_of(path, given)
            found = kind.read(path, options)
        return name, kind, found, tuple(map(str, (path, *found.files)))
    try:
        values = np.asarray(source)
    except ValueError:
        raise InputError("the input's rows differ in length: give a rectangular array") from None
    if not values.ndim and values.dtype.kind not in "iufc":
        raise InputError(f"a recording is an array or a file's name, not {type(source).__name__}")
    with _naming("the input"):
        return "the input", NPY, FileArray.in_memory(values), ()


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    """Name the file in a reader's errors and the system's. Any other is our fault, and passes."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        if not error.errno:
            raise
        raise InputError(f"cannot read {name}: {os.strerror(error.errno)}") from None


def _unused_options(kind: FileFormat, options: ReadOptions, shape: tuple[int, ...]) -> list[str]:
    is_given = {
        "variable": options.variable is not None,
        "columns": options.columns is not None,
        "channels": options.channels not in (1, *shape[1:]),
    }
    return [
        f"--{option} is ignored, since it does not apply to this format"
        for option in is_given
        if is_given[option] and option not in kind.options
    ]


def _complex_shape(
    name: str, found: FileArray, shape: tuple[int, ...], iq_pairs: bool
) -> tuple[int, ...]:
    """The recording's shape, from the array's with time first."""
    if found.dtype.kind not in "iufc":
        raise InputError(f"{name} holds {found.dtype} values: give complex ones")
    if found.is_complex:
        return shape
    may_be_pairs = len(shape) == 2 and shape[1] % 2 == 0
    if not (may_be_pairs and iq_pairs):
        remedy = (
            ", or pass --iq-pairs if its columns are I and Q in turn, with --time-axis 1 if its "
            "rows are"
        )
        raise InputError(
            f"{name} holds {found.dtype.name} values: give complex ones, such as I + 1j * Q"
            f"{remedy * (len(shape) == 2)}"
        )
    return (shape[0], shape[1] // 2) if shape[1] != 2 else shape[:1]


def _scaling(name: str, found: FileArray, integers: str) -> tuple[float, int]:
    """What to take off a value in the file, and what to divide it by."""
    if found.dtype.kind not in "iu":
        return 0, 1
    half = 1 << 8 * found.dtype.itemsize - 1
    if integers == "full-scale" and found.dtype.itemsize > 4:
        raise InputError(
            f"{name} holds 64-bit integers, which no converter gives: pass --integers counts"
        )
    zero = half * (found.dtype.kind == "u") if found.zero_code is None else found.zero_code
    return zero, half if integers == "full-scale" else 1
