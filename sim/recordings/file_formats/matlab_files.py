"""MATLAB's `.mat` files. SciPy would load a variable whole, so its samples are mapped here.

Versions 5 to 7 are a header and then elements, each a tag with its type and size, and its content.
An array is an element that holds elements: flags, dimensions, a name, and then the values or the
arrays inside it. Version 7.3 is HDF5, and Octave's default is text.
"""

import functools
import io
import math
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from fadecore.model import InputError
from fadecore.model.text import read_text

from . import hdf5_files
from .base import FileArray, FileFormat, Index, ReadOptions, ResultArray, WritePlan, damaged_if
from .binary import Unpacked, mapped, read_fields
from .octave_files import count_variables, read_octave
from .text.cells import MOST_BYTES
from .variables import Variable, open_variable

_HEADER_BYTES, _HDF5_VERSION = 128, 0x0200
_INT8, _INT32, _UINT32, _DOUBLE, _ARRAY, _COMPRESSED = 1, 5, 6, 9, 14, 15
_ELEMENTS = dict(
    zip(
        (1, 2, 3, 4, 5, 6, 7, 9, 12, 13),
        ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"],
        strict=True,
    )
)
"""How values are stored, by an element's type."""
_CELL_CLASS, _STRUCT_CLASS, _DOUBLE_CLASS = 1, 2, 6
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
"""What values stand for, by an array's class."""
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_MOST_ELEMENTS, _DEEPEST = 256, 16
"""Of a cell or struct array, and of their nesting. Beyond that it is a table, and not searched."""
_LONGEST_FIELD, _LARGEST_VARIABLE = 1 << 20, (1 << 31) - 1024


def _read(path: Path, options: ReadOptions) -> FileArray:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = {b"IM": "<", b"MI": ">"}.get(header[_HEADER_BYTES - 2 :])
        version = order and struct.unpack(f"{order}H", header[-4:-2])[0]
        if version == _HDF5_VERSION or header.startswith((hdf5_files.SIGNATURE, b"MATLAB 7.3")):
            return hdf5_files.read_hdf5(path, options, is_matlab=True)
        if order:
            return open_variable(dict(_variables(path, file, order)), options)
    if b"\0" not in header and count_variables(text := read_text(path, MOST_BYTES, "it")):
        return read_octave(text, options)
    raise InputError(
        "it is not a MAT-file of version 5 or later: save it with -v7, or pass --format txt if it "
        "was saved with -ascii"
    )


class _Array(NamedTuple):
    """A numeric array, whose values start at `offset` in the file or in the inflated element."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_complex: bool
    offset: int


def _tag(file: IO[bytes], order: str) -> tuple[int, int, int]:
    """An element's type, its size, and its size with padding. The file is left at its content."""
    (first,) = read_fields(file, f"{order}I")
    if first >> 16:  # a small element shares eight bytes with its tag
        return first & 0xFFFF, first >> 16, 4
    (size,) = read_fields(file, f"{order}I")
    return first, size, size + -size % 8


def _field(file: IO[bytes], order: str) -> bytes:
    """The content of the next element of an array's heading."""
    _, size, padded = _tag(file, order)
    if padded > _LONGEST_FIELD:
        raise InputError("it is damaged: a variable's heading cannot be read")
    return read_fields(file, f"{padded}s")[0][:size]


def _variables(path: Path, file: IO[bytes], order: str) -> Iterator[tuple[str, Variable]]:
    length = path.stat().st_size
    while file.tell() < length:
        position = file.tell()
        kind, size, _ = _tag(file, order)
        start = file.tell()
        if start + size > length:
            raise InputError(f"it is cut short: a variable lacks {start + size - length} bytes")
        if kind == _COMPRESSED:
            arrays = _arrays(io.BufferedReader(_Inflating(file)), order)
        else:
            file.seek(position)
            arrays = _arrays(file, order)
        for name, array in arrays:
            packed = start if kind == _COMPRESSED else None
            load = functools.partial(_map_array, path, packed, array, order)
            yield name, Variable(array.shape, array.is_complex, load)
        file.seek(start + size)


def _arrays(
    file: IO[bytes], order: str, name: str = "", depth: int = 0
) -> Iterator[tuple[str, _Array]]:
    """The numeric arrays in the next element, by names such as h, capture.h, runs(2).h and c{1}."""
    kind, size, padded = _tag(file, order)
    end = file.tell() + padded
    if kind == _ARRAY and size:
        (flags,) = read_fields(io.BytesIO(_field(file, order)), f"{order}I")
        category = flags & 0xFF
        if category in (_CELL_CLASS, _STRUCT_CLASS, *_CLASSES) and not flags & _LOGICAL_FLAG:
            sizes = _field(file, order)
            shape = struct.unpack_from(f"{order}{len(sizes) // 4}i", sizes)
            own_name = _field(file, order).decode("latin-1")
            name = name or own_name
            if name and category in _CLASSES:
                dtype = np.dtype(_CLASSES[category])
                yield name, _Array(shape, dtype, bool(flags & _COMPLEX_FLAG), file.tell())
            elif name and math.prod(shape) <= _MOST_ELEMENTS and depth < _DEEPEST:
                for inner in _inner_names(file, order, name, category, math.prod(shape)):
                    yield from _arrays(file, order, inner, depth + 1)
    if depth:  # at the top this would inflate a whole variable only to pass it
        file.seek(end)


