"""Recordings: complex rows, `[time]` or `[time, channel]`, read and written a chunk at a time."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model import InputError
from fadecore.model.arrays import Complexes
from fadecore.model.spec import MAX_CHANNELS

from .files import PathLike


@dataclass(frozen=True)
class Recording:
    name: str
    """What messages call it."""
    shape: tuple[int, ...]
    read: Callable[[int, int], np.ndarray]
    """The rows from a start to a stop."""

    def __post_init__(self) -> None:
        if len(self.shape) not in (1, 2):
            raise InputError(
                f"{self.name} has shape {self.shape}: save it as [time] or [time, channel]"
            )
        if 0 in self.shape:
            raise InputError(f"{self.name} is empty: its shape is {self.shape}")
        if self.channels > MAX_CHANNELS:
            raise InputError(
                f"{self.name} has {self.channels} channels, and the limit is {MAX_CHANNELS}: "
                "if it is [channel, time], transpose it"
            )

    @property
    def rows(self) -> int:
        return self.shape[0]

    @property
    def channels(self) -> int:
        return self.shape[1] if len(self.shape) == 2 else 1

    def chunks(self, rows: int, first: int = 0, end: int | None = None) -> Iterator[Complexes]:
        """Checked chunks of [row, channel], of all the rows or of those from `first` to `end`."""
        end = self.rows if end is None else end
        for start in range(first, end, rows):
            chunk = np.array(self.read(start, min(start + rows, end)), np.complex128).reshape(
                -1, self.channels
            )
            if not np.isfinite(chunk).all():
                row, channel = np.argwhere(~np.isfinite(chunk))[0]
                raise InputError(
                    f"{self.name} holds NaN or infinity at row {start + row}, channel {channel}: "
                    "remove or replace it"
                )
            yield chunk


def open_recording(source: PathLike | ArrayLike) -> Recording:
    """An array, or a `.npy` file."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        name, array = os.fspath(source), _map_npy(path)
        path = path.absolute()  # for a worker in another folder

        def read(start: int, stop: int) -> np.ndarray:
            # A mapping that stayed open would count the whole file against the process's memory.
            return _map_npy(path)[start:stop]
    else:
        name, array = "the input", np.asarray(source)

        def read(start: int, stop: int) -> np.ndarray:
            return array[start:stop]

    recording = Recording(name, array.shape, read)
    if array.dtype.kind != "c":
        raise InputError(
            f"{name} holds {array.dtype} values: give complex ones, such as I + 1j * Q"
        )
    return recording


def _map_npy(path: Path) -> np.ndarray:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, EOFError, SyntaxError) as error:
        causes = {
            "Python objects": "holds pickled objects, unsafe to load: save a complex array",
            "mmap length": "is cut short: its header promises more samples than it holds",
        }
        cause = next((cause for text, cause in causes.items() if text in str(error)), None)
        raise InputError(
            f"{path} {cause or 'is not a NumPy .npy file: write one with numpy.save'}"
        ) from None


def start_npy(file: BinaryIO, shape: tuple[int, ...], dtype: type) -> None:
    """Write the header of a `.npy` file, whose rows may then be appended as bytes."""
    header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
