"""From a file of any format, or an array, to a `Recording`. Integers are scaled here alone."""

import contextlib
import csv
import functools
import lzma
import os
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model import InputError
from fadecore.model.arrays import Complexes
from fadecore.model.keys import Rule
from fadecore.model.specs.spec import MAX_CHANNELS
from fadecore.sim.support.files import PathLike

from .file_formats import matlab_files, numpy_files, raw_files, sigmf_files
from .file_formats.base import Choices, FileArray
from .file_formats.text import table
from .recording import Recording

READERS: dict[str, Callable[[Path, Choices], FileArray]] = {
    "npy": numpy_files.read_npy,
    "npz": numpy_files.read_npz,
    **dict.fromkeys(("sigmf-meta", "sigmf-data"), sigmf_files.read_pair),
    **dict.fromkeys(("sigmf", "sigmf.gz", "sigmf.xz", "sigmf.zip"), sigmf_files.read_archive),
    **dict.fromkeys(("cf32", "fc32", "cfile"), functools.partial(raw_files.read_raw, "<f4")),
    **dict.fromkeys(("sc16", "cs16"), functools.partial(raw_files.read_raw, "<i2")),
    "mat": matlab_files.read_mat,
    "wav": raw_files.read_wav,
    **dict.fromkeys(("csv", "tsv", "txt"), table.read_table),
}
"""By the end of a file's name."""
_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError),
    *(struct.error, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, csv.Error),
    RuntimeError,
)
"""What the libraries raise on a damaged file."""
_CHANNELS_RULE = Rule("channels interleaved in a raw file", 1, MAX_CHANNELS)
_INTEGERS_RULE = Rule("what integers stand for", choices=("full-scale", "counts"))
_AXIS_RULE = Rule("the axis along which time runs", 0, 1)

RecordingSource = Recording | PathLike | ArrayLike


def open_recording(
    source: RecordingSource,
    *,
    file_format: str | None = None,
    variable: str | None = None,
    columns: Sequence[str] | None = None,
    channels: int = 1,
    iq_pairs: bool = False,
    time_axis: int | None = None,
    integers: str = "full-scale",
    ignore_rate: bool = False,
) -> Recording:
    """Open a file, or take an array. The keywords are the options of docs/recordings.md."""
    if isinstance(source, Recording):
        return source
    channels = _CHANNELS_RULE.check("channels", channels, int)
    integers = _INTEGERS_RULE.check("integers", integers, str)
    if time_axis is not None:
        _AXIS_RULE.check("time_axis", time_axis, int)
    if isinstance(source, str | os.PathLike):
        name, path = os.fspath(source), Path(source).absolute()  # for a worker in another folder
        kind = _format_of(path, name, file_format)
        with _blaming(name):
            stored = READERS[kind](path, Choices(variable, columns, channels, iq_pairs))
        files = tuple(map(str, (path, *stored.files)))
    else:
        name, kind, files, values = "the input", "npy", (), np.asarray(source)
        stored = FileArray.of(values.__getitem__, values.shape, values.dtype)

    shape = stored.shape
    if len(shape) not in (1, 2):
        raise InputError(f"{name} has shape {shape}: save it as [time] or [time, channel]")
    # MATLAB has no plain vectors. In NumPy, a row of channels has always been taken as just that.
    is_vector = (
        kind != "npy"
        and len(shape) == 2
        and 1 in shape
        and stored.is_complex
        and not stored.has_fixed_axes
    )
    if time_axis is None and is_vector:
        time_axis = int(shape[0] == 1)
    is_transposed = len(shape) == 2 and time_axis == 1
    shape = _complex_shape(name, stored, shape[::-1] if is_transposed else shape, iq_pairs)
    offset, divisor = _scaling(name, stored.number, integers)

    def read(start: int, stop: int) -> Complexes:
        with _blaming(name):
            parts = stored.parts((slice(None), slice(start, stop))[not is_transposed :])
        real, imag = (part.T if is_transposed and part is not None else part for part in parts)
        assert real is not None
        real, imag = (real[:, ::2], real[:, 1::2]) if imag is None else (real, imag)
        rows = np.empty(real.shape, np.complex128)
        rows.real, rows.imag = real, imag
        return (rows - complex(offset, offset)) / divisor if stored.number.kind in "iu" else rows

    is_settled = time_axis is not None or stored.has_fixed_axes
    return Recording(
        name,
        shape[:1] if is_vector and shape[1] == 1 else shape,
        read,
        None if ignore_rate else stored.sample_rate,
        divisor,
        files,
        None if is_settled else "warn" if kind == "npy" else "refuse",
    )


def _format_of(path: Path, name: str, given: str | None) -> str:
    try:
        if not path.is_file():
            path.stat()
            raise InputError(f"{name} is a folder or a device: give a file")
        if not path.stat().st_size:
            raise InputError(f"{name} is empty")
        with path.open("rb") as file:
            is_numpy = file.read(6) == np.lib.format.MAGIC_PREFIX
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if given is not None:
        return str(Rule("the file's format", choices=tuple(READERS)).check("format", given, str))
    if is_numpy:
        return "npy"
    kind = next((k for k in READERS if path.name.lower().endswith(f".{k}")), None)
    if kind is None:
        raise InputError(
            f"the name of {name} does not say its format: pass --format, with one of "
            f"{', '.join(READERS)}"
        )
    return kind


@contextlib.contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot read {name}: {os.strerror(error.errno)}") from None
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise InputError(f"{name} is damaged, cut short or of another format ({cause})") from None


def _complex_shape(
    name: str, stored: FileArray, shape: tuple[int, ...], iq_pairs: bool
) -> tuple[int, ...]:
    if stored.number.kind not in "iufc":
        raise InputError(f"{name} holds {stored.number} values: give complex ones")
    if stored.is_complex:
        return shape
    may_be_pairs = len(shape) == 2 and shape[1] % 2 == 0
    if not (may_be_pairs and iq_pairs):
        remedy = (
            ", or pass --iq-pairs if its columns are I and Q in turn" if len(shape) == 2 else ""
        )
        raise InputError(
            f"{name} holds {stored.number.name} values: give complex ones, such as I + 1j * "
            f"Q{remedy}"
        )
    return (shape[0], shape[1] // 2) if shape[1] > 2 else shape[:1]


def _scaling(name: str, number: np.dtype, integers: str) -> tuple[int, int]:
    """What to take off a stored value, and what to divide it by."""
    if number.kind not in "iu":
        return 0, 1
    half = 1 << 8 * number.itemsize - 1
    if integers == "full-scale" and number.itemsize > 4:
        raise InputError(
            f"{name} holds 64-bit integers, which no converter gives: pass --integers counts"
        )
    return half * (number.kind == "u"), half if integers == "full-scale" else 1
