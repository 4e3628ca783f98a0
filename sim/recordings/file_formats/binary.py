"""Reading arrays from binary files in bounded memory."""

import bisect
import contextlib
import gzip
import itertools
import lzma
import math
import os
import struct
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from fadecore.model import InputError
from fadecore.model.errors import ToolError

from .base import Fetch, Index, damaged_if

ARCHIVE_ERRORS = (
    EOFError,
    gzip.BadGzipFile,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)
"""What archives and compressed streams raise on bad content, and for no other reason."""


class Unpacked(os.PathLike[str]):
    """A temporary file for what is compressed. It lasts for as long as anything refers to it."""

    def __init__(self, source: IO[bytes]) -> None:
        with _temporary_folder():
            handle, self._path = tempfile.mkstemp(prefix="fadecore-")
        weakref.finalize(self, os.unlink, self._path)
        with os.fdopen(handle, "wb") as file:
            while True:
                with damaged_if(*ARCHIVE_ERRORS, OSError):  # bz2 raises a plain OSError
                    data = source.read(1 << 20)
                if not data:
                    break
                with _temporary_folder():
                    file.write(data)
                    file.flush()

    def __fspath__(self) -> str:
        return self._path


@contextlib.contextmanager
def _temporary_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ToolError(
            f"cannot unpack into the temporary folder ({error.strerror}): make room there, or set "
            "TMPDIR to another"
        ) from None


def open_zip(path: Path) -> zipfile.ZipFile:
    with damaged_if(*ARCHIVE_ERRORS, NotImplementedError, UnicodeDecodeError):
        return zipfile.ZipFile(path)


def open_zipped(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """A RuntimeError is zipfile's way to report a password or an unknown compression."""
    if archive.getinfo(name).header_offset < 0:
        raise InputError("it is damaged or cut short: its start is missing")
    with damaged_if(*ARCHIVE_ERRORS, RuntimeError, UnicodeDecodeError):
        return archive.open(name)


def read_fields(file: IO[bytes], layout: str) -> tuple[Any, ...]:
    """The next fields of a header, by a `struct` layout."""
    data = file.read(size := struct.calcsize(layout))
    if len(data) < size:
        raise InputError("it is damaged or cut short: a header ends early")
    return struct.unpack(layout, data)


def mapped(
    path: os.PathLike[str],
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    offset: int = 0,
    order: Literal["C", "F"] = "C",
) -> Fetch:
    """Reads an array that lies in a file as it is, from `offset` bytes."""
    if min(shape, default=0) < 0:
        raise InputError(f"it is damaged: its header gives the shape {shape}")

    def check_size() -> None:
        missing = offset + dtype.itemsize * math.prod(shape) - Path(path).stat().st_size
        if missing > 0:
            raise InputError(
                f"it is cut short: its header promises {missing} more bytes than it holds"
            )

    def fetch(index: Index) -> np.ndarray:
        check_size()  # a recorder may have started the file again
        if order == "C" and len(index) == 1 and index[0].step is None:
            # Whole rows are read in a fifth of the time that it takes to map them.
            start, stop, _ = index[0].indices(shape[0])
            rows = np.empty((max(0, stop - start), *shape[1:]), dtype)
            with open(path, "rb") as file:  # noqa: PTH123
                file.seek(offset + start * dtype.itemsize * math.prod(shape[1:]))
                if file.readinto(rows.reshape(-1).view(np.uint8).data) == rows.nbytes:
                    return rows
            raise InputError("it is cut short: it ends before its last row")
        # A mapping that stayed open would count the whole file against the process's memory.
        return np.array(np.memmap(os.fspath(path), dtype, "r", offset, shape, order)[index])

    check_size()
    return fetch


def joined(lengths: Sequence[int], read: Callable[[int, int, int], np.ndarray]) -> Fetch:
    """Reads an array in pieces of `lengths` rows, each through `read(piece, start, stop)`."""
    edges = [0, *itertools.accumulate(lengths)]

    def fetch(index: Index) -> np.ndarray:
        start, stop, _ = index[0].indices(edges[-1])
        pieces = range(bisect.bisect_right(edges, start) - 1, bisect.bisect_left(edges, stop))
        rows = [
            read(n, max(start - edges[n], 0), min(stop - edges[n], lengths[n]))
            for n in pieces
            if lengths[n]
        ]
        return np.concatenate(rows)[(slice(None), *index[1:])]

    return fetch


def mapped_pieces(
    path: os.PathLike[str],
    dtype: np.dtype[Any],
    row_shape: tuple[int, ...],
    offsets: Sequence[int],
    lengths: Sequence[int],
) -> Fetch:
    """Reads rows that lie in one file, in pieces of `lengths` rows at `offsets` bytes."""

    row_bytes = dtype.itemsize * math.prod(row_shape)

    def read(piece: int, start: int, stop: int) -> np.ndarray:
        # Pieces can be tiny, and a mapping for each would take far longer than its reading.
        with open(path, "rb") as file:  # noqa: PTH123
            file.seek(offsets[piece] + start * row_bytes)
            data = file.read(size := (stop - start) * row_bytes)
        if len(data) < size:
            raise InputError("it is cut short: it ends before its last row")
        return np.frombuffer(data, dtype).reshape(-1, *row_shape)

    return joined(lengths, read)


def whole_rows(size: int, row_bytes: int) -> int:
    """The rows in `size` bytes, which must leave nothing over."""
    rows, rest = divmod(size, row_bytes)
    if rest:
        raise InputError(
            f"it is cut short, or of another type: after row {rows} it ends with {rest} of a row's "
            f"{row_bytes} bytes"
        )
    return rows
