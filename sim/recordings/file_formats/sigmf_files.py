"""SigMF recordings and archives.

The samples are mapped here, since the sigmf library would scale integers in its own way, and
would unpack a compressed archive into memory.
"""

import contextlib
import datetime
import functools
import io
import itertools
import json
import math
import os
import re
import tarfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from fadecore.model import InputError
from fadecore.model.keys import Rule
from fadecore.model.text import decode, read_text

from .base import (
    FileArray,
    FileFormat,
    ReadOptions,
    ResultArray,
    WritePlan,
    break_warnings,
    damaged_if,
    lost_samples,
)
from .binary import ARCHIVE_ERRORS, Unpacked, mapped_pieces, open_zip, open_zipped, whole_rows
from .variables import choose_name

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?")
_CLOCK_JITTER = 1e-3
"""Seconds. A capture's time often comes from the host's clock, and not from the radio's."""

Fields = dict[str, Any]


def _read_pair(path: Path, options: ReadOptions) -> FileArray:
    meta = path if path.suffix.lower() == _META else path.with_suffix(_META)
    info, captures = _parse(read_text(meta, name=meta.name))
    data = meta.with_name(_dataset(info) or meta.with_suffix(_DATA).name)
    if not os.path.isfile(data):
        raise InputError(f"its samples belong in {data.name} beside it, which is missing")
    return _describe(info, captures, data, 0, data.stat().st_size, (meta, data))


def _read_archive(path: Path, options: ReadOptions) -> FileArray:
    with _members(path) as (names, open_member, offsets):
        metas = {Path(name).stem: name for name in names if name.endswith(_META)}
        if not metas:
            raise InputError(f"the archive holds no {_META} file")
        meta = metas[choose_name(metas, options.variable)]
        with damaged_if(*ARCHIVE_ERRORS):
            info, captures = _parse(decode(open_member(meta).read(), meta))
        member = meta.removesuffix(PurePosixPath(meta).name)
        member += _dataset(info) or Path(meta).stem + _DATA
        if member not in names:
            raise InputError(f"the archive lacks {member}")
        if member in offsets:
            return _describe(info, captures, path, *offsets[member])
        unpacked = Unpacked(open_member(member))
        return _describe(info, captures, unpacked, 0, Path(unpacked).stat().st_size)


@contextlib.contextmanager
def _members(
    path: Path,
) -> Iterator[tuple[list[str], Callable[[str], Any], dict[str, tuple[int, int]]]]:
    """Their names, what opens one, and the offset and size of those that lie uncompressed."""
    with path.open("rb") as file:
        is_zip = file.read(4) == b"PK\3\4"
    if is_zip:
        with open_zip(path) as zipped:
            yield zipped.namelist(), functools.partial(open_zipped, zipped), {}
        return
    with damaged_if(*ARCHIVE_ERRORS), tarfile.open(path) as archive:
        files = {member.name: member for member in archive if member.isfile()}
        is_plain = isinstance(archive.fileobj, io.BufferedReader)
        offsets = {name: (m.offset_data, m.size) for name, m in files.items() if is_plain}
        yield list(files), archive.extractfile, offsets


def _parse(text: str) -> tuple[Fields, list[Fields]]:
    """The global fields, and those of each capture."""
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"its metadata are not valid JSON ({error})") from None
    if isinstance(metadata, dict):
        info, captures = metadata.get("global"), metadata.get("captures") or [{}]
        if isinstance(captures, list) and all(isinstance(f, dict) for f in (info, *captures)):
            return metadata["global"], sorted(captures, key=_start)
    raise InputError('its metadata are not SigMF: they need a "global" object and "captures"')


def _dataset(info: Fields) -> str:
    """The name of the samples' file, if it is not the usual one. It lies beside the metadata."""
    return Path(str(info.get("core:dataset") or "")).name


def _count(fields: Fields, key: str, default: int = 0, least: int = 0) -> int:
    value = default if fields.get(key) is None else fields[key]
    value = int(value) if isinstance(value, str) and re.fullmatch(r"[0-9]{1,20}", value) else value
    return Rule("a count", least, 2.0**64).check(key, value, int)


def _start(capture: Fields) -> int:
    return _count(capture, "core:sample_start")


