"""Digital RF: a channel's folder, a folder of channels, or one of their files.

A channel is HDF5 files named `rf@SECONDS.MILLISECONDS.h5`, in subfolders by time. In each,
`rf_data` is [time, subchannel], and `rf_data_index` has a row for each continuous block: the
index of its first sample since the epoch, and its first row in `rf_data`.
"""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadecore.model import InputError

from .base import FileArray, FileFormat, ReadOptions, break_warnings, lost_samples
from .binary import joined
from .hdf5_files import open_hdf5, read_dataset
from .variables import choose_name

_PROPERTIES = "drf_properties.h5"
_FILE_NAME = re.compile(r"rf@\d+\.\d+\.h5")
_SAMPLES_AT_ONCE = 1 << 20
_SHORTEST_INTEGER_GAP = 4
"""Rows. The filler for integers is their lowest value, which a clipped sample can have too."""


class _Block(NamedTuple):
    """Consecutive samples in one file."""

    time: int
    """The index of its first sample, since the epoch."""
    path: Path
    start: int
    rows: int


class _Layout(NamedTuple):
    """What all of a channel's files have in common."""

    dtype: np.dtype[Any]
    subchannels: int
    sample_rate: float | None


def is_digital_rf(path: Path) -> bool:
    if path.is_dir():
        return bool(_channels(path))
    if path.name == _PROPERTIES or _FILE_NAME.fullmatch(path.name):
        return True
    if path.suffix.lower() in (".h5", ".hdf5") and path.is_file() and path.stat().st_size:
        try:
            with open_hdf5(path) as file:
                return "rf_data_index" in file
        except InputError:  # it will be reported as the HDF5 file that it claims to be
            return False
    return False


def _files(folder: Path, pattern: str) -> list[Path]:
    return [path for path in folder.glob(pattern) if _FILE_NAME.fullmatch(path.name)]


def _channels(folder: Path) -> dict[str, list[Path]]:
    """The files of each channel, if `folder` is a channel, one of its subfolders or its parent."""
    if own := _files(folder, "rf@*") or _files(folder, "????-??-??T*/rf@*"):
        return {folder.name: own}
    channels: dict[str, list[Path]] = {}
    for path in sorted(_files(folder, "*/????-??-??T*/rf@*")):
        channels.setdefault(path.parents[1].name, []).append(path)
    return channels


def _read(path: Path, options: ReadOptions) -> FileArray:
    paths = [path]
    if path.is_dir() or path.name == _PROPERTIES:
        if not (channels := _channels(path if path.is_dir() else path.parent)):
            raise InputError("its channel has no rf@*.h5 files")
        paths = channels[choose_name(channels, options.variable)]
    blocks, layouts = list[_Block](), set[_Layout]()
    for each in paths:
        try:
            layout, found = _survey(each)
        except InputError as error:
            raise InputError(f"in {each.name}, {error}" if each != path else error) from None
        blocks += found
        layouts.add(layout)
    if len(layouts) > 1:
        raise InputError("its files differ in type, subchannels or rate: give one recording")
    blocks.sort()
    lengths = [block.rows for block in blocks]
    breaks = [
        (row, lost_samples(lost))
        for row, (a, b) in zip(
            itertools.accumulate(lengths), itertools.pairwise(blocks), strict=False
        )
        if (lost := b.time - a.time - a.rows)
    ]
    is_single = layout.subchannels == 1

    def read(piece: int, start: int, stop: int) -> np.ndarray:
        block = blocks[piece]
        rows = slice(block.start + start, block.start + stop)
        return read_dataset(block.path, "rf_data", (rows, 0) if is_single else (rows,))

    return FileArray.of(
        joined(lengths, read),
        (sum(lengths),) if is_single else (sum(lengths), layout.subchannels),
        layout.dtype,
        sample_rate=layout.sample_rate,
        time_axis=0,
        files=tuple(paths),
        warnings=break_warnings(breaks),
    )


def _survey(path: Path) -> tuple[_Layout, list[_Block]]:
    with open_hdf5(path) as file:
        data, table = file["rf_data"], np.asarray(file["rf_data_index"])
        shape, dtype, is_padded = data.shape, data.dtype, data.chunks is None
        filler = np.asarray(data.fillvalue, dtype)
        rate = float(
            data.attrs.get("sample_rate_numerator", data.attrs.get("samples_per_second", 0))
        )
        rate /= float(data.attrs.get("sample_rate_denominator", 1)) or 1
    is_table = table.ndim == 2 and table.shape[1] == 2 and table.dtype.kind in "iu"
    edges = [*table[:, 1].tolist(), shape[0]] if is_table and len(shape) == 2 else []
    if len(edges) < 2 or edges != sorted(edges) or edges[0] or not shape[1]:
        raise InputError("it is damaged: rf_data_index does not describe rf_data")
    blocks = [
        _Block(index + start - first, path, start, stop - start)
        for index, first, end in zip(table[:, 0].tolist(), edges, edges[1:], strict=False)
        for start, stop in (
            _unpadded(path, filler, first, end, shape[1]) if is_padded else [(first, end)]
        )
    ]
    return _Layout(dtype, shape[1], rate or None), blocks


def _unpadded(
    path: Path, filler: np.ndarray, first: int, end: int, subchannels: int
) -> Iterator[tuple[int, int]]:
    """The runs of true samples in rows `first` to `end`.

    In continuous mode every file has its full length, and what was not recorded holds `filler`.
    """
    filled_row = np.frombuffer(filler.tobytes() * subchannels, np.uint8)
    step, changes, is_filled = max(1, _SAMPLES_AT_ONCE // subchannels), [], np.array([False])
    for start in range(first, end, step):
        rows = read_dataset(path, "rf_data", (slice(start, min(start + step, end)),))
        before = is_filled[-1:]
        is_filled = (rows.view(np.uint8) == filled_row).all(axis=1)
        changes += (start + np.flatnonzero(np.diff(is_filled, prepend=before))).tolist()
    is_integer = (filler.dtype[0] if filler.dtype.names else filler.dtype).kind in "iu"
    run = first
    for gap, after in zip(changes[::2], [*changes[1::2], end], strict=False):
        is_clipping = is_integer and after - gap < _SHORTEST_INTEGER_GAP
        if gap == first or after == end or not is_clipping:
            if gap > run:
                yield run, gap
            run = after
    if run < end:
        yield run, end


DIGITAL_RF = FileFormat(("drf",), _read, options=("variable",))
