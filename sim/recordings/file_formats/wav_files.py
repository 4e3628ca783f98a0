"""WAV files with I on the left and Q on the right: RIFF, big-endian RIFX, and RF64.

SciPy and the standard library trust the header's sizes, which recorders often leave unfinished.
"""

import array
import io
import re
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from fadecore.model import InputError

from .base import FileArray, FileFormat, Index, ReadOptions
from .binary import mapped_pieces, read_fields, whole_rows

_SIGNATURE = rb"(?s)(RIFF|RIFX|RF64|BW64)....WAVE"
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {(_PCM, 1): "u1", (_PCM, 2): "i2", (_PCM, 3): "i4", (_PCM, 4): "i4"}
_TYPES |= {(_FLOAT, 4): "f4", (_FLOAT, 8): "f8"}
"""By the format's code and the bytes of a sample. Three bytes are widened to four."""
_SIZE_IS_IN_DS64 = 0xFFFFFFFF
_LEAST_PLACEHOLDER = 0x7FFF0000
"""A recorder that writes to a pipe cannot know the size, and states about 2 GB or 4 GB."""
_KNOWN_CHUNKS = (b"data", b"fmt ", b"LIST", b"id3 ", b"cue ", b"auxi", b"kiwi", b"RIFF")
_TAIL_BYTES = 4096


class _Coding(NamedTuple):
    """The fields of the `fmt ` chunk."""

    code: int
    channels: int
    rate: int
    bytes_per_second: int
    row_bytes: int
    bits: int


