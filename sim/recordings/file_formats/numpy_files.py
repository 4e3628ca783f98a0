"""NumPy's `.npy` and `.npz` files."""

import math
import os
import struct
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from fadecore.model import InputError

from .base import Choices, FileArray, Unpacked, choose_variable, mapped


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        is_first = np.lib.format.read_magic(file) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        return read(file)
    except (ValueError, SyntaxError):
        raise InputError("it is not a NumPy .npy file: write one with numpy.save") from None


def read_npy(path: os.PathLike[str], choices: Choices, start: int = 0) -> FileArray:
    with open(path, "rb") as file:  # noqa: PTH123
        file.seek(start)
        (shape, is_fortran, dtype), offset = _header(file), file.tell()
    if dtype.hasobject:
        raise InputError("it holds pickled objects, unsafe to load: save a complex array")
    return FileArray.of(
        mapped(path, dtype, shape, offset, "F" if is_fortran else "C"), shape, dtype
    )


def read_npz(path: Path, choices: Choices) -> FileArray:
    with zipfile.ZipFile(path) as archive:
        members, candidates = {m.filename.removesuffix(".npy"): m for m in archive.infolist()}, {}
        for name, member in members.items():
            with archive.open(member) as file:
                shape, _, dtype = _header(file)
            candidates[name] = dtype.kind == "c" and math.prod(shape) > 1
        member = members[choose_variable(candidates, choices.variable)]
        if member.compress_type != zipfile.ZIP_STORED:
            with archive.open(member) as file:
                return read_npy(Unpacked(file), choices)
    with path.open("rb") as file:  # the member follows its local header, its name and a field
        file.seek(member.header_offset + 26)
        lengths = struct.unpack("<HH", file.read(4))
        return read_npy(path, choices, file.tell() + sum(lengths))