def _describe(
    info: Fields,
    captures: list[Fields],
    data: os.PathLike[str],
    offset: int,
    size: int,
    files: tuple[Path, ...] = (),
) -> FileArray:
    """The samples, which take `size` bytes from `offset` in the file `data`."""
    datatype = info.get("core:datatype")
    if not (match := _DATATYPE.fullmatch(str(datatype).strip().lower())):
        raise InputError(f"core:datatype = {datatype!r} is not a SigMF type, such as 'cf32_le'")
    component = f"{'>' if match[3] == 'b' else '<'}{match[2][0]}{int(match[2][1:]) // 8}"
    dtype = np.dtype([("i", component), ("q", component)] if match[1] == "c" else component)
    channels = _count(info, "core:num_channels", 1, least=1)
    rate = _number(stated := info.get("core:sample_rate")) or None
    if stated and not (rate and rate > 0):
        raise InputError(f"core:sample_rate = {stated!r} is not a rate: correct the metadata")
    row_bytes, row_shape = dtype.itemsize * channels, (channels,) if channels > 1 else ()

    headers = [_count(capture, "core:header_bytes") for capture in captures]
    size -= sum(headers) + _count(info, "core:trailing_bytes")
    rows = whole_rows(max(size, 0), row_bytes)
    starts = list(map(_start, captures))
    # Indices count from the start of a recording that may be split over several files.
    first = min(_count(info, "core:offset"), starts[0])
    starts = [start - first for start in starts]
    edges = [0, *(min(start, rows) for start in starts[1:]), rows]
    offsets = [
        offset + skipped + edge * row_bytes
        for skipped, edge in zip(itertools.accumulate(headers), edges, strict=False)
    ]
    lengths = [stop - start for start, stop in itertools.pairwise(edges)]
    warnings = break_warnings([b for b in _breaks(captures, starts, rate) if 0 < b[0] < rows])
    if starts[-1] > rows:
        warnings += (f"it has {rows} rows, but a capture starts at {starts[-1]}: it was cut short",)
    return FileArray.of(
        mapped_pieces(data, dtype, row_shape, offsets, lengths),
        (rows, *row_shape),
        dtype,
        sample_rate=rate,
        time_axis=0,
        files=files,
        warnings=warnings,
    )


def _number(value: Any) -> float | None:
    with contextlib.suppress(TypeError, ValueError, OverflowError):  # some writers quote numbers
        if math.isfinite(float(value)):
            return float(value)
    return None


def _breaks(captures: list[Fields], starts: list[int], rate: float | None) -> list[tuple[int, str]]:
    """Where the captures show a retune, or lost samples by their index or else by their time."""
    breaks, frequency, clock = [], None, None
    lost = _count(captures[0], "core:global_index", starts[0]) - starts[0]
    for row, capture in zip(starts, captures, strict=True):
        has_index = capture.get("core:global_index") is not None
        if has_index and (jump := _count(capture, "core:global_index") - row - lost):
            breaks.append((row, lost_samples(jump)))
            lost += jump
        if rate and (stamp := _time(capture)):
            if clock and not has_index:
                late = (stamp[0] - clock[0]).total_seconds() - (row - clock[2]) / rate
                if abs(late) > max(stamp[1], clock[1], _CLOCK_JITTER, 0.5 / rate):
                    breaks.append((row, f"its time jumps by {late:.6g} s"))
            clock = (*stamp, row)
        if (tuned := _number(capture.get("core:frequency"))) is not None:
            if frequency not in (None, tuned):
                breaks.append((row, f"it was retuned from {frequency:.12g} to {tuned:.12g} Hz"))
            frequency = tuned
    return breaks


def _time(capture: Fields) -> tuple[datetime.datetime, float] | None:
    """A capture's time, and the step of its last digit in seconds."""
    text = str(capture.get("core:datetime"))
    try:
        time = datetime.datetime.fromisoformat(text)
    except ValueError:
        return None
    decimals = re.search(r"\.(\d+)", text)
    step = 10.0 ** -len(decimals[1]) if decimals else 1.0
    return time.replace(tzinfo=time.tzinfo or datetime.UTC), step


def _metadata(result: ResultArray) -> str:
    from sigmf import SigMFFile  # slow to import

    described = SigMFFile(
        global_info={
            "core:datatype": "cf64_le" if result.dtype.kind == "c" else "rf64_le",
            "core:sample_rate": result.sample_rate,
            "core:num_channels": result.channels,
            "core:description": f"The {result.name}, from fadecore",
        }
    )
    described.add_capture(0)
    return f"{described.dumps()}\n"


def _write_pair(result: ResultArray) -> WritePlan:
    result.refuse_ports()
    meta = (result.path.with_suffix(_META), _metadata(result))
    return WritePlan(result.path.with_suffix(_DATA), companions=(meta,))


def _write_archive(result: ResultArray) -> WritePlan:
    result.refuse_ports()

    def convert(rows: IO[bytes], target: IO[bytes]) -> None:
        stem = result.path.stem
        with tarfile.open(fileobj=target, mode="w", format=tarfile.PAX_FORMAT) as archive:
            for suffix, content in ((_META, io.BytesIO(_metadata(result).encode())), (_DATA, rows)):
                member = tarfile.TarInfo(f"{stem}/{stem}{suffix}")
                member.size = content.seek(0, os.SEEK_END)
                content.seek(0)
                archive.addfile(member, content)

    return WritePlan(result.path, convert=convert)


PAIR = FileFormat(("sigmf-meta", "sigmf-data"), _read_pair, _write_pair)
ARCHIVE = FileFormat(("sigmf",), _read_archive, _write_archive, options=("variable",))
COMPRESSED_ARCHIVE = ARCHIVE._replace(endings=("sigmf.gz", "sigmf.xz", "sigmf.zip"), write=None)