def _read(path: Path, options: ReadOptions) -> FileArray:
    """More than two channels are more pairs of I and Q."""
    with path.open("rb") as file:
        if not re.match(_SIGNATURE, start := file.read(12)):
            raise InputError("it is not a WAV file")
        order = ">" if start.startswith(b"RIFX") else "<"
        chunks = _Chunks(file, order, path.stat().st_size)
    coding = chunks.coding
    # Fewer bits than the container holds lie at its top, so the container sets the full scale.
    width = coding.row_bytes // coding.channels
    dtype = np.dtype(order + _TYPES[coding.code, width])
    row_shape = (coding.channels // 2,) if coding.channels > 2 else ()
    fetch = mapped_pieces(path, np.dtype("u1"), (*row_shape, 2, width), chunks.offsets, chunks.rows)

    def parts(index: Index) -> tuple[np.ndarray, np.ndarray]:
        data = fetch(index)
        if width == 3:
            data = np.insert(data, 0 if order == "<" else 3, 0, axis=-1)
        values = np.ascontiguousarray(data).view(dtype)
        return values[..., 0, 0], values[..., 1, 0]

    shape = (sum(chunks.rows), *row_shape)
    return FileArray(
        shape, dtype, True, parts, coding.rate or None, 0, warnings=tuple(chunks.warnings)
    )


def _coding(fields: bytes, order: str) -> _Coding:
    coding = _Coding(*read_fields(io.BytesIO(fields), f"{order}HHIIHH"))
    if coding.code == _EXTENSIBLE:  # the true code is the first field of a GUID
        coding = coding._replace(code=read_fields(io.BytesIO(fields), f"{order}24xI")[0] & 0xFFFF)
    if coding.code not in (_PCM, _FLOAT):
        raise InputError("its samples are compressed: save it as PCM or as floating point")
    if coding.channels % 2 or not coding.channels:
        raise InputError(f"it has {coding.channels} audio channel(s): I and Q need two")
    width, rest = divmod(coding.row_bytes, coding.channels)
    if rest or 8 * width < coding.bits:  # some writers give the size of one sample, or none
        width = -(-coding.bits // 8)
    if (coding.code, width) not in _TYPES:
        raise InputError(
            f"its samples have {coding.bits} bits in {width} bytes: save it as PCM of up to 32 "
            "bits, or as floating point"
        )
    return coding._replace(row_bytes=width * coding.channels)


class _Chunks:
    """Walks through a file of `length` bytes, to find every run of samples.

    `offsets` are in bytes, and `rows` is the length of each run. A KiwiSDR writes thousands.
    """

    coding: _Coding

    def __init__(self, file: IO[bytes], order: str, length: int) -> None:
        self._file, self._order, self._length = file, order, length
        self.offsets, self.rows, self.warnings = array.array("q"), array.array("q"), list[str]()
        position, long_size = file.tell(), _SIZE_IS_IN_DS64
        while position + 8 <= length:
            (name, size), body = self._header(position), position + 8
            if name == b"fmt ":
                coding = _coding(file.read(min(size, 40)), order)
                if self.rows and coding != self.coding:
                    raise InputError(f"its coding changes at row {sum(self.rows)}: split it there")
                self.coding = coding
            elif name == b"ds64":
                (long_size,) = read_fields(file, "<8xQ")
            elif name == b"RIFF":
                raise InputError(
                    f"a second WAV file starts after row {sum(self.rows)}: join the two with an "
                    "audio tool, or give one"
                )
            elif name == b"data" and hasattr(self, "coding"):
                size = self._add_samples(body, long_size if size == _SIZE_IS_IN_DS64 else size)
            position = body + size + size % 2
        if not self.rows:
            raise InputError("it is cut short: it ends before its samples begin")

    def _header(self, position: int) -> tuple[bytes, int]:
        self._file.seek(position)
        return read_fields(self._file, f"{self._order}4sI")

    def _add_samples(self, body: int, stated: int) -> int:
        """Note the data chunk whose samples start at `body`; return its true size in bytes."""
        rest, row_bytes = self._length - body, self.coding.row_bytes
        if stated <= rest and self._ends_samples(body + stated):
            size, rows = stated, whole_rows(stated, row_bytes)
        elif rest < stated < _LEAST_PLACEHOLDER and not self.rows:
            raise InputError(
                f"it is cut short: its header promises {stated - rest} more bytes than it holds"
            )
        else:
            size = rest - self._closing_list_bytes(rest)
            rows, before = size // row_bytes, sum(self.rows)
            says = f"{before + stated // row_bytes} rows" if 0 < stated < rest else "no true length"
            self.warnings.append(
                f"it was not finished, and its header gives {says}: all {before + rows} rows up to "
                "the end of the file are read"
            )
        self.offsets.append(body)
        self.rows.append(rows)
        return size

    def _ends_samples(self, position: int) -> bool:
        """Whether what lies at `position` is chunks, a tag or padding, and not more samples."""
        rest = self._length - position
        self._file.seek(position)
        start = self._file.read(min(rest, _TAIL_BYTES))
        is_padding = rest < _TAIL_BYTES and not any(start)
        is_tag = re.match(rb"ID3[\2-\4]\0", start) or (start[:3] == b"TAG" and rest == 128)
        if is_padding or is_tag or any(name.startswith(start[:4]) for name in _KNOWN_CHUNKS):
            return True
        # Samples can look like one chunk's header, but hardly like a chain of them to the end.
        while position + 8 <= self._length:
            name, size = self._header(position)
            if name in _KNOWN_CHUNKS:
                return True
            position += 8 + size + size % 2
            if not re.fullmatch(rb"[ -~]{4}", name) or position > self._length + 1:
                return False
        return rest >= 8 or rest < self.coding.row_bytes

    def _closing_list_bytes(self, rest: int) -> int:
        """A recorder that streams may put its tags after the samples, in a last LIST chunk."""
        self._file.seek(self._length - min(rest, _TAIL_BYTES))
        tail = self._file.read(_TAIL_BYTES)
        match = re.search(rb"(?s)LIST....INFO", tail)
        return len(tail) - match.start() if match else 0


WAV = FileFormat(("wav",), _read, signature=_SIGNATURE)
