"""NumPy's `.npy` and `.npz` files. NumPy would load a member of an archive whole."""

import functools
import io
import os
import tokenize
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from fadecore.model import InputError

from .base import (
    FileArray,
    FileFormat,
    ReadOptions,
    ResultArray,
    WritePlan,
    damaged_if,
    is_iq_record,
)
from .binary import ARCHIVE_ERRORS, Unpacked, mapped, open_zip, open_zipped, read_fields
from .variables import Variable, open_variable


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type."""
    formats = np.lib.format
    try:
        with damaged_if(*ARCHIVE_ERRORS):
            is_first = formats.read_magic(file) == (1, 0)
            read = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
            return read(file)
    except InputError:
        raise
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError("it is not a NumPy .npy file: write one with numpy.save") from None


def _map_npy(path: os.PathLike[str], start: int = 0) -> FileArray:
    with Path(path).open("rb") as file:
        file.seek(start)
        (shape, is_fortran, dtype), offset = _header(file), file.tell()
    if dtype.hasobject:
        raise InputError("it holds pickled objects, unsafe to load: save a complex array")
    return FileArray.of(
        mapped(path, dtype, shape, offset, "F" if is_fortran else "C"), shape, dtype
    )


def _read_npz(path: Path, options: ReadOptions) -> FileArray:
    with open_zip(path) as archive:
        variables = {}
        for member in archive.infolist():
            with open_zipped(archive, member.filename) as file:
                shape, _, dtype = _header(file)
            variables[member.filename.removesuffix(".npy")] = Variable(
                shape,
                dtype.kind == "c" or is_iq_record(dtype),
                functools.partial(_map_member, path, archive, member),
            )
        return open_variable(variables, options)


def _map_member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> FileArray:
    if member.compress_type != zipfile.ZIP_STORED:
        with open_zipped(archive, member.filename) as file:
            return _map_npy(Unpacked(file))
    with path.open("rb") as file:  # the member follows its local header, its name and a field
        file.seek(member.header_offset)
        lengths = read_fields(file, "<26xHH")
        return _map_npy(path, file.tell() + sum(lengths))


def _write_npy(result: ResultArray) -> WritePlan:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": result.dtype.str, "fortran_order": False, "shape": result.shape}
    )
    return WritePlan(result.path, header.getvalue())


NPY = FileFormat(("npy",), lambda path, _: _map_npy(path), _write_npy, np.lib.format.MAGIC_PREFIX)
NPZ = FileFormat(("npz",), _read_npz, options=("variable",))
