"""MATLAB's `.mat` files. SciPy would load a variable whole, so its samples are mapped here."""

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

from .base import Choices, FileArray, Index, Unpacked, choose_variable, mapped

HEADER_BYTES, MATRIX, _COMPRESSED, COMPLEX_FLAG = 128, 14, 15, 0x800
_ELEMENTS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_ENOUGH_FOR_A_NAME = 1024


def read_mat(path: Path, choices: Choices) -> FileArray:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        order = {b"IM": "<", b"MI": ">"}.get(header[-2:])
        is_hdf5 = header.startswith(b"\x89HDF")
        if not is_hdf5 and (order is None or len(header) < HEADER_BYTES):
            raise InputError("it is not a MAT-file of version 5 or later: save it with -v7")
        if is_hdf5 or header.startswith(b"MATLAB 7.3"):
            return _read_hdf5(path, choices)
        assert order is not None
        variables = {v.name: v for v in _variables(file, order, path.stat().st_size) if v.number}
        likely = {name: v.is_complex and math.prod(v.shape) > 1 for name, v in variables.items()}
        chosen = variables[choose_variable(likely, choices.variable)]
        source: os.PathLike[str] = path
        start = chosen.start
        if chosen.is_compressed:
            file.seek(start)
            source, start = Unpacked(io.BufferedReader(_Inflating(file))), 8
    return _map_parts(source, start + chosen.heading_bytes, chosen, order)


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    number: str | None
    """None for a cell, a struct or text."""
    is_complex: bool
    start: int
    is_compressed: bool
    heading_bytes: int
    """Of the flags, dimensions and name, after which the samples come."""


def _tag(file: IO[bytes], order: str) -> tuple[int, int, int]:
    """An element's type, its size, and its size with padding. The file is left at its content."""
    (word,) = struct.unpack(f"{order}I", file.read(4))
    if word >> 16:  # a small element shares eight bytes with its tag
        return word & 0xFFFF, word >> 16, 4
    (size,) = struct.unpack(f"{order}I", file.read(4))
    return word, size, size + -size % 8


def _variables(file: IO[bytes], order: str, length: int) -> Iterator[_Variable]:
    while file.tell() < length:
        kind, size, _ = _tag(file, order)
        start = file.tell()
        if start + size > length:
            raise InputError(f"it is cut short: a variable lacks {start + size - length} bytes")
        is_compressed = kind == _COMPRESSED
        first = (io.BufferedReader(_Inflating(file)) if is_compressed else file).read(
            _ENOUGH_FOR_A_NAME
        )
        heading, fields = io.BytesIO(first[8 * is_compressed :]), []
        for _ in range(3):
            _, field_size, padded = _tag(heading, order)
            fields.append(heading.read(padded)[:field_size])
        flags = np.frombuffer(fields[0], f"{order}u4")[0]
        shape = np.frombuffer(fields[1][: len(fields[1]) // 4 * 4], f"{order}i4")
        name, number = fields[2].decode("latin-1"), _CLASSES.get(flags & 0xFF)
        yield _Variable(
            name,
            tuple(shape.tolist()),
            number if name else None,
            bool(flags & COMPLEX_FLAG),
            start,
            is_compressed,
            heading.tell(),
        )
        file.seek(start + size)


def _map_parts(source: os.PathLike[str], start: int, variable: _Variable, order: str) -> FileArray:
    """MATLAB stores all real parts and then all imaginary ones, each in the smallest type."""
    fetches = []
    with Path(source).open("rb") as file:
        file.seek(start)
        for _ in range(1 + variable.is_complex):
            kind, _, padded = _tag(file, order)
            dtype = np.dtype(order + _ELEMENTS[kind])
            fetches.append(mapped(source, dtype, variable.shape, file.tell(), "F"))
            file.seek(padded, os.SEEK_CUR)

    def parts(index: Index) -> tuple[np.ndarray, np.ndarray | None]:
        return fetches[0](index), fetches[1](index) if variable.is_complex else None

    return FileArray(variable.shape, np.dtype(variable.number), variable.is_complex, parts)


class _Inflating(io.RawIOBase):
    """One zlib stream from a file's present position."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._inflater = file, zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(1 << 16)
            if data := self._inflater.decompress(packed, len(buffer)):
                buffer[: len(data)] = data
                return len(data)
            if not packed:
                raise EOFError("compressed data end early")
        return 0


def _read_hdf5(path: Path, choices: Choices) -> FileArray:
    """Version 7.3 stores each array transposed."""
    import h5py

    with h5py.File(path) as file:
        arrays = {
            name: (item.shape[::-1], item.dtype)
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
            and item.dtype.kind in "iufcV"
            and item.attrs.get("MATLAB_class") not in (b"char", b"logical")
            and not item.attrs.get("MATLAB_empty")
        }
    likely = {name: d.kind in "cV" and math.prod(shape) > 1 for name, (shape, d) in arrays.items()}
    name = choose_variable(likely, choices.variable)
    shape, dtype = arrays[name]

    def fetch(index: Index) -> np.ndarray:
        with h5py.File(path) as file:
            whole = (*index, *[slice(None)] * (len(shape) - len(index)))
            return np.asarray(file[name][whole[::-1]]).T

    return FileArray.of(fetch, shape, dtype)
