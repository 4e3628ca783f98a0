"""Headerless files of interleaved I and Q, as GNU Radio and UHD write them, and I/Q WAV."""

import struct
from pathlib import Path

import numpy as np

from fadecore.model import InputError

from .base import Choices, FileArray, Index, mapped, whole_rows

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF


def read_raw(component: str, path: Path, choices: Choices) -> FileArray:
    dtype = np.dtype([("i", component), ("q", component)])
    rows = whole_rows(path.stat().st_size, dtype.itemsize * choices.channels)
    shape = (rows, choices.channels) if choices.channels > 1 else (rows,)
    return FileArray.of(mapped(path, dtype, shape), shape, dtype, has_fixed_axes=True)


def read_wav(path: Path, choices: Choices) -> FileArray:
    """The left channel is I, and the right Q. More channels are more such pairs."""
    (kind, channels, rate, bits), offset, size = _wav_layout(path)
    if channels % 2:
        raise InputError(f"it has {channels} audio channel(s): I and Q need two")
    types = {(_PCM, 8): "u1", (_PCM, 16): "<i2", (_PCM, 24): "V3", (_PCM, 32): "<i4"}
    types |= {(_FLOAT, 32): "<f4", (_FLOAT, 64): "<f8"}
    if (kind, bits) not in types:
        raise InputError("its samples are compressed: save it as PCM or as floating point")
    stored = np.dtype(types[kind, bits])
    rows = whole_rows(size, channels * stored.itemsize)
    shape = (rows, channels // 2) if channels > 2 else (rows,)
    fetch = mapped(path, stored, (*shape, 2), offset)

    def parts(index: Index) -> tuple[np.ndarray, np.ndarray]:
        values = fetch(index)
        if bits == 24:  # widened to 32 bits, which leaves its share of full scale as it is
            triples = values.view(np.uint8).reshape(*values.shape, 3)
            values = np.insert(triples, 0, 0, axis=-1).view("<i4")[..., 0]
        return values[..., 0], values[..., 1]

    return FileArray(shape, np.dtype("<i4") if bits == 24 else stored, True, parts, rate, True)


def _wav_layout(path: Path) -> tuple[tuple[int, int, int, int], int, int]:
    """The format's code, channels, rate and bits; and the samples' offset and size in bytes."""
    with path.open("rb") as file:
        start, layout, long_size = file.read(12), None, None
        if start[:4] not in (b"RIFF", b"RF64") or start[8:] != b"WAVE":
            raise InputError("it is not a WAV file")
        while len(header := file.read(8)) == 8:
            (name, size), body = struct.unpack("<4sI", header), file.tell()
            if name == b"fmt ":
                fields = file.read(min(size, 40))
                kind, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", fields)
                kind = struct.unpack_from("<H", fields, 24)[0] if kind == _EXTENSIBLE else kind
                layout = (kind, channels, rate, bits)
            elif name == b"ds64":
                (long_size,) = struct.unpack("<8xQ", file.read(16))
            elif name == b"data" and layout:
                # A recorder that streams cannot know the size, and leaves the largest.
                rest = long_size or path.stat().st_size - body
                return layout, body, rest if size == _UNKNOWN_SIZE else size
            file.seek(body + size + size % 2)
    raise InputError("it is cut short: it ends before its samples begin")
