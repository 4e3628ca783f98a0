"""Results as `.npy`, SigMF, `.mat` or CSV, written a chunk at a time."""

import contextlib
import io
import math
import os
import struct
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from fadecore.model import InputError
from fadecore.sim.support.files import Outputs, PathLike

from .file_formats.matlab_files import COMPLEX_FLAG, HEADER_BYTES, MATRIX
from .file_formats.sigmf_files import DATA, META

_SAMPLES_AT_ONCE = 1 << 18
_LARGEST_MAT = (1 << 31) - 1024


class ResultFile:
    """One output of a run. `append` all its rows, and `finish` before `outputs` are committed.

    The rows always go to a plain file first. If that is not the result itself, it is a nameless
    one in the same folder, from which the result is made.
    """

    def __init__(
        self,
        outputs: Outputs,
        stack: contextlib.ExitStack,
        path: PathLike,
        name: str,
        shape: tuple[int, ...],
        *,
        is_real: bool,
        sample_rate: float,
    ) -> None:
        self._name, self._shape, self._rate = name, shape, sample_rate
        self._channels = math.prod(shape[1:])
        self._dtype, target = np.dtype("<f8" if is_real else "<c16"), Path(path)
        self._suffix, self._stem = target.suffix.lower(), target.stem
        converters = {
            ".npy": None,
            META: None,
            DATA: None,
            ".sigmf": self._to_archive,
            ".mat": self._to_mat,
            ".csv": self._to_csv,
        }
        if self._suffix not in converters:
            raise InputError(
                f"end {os.fspath(path)} in one of {', '.join(converters)}, for its format"
            )
        if self._suffix == ".mat" and self._dtype.itemsize * math.prod(shape) > _LARGEST_MAT:
            raise InputError(
                f"the {name} would pass a .mat variable's 2 GB: write it as .npy or SigMF"
            )
        if self._suffix in (META, DATA):
            outputs.write(target.with_suffix(META), self._metadata())
            path = target.with_suffix(DATA)
        self._convert: Callable[[IO[bytes]], None] | None = converters[self._suffix]
        self._staged = outputs.stage(path)
        self._file: IO[bytes] = stack.enter_context(self._open_plain())
        if self._suffix == ".npy":
            header = {"descr": self._dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(self._file, header)
        self._offset = self._file.tell()

    def _open_plain(self) -> IO[bytes]:
        if self._convert:
            return tempfile.TemporaryFile(dir=self._staged.parent)
        return self._staged.open("rb+")

    def append(self, rows: np.ndarray) -> None:
        self._file.write(np.asarray(rows, self._dtype).tobytes())

    def finish(self) -> np.ndarray:
        """Returns all the rows, memory-mapped."""
        self._file.flush()
        if self._convert:
            with self._staged.open("wb") as target:
                self._convert(target)
        return np.memmap(self._file, self._dtype, "r", self._offset, self._shape)

    def _chunks(self) -> Iterator[np.ndarray]:
        """[row, channel]."""
        channels = self._channels
        self._file.seek(0)
        while data := self._file.read(
            self._dtype.itemsize * channels * max(1, _SAMPLES_AT_ONCE // channels)
        ):
            yield np.frombuffer(data, self._dtype).reshape(-1, channels)

    def _metadata(self) -> str:
        from sigmf import SigMFFile

        described = SigMFFile(
            global_info={
                "core:datatype": "cf64_le" if self._dtype.kind == "c" else "rf64_le",
                "core:sample_rate": self._rate,
                "core:num_channels": self._channels,
                "core:description": f"The {self._name}, from fadecore",
            }
        )
        described.add_capture(0)
        return f"{described.dumps()}\n"

    def _to_archive(self, target: IO[bytes]) -> None:
        with tarfile.open(fileobj=target, mode="w", format=tarfile.PAX_FORMAT) as archive:
            for suffix, content in (
                (META, io.BytesIO(self._metadata().encode())),
                (DATA, self._file),
            ):
                member = tarfile.TarInfo(f"{self._stem}/{self._stem}{suffix}")
                member.size = content.seek(0, os.SEEK_END)
                content.seek(0)
                archive.addfile(member, content)

    def _to_csv(self, target: IO[bytes]) -> None:
        channels = self._channels
        stems = ("I", "Q") if self._dtype.kind == "c" else (self._name,)
        names = (
            f"{stem}{channel if channels > 1 else ''}"
            for channel in range(channels)
            for stem in stems
        )
        target.write(f"{','.join(names)}\n".encode())
        for rows in self._chunks():
            lines = (",".join(map(repr, row)) for row in rows.view("<f8").tolist())
            target.write(("\n".join(lines) + "\n").encode())

    def _to_mat(self, target: IO[bytes]) -> None:
        """Version 5, which every reader knows. Each part of each column is a run of its own."""
        rows = self._shape[0]
        channels = self._channels
        is_complex = self._dtype.kind == "c"
        name, part_bytes, double = self._name.encode(), 8 * rows * channels, 9
        heading = struct.pack("<IIII", 6, 8, 6 | COMPLEX_FLAG * is_complex, 0)
        heading += struct.pack("<IIiiII", 5, 8, rows, channels, 1, len(name))
        heading += name.ljust(len(name) + -len(name) % 8, b"\0")
        target.write(
            b"MATLAB 5.0 MAT-file, from fadecore".ljust(HEADER_BYTES - 12) + bytes(8) + b"\0\1IM"
        )
        target.write(
            struct.pack("<II", MATRIX, len(heading) + (1 + is_complex) * (8 + part_bytes)) + heading
        )
        for part in ("real", "imag")[: 1 + is_complex]:
            target.write(struct.pack("<II", double, part_bytes))
            start, done = target.tell(), 0
            for chunk in self._chunks():
                for channel, column in enumerate(getattr(chunk, part).T):
                    target.seek(start + 8 * (channel * rows + done))
                    target.write(column.tobytes())
                done += len(chunk)
