"""HDF5 files: plain ones, MATLAB's version 7.3, and what Octave saves with `-hdf5`."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .base import FileArray, FileFormat, Index, ReadOptions, damaged_if, is_iq_record
from .variables import Variable, open_variable

SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextlib.contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """The open file. Use it for h5py's calls alone: their errors are of many plain types."""
    import h5py  # slow to import

    # Without a lock, a file that a recorder has open or that is on a network drive can be read.
    with damaged_if(OSError, KeyError, RuntimeError, TypeError, ValueError):
        with h5py.File(path, locking=False) as file:
            yield file


def read_dataset(path: Path, name: str, index: tuple[Any, ...]) -> np.ndarray:
    """The file is opened each time, so that a recording can be sent to a worker."""
    with open_hdf5(path) as file:
        return np.asarray(file[name][index])


def read_hdf5(path: Path, options: ReadOptions, is_matlab: bool = False) -> FileArray:
    """Any numeric dataset. MATLAB and Octave store theirs with the axes reversed."""
    variables = {}
    for name, shape, dtype, marks in _datasets(path):
        is_complex = dtype.kind == "c" or is_iq_record(dtype)
        is_octave = "OCTAVE_NEW_FORMAT" in marks
        if (
            (dtype.kind not in "iuf" and not is_complex)
            or name.startswith("#")  # MATLAB's own bookkeeping
            or marks.keys() & {"MATLAB_empty", "MATLAB_sparse", "MATLAB_int_decode"}
            or marks.get("MATLAB_class") in ("char", "logical")
            or (is_octave and not name.endswith("/value"))
        ):
            continue
        is_reversed = is_matlab or is_octave or "MATLAB_class" in marks or path.suffix == ".mat"
        shown = name.replace("/value", "") if is_octave else name
        shape = shape[::-1] if is_reversed else shape
        fetch = functools.partial(_read_reversed if is_reversed else read_dataset, path, name)
        variables[shown.replace("/", ".") if is_reversed else shown] = Variable(
            shape, is_complex, functools.partial(FileArray.of, fetch, shape, dtype)
        )
    return open_variable(variables, options)


def _datasets(path: Path) -> list[tuple[str, tuple[int, ...], np.dtype[Any], dict[str, str]]]:
    """The name, shape and type of each, and the attributes that MATLAB or Octave gave it."""
    import h5py

    found = []

    def note(name: str | bytes, item: Any) -> None:
        if isinstance(name, str) and isinstance(item, h5py.Dataset) and item.shape is not None:
            marks = {
                key: value.decode("latin-1") if isinstance(value := attrs[key], bytes) else ""
                for attrs in (item.parent.attrs, item.attrs)
                for key in attrs
                if str(key).startswith(("MATLAB_", "OCTAVE_")) and key != "MATLAB_fields"
            }
            found.append((name, item.shape, item.dtype, marks))

    with open_hdf5(path) as file:
        file.visititems(note)
    return found


def _read_reversed(path: Path, name: str, index: Index) -> np.ndarray:
    return read_dataset(path, name, (..., *index[::-1])).T


HDF5 = FileFormat(("h5", "hdf5", "hdf"), read_hdf5, signature=SIGNATURE, options=("variable",))
