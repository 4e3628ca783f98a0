"""Writing a run's results a chunk at a time, in any format that has a writer."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import IO

import numpy as np

from fadecore.sim.support.files import Outputs, PathLike

from .file_formats.base import ResultArray
from .file_formats.registry import writer_for

_BYTES_PER_WRITE_BACK = 1 << 25


class ResultFile:
    """One output of a run. `append` all its rows, and `finish` before `outputs` are committed.

    The end of `path` sets the format. `name` is the output's, such as "estimate"; `shape` is
    [time], [time, channel] or [time, channel, port], and `sample_rate` is in Hz. `stack` closes the
    file.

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
        self._shape, self._dtype = shape, np.dtype("<f8" if is_real else "<c16")
        plan = writer_for(path)(ResultArray(Path(path), name, shape, self._dtype, sample_rate))
        for companion, text in plan.companions:
            outputs.write(companion, text)
        self._convert, self._staged = plan.convert, outputs.stage(plan.path)
        self._file: IO[bytes] = stack.enter_context(self._open_plain())
        self._offset, self._sent = self._file.write(plan.header), 0

    def _open_plain(self) -> IO[bytes]:
        if self._convert:
            return tempfile.TemporaryFile(dir=self._staged.parent)
        return self._staged.open("rb+")

    def append(self, rows: np.ndarray) -> None:
        self._file.write(np.ascontiguousarray(rows, self._dtype).data)
        waiting = self._file.tell() - self._sent
        if waiting >= _BYTES_PER_WRITE_BACK and not self._convert and hasattr(os, "posix_fadvise"):
            # This starts the disk on them, so that the final sync has little left to wait for.
            with contextlib.suppress(OSError):
                os.posix_fadvise(self._file.fileno(), self._sent, waiting, os.POSIX_FADV_DONTNEED)
            self._sent += waiting

    def finish(self) -> np.ndarray:
        """Returns all the rows, memory-mapped."""
        self._file.flush()
        if self._convert:
            with self._staged.open("wb") as target:
                self._convert(self._file, target)
        return np.memmap(self._file, self._dtype, "r", self._offset, self._shape)
