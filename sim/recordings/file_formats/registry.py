"""The list of file formats, and which of them a file has."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from fadecore.model import InputError

from . import (
    digital_rf_files,
    hdf5_files,
    matlab_files,
    numpy_files,
    raw_files,
    sigmf_files,
    wav_files,
)
from .base import FileFormat, ResultArray, WritePlan
from .text import table

FILE_FORMATS = (
    numpy_files.NPY,
    numpy_files.NPZ,
    sigmf_files.PAIR,
    sigmf_files.ARCHIVE,
    sigmf_files.COMPRESSED_ARCHIVE,
    *raw_files.RAW_FORMATS,
    matlab_files.MAT,
    hdf5_files.HDF5,
    digital_rf_files.DIGITAL_RF,
    wav_files.WAV,
    table.CSV,
    table.OTHER_TEXT,
)
BY_ENDING = {ending: each for each in FILE_FORMATS for ending in each.endings}

_SIGNATURE_BYTES = 128


def format_of(path: Path, given: FileFormat | None) -> FileFormat:
    """The `given` format, or the one that the file's first bytes prove, or the one of its name."""
    path.stat()
    if given in (None, digital_rf_files.DIGITAL_RF) and digital_rf_files.is_digital_rf(path):
        return digital_rf_files.DIGITAL_RF
    if not path.is_file():
        raise InputError("it is a folder or a device: give a file, or a Digital RF folder")
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    if not start:
        raise InputError("it is empty")
    proved = (each for each in FILE_FORMATS if each.signature and re.match(each.signature, start))
    named = (each for end, each in BY_ENDING.items() if path.name.lower().endswith(f".{end}"))
    if found := given or next(proved, None) or next(named, None):
        return found
    raise InputError(
        f"its name does not say its format: pass --format, with one of {', '.join(BY_ENDING)}"
    )


def writer_for(path: str | os.PathLike[str]) -> Callable[[ResultArray], WritePlan]:
    """The writer that the end of a result's name asks for."""
    writable = {f".{ending}": each.write for ending, each in BY_ENDING.items() if each.write}
    if found := writable.get(Path(path).suffix.lower()):
        return found
    raise InputError(f"end {os.fspath(path)} in one of {', '.join(writable)}, for its format")