def _inner_names(file: IO[bytes], order: str, name: str, category: int, count: int) -> list[str]:
    """Those of the arrays in `count` cells or structs, in the order in which they follow."""
    if category == _CELL_CLASS:
        return [f"{name}{{{n + 1}}}" for n in range(count)]
    (width,) = read_fields(io.BytesIO(_field(file, order)), f"{order}I")
    names = _field(file, order).decode("latin-1")
    fields = [names[n : n + width].split("\0")[0] for n in range(0, len(names), width or 1)]
    structs = [name] if count == 1 else [f"{name}({n + 1})" for n in range(count)]
    return [f"{each}.{field}" for each in structs for field in fields]


def _map_array(path: Path, packed: int | None, array: _Array, order: str) -> FileArray:
    """`packed` is where the compressed element starts, if the array is in one.

    MATLAB stores all real parts and then all imaginary ones, each in the smallest type.
    """
    source: os.PathLike[str] = path
    if packed is not None:
        with path.open("rb") as file:
            file.seek(packed)
            source = Unpacked(io.BufferedReader(_Inflating(file)))
    fetches = []
    with Path(source).open("rb") as file:
        file.seek(array.offset)
        for _ in range(1 + array.is_complex):
            kind, size, padded = _tag(file, order)
            dtype = np.dtype(order + _ELEMENTS.get(kind, "V"))
            if kind not in _ELEMENTS or size != dtype.itemsize * math.prod(array.shape):
                raise InputError("it is damaged: a variable's values do not match its heading")
            fetches.append(mapped(source, dtype, array.shape, file.tell(), "F"))
            file.seek(padded, os.SEEK_CUR)

    def parts(index: Index) -> tuple[np.ndarray, np.ndarray | None]:
        return fetches[0](index), fetches[1](index) if array.is_complex else None

    return FileArray(array.shape, array.dtype, array.is_complex, parts)


class _Inflating(io.RawIOBase):
    """One zlib stream from a file's present position. It seeks forwards only."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._inflater, self._position = file, zlib.decompressobj(), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, position: int, whence: int = os.SEEK_SET) -> int:
        if position < self._position:
            raise InputError("it is damaged: an array is larger than what holds it")
        while self._position < position and self.read(min(position - self._position, 1 << 20)):
            pass
        return self._position

    def readinto(self, buffer: Any) -> int:
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(1 << 16)
            with damaged_if(zlib.error):
                data = self._inflater.decompress(packed, len(buffer))
            if data:
                buffer[: len(data)] = data
                self._position += len(data)
                return len(data)
            if not packed:
                raise InputError("it is cut short: compressed data end early")
        return 0


def _write(result: ResultArray) -> WritePlan:
    """Version 5, which every reader knows. Each part of each column is a run of its own."""
    if result.dtype.itemsize * math.prod(result.shape) > _LARGEST_VARIABLE:
        raise InputError(
            f"the {result.name} would pass a .mat variable's 2 GB: write it as .npy or SigMF"
        )
    rows, channels, is_complex = result.shape[0], result.channels, result.dtype.kind == "c"
    name, part_bytes = result.name.encode(), 8 * rows * channels
    heading = struct.pack("<IIII", _UINT32, 8, _DOUBLE_CLASS | _COMPLEX_FLAG * is_complex, 0)
    sizes = result.shape if len(result.shape) > 2 else (rows, channels)
    heading += struct.pack(f"<II{len(sizes)}i", _INT32, 4 * len(sizes), *sizes)
    heading += bytes(-len(heading) % 8) + struct.pack("<II", _INT8, len(name))
    order = np.arange(channels).reshape(sizes[1:]).ravel("F")  # MATLAB's last axis is the slowest
    heading += name.ljust(len(name) + -len(name) % 8, b"\0")

    def convert(plain: IO[bytes], target: IO[bytes]) -> None:
        title = b"MATLAB 5.0 MAT-file, from fadecore".ljust(_HEADER_BYTES - 12)
        size = len(heading) + (1 + is_complex) * (8 + part_bytes)
        target.write(title + bytes(8) + b"\0\1IM" + struct.pack("<II", _ARRAY, size) + heading)
        for part in ("real", "imag")[: 1 + is_complex]:
            target.write(struct.pack("<II", _DOUBLE, part_bytes))
            start, done = target.tell(), 0
            for chunk in result.chunks(plain):
                for channel, column in enumerate(getattr(chunk, part).T[order]):
                    target.seek(start + 8 * (channel * rows + done))
                    target.write(column.tobytes())
                done += len(chunk)

    return WritePlan(result.path, convert=convert)


MAT = FileFormat(("mat",), _read, _write, rb"(?s)MATLAB .{119}(IM|MI)", ("variable",))
