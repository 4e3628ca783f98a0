"""Headerless files of interleaved I and Q, as GNU Radio, UHD, rtl_sdr and hackrf_transfer write."""

import functools
from pathlib import Path
from typing import IO

import numpy as np

from .base import FileArray, FileFormat, ReadOptions, ResultArray, WritePlan
from .binary import mapped, whole_rows

_RTL_SDR_ZERO = 127.5
"""Its codes run from 0 to 255 around the middle; taking off 128 would leave a line at 0 Hz."""


def _read(component: str, zero_code: float | None, path: Path, options: ReadOptions) -> FileArray:
    dtype = np.dtype([("i", component), ("q", component)])
    rows = whole_rows(path.stat().st_size, dtype.itemsize * options.channels)
    shape = (rows, options.channels) if options.channels > 1 else (rows,)
    return FileArray.of(mapped(path, dtype, shape), shape, dtype, time_axis=0, zero_code=zero_code)


def _write_cf32(result: ResultArray) -> WritePlan:
    def convert(rows: IO[bytes], target: IO[bytes]) -> None:
        for chunk in result.chunks(rows):
            target.write(chunk.astype("<c8").tobytes())

    return WritePlan(result.path, convert=convert)


RAW_FORMATS = tuple(
    FileFormat(endings, functools.partial(_read, component, zero), write, options=("channels",))
    for endings, component, zero, write in (
        (("cf32", "fc32", "cfile"), "<f4", None, _write_cf32),
        (("sc16", "cs16"), "<i2", None, None),
        (("cs8", "sc8"), "i1", None, None),
        (("cu8",), "u1", _RTL_SDR_ZERO, None),
    )
)
