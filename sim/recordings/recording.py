"""A recording: complex rows, `[time]` or `[time, channel]`, read a chunk at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fadecore.model import InputError
from fadecore.model.arrays import Complexes, all_finite
from fadecore.model.hardware import MAX_CHANNELS
from fadecore.model.keys import Rule

_RATE_TOLERANCE = 0.01
_CHUNK_RULE = Rule("rows in each chunk", 1, 2.0**63)
_AXIS_REMEDY = "if it is [channel, time], pass --time-axis 1"


@dataclass(frozen=True)
class Recording:
    """What `open_recording` returns. Read it with `chunks`; rows are counted from 0."""

    name: str
    """What messages call it."""
    shape: tuple[int, ...]
    read: Callable[[int, int], np.ndarray]
    """The rows from a start to a stop."""
    sample_rate: float | None = None
    """Rows per second, if the file says."""
    divisor: int = 1
    """What the file's integers are divided by."""
    files: tuple[str, ...] = ()
    doubt: str | None = None
    """Unless its time axis is settled, "warn" or "refuse": for more channels than rows."""
    warnings: tuple[str, ...] = ()
    """What is doubtful about the file itself, such as a gap or an unfinished header."""

    def __post_init__(self) -> None:
        if 0 in self.shape:
            raise InputError(f"{self.name} is empty: its shape is {self.shape}")
        if self.channels > MAX_CHANNELS:
            raise InputError(
                f"{self.name} has {self.channels} channels, and the limit is {MAX_CHANNELS}: "
                f"{_AXIS_REMEDY}, or transpose it"
            )

    @property
    def rows(self) -> int:
        return self.shape[0]

    @property
    def channels(self) -> int:
        return self.shape[1] if len(self.shape) == 2 else 1

    def check_fit(self, rows_per_second: float, channels: int | None = None) -> list[str]:
        """Refuse what contradicts a spec's input rate or channel count.

        Returns all the warnings to show, the file's own among them.
        """
        rate = self.sample_rate
        if rate and not math.isclose(rate, rows_per_second, rel_tol=_RATE_TOLERANCE):
            raise InputError(
                f"{self.name} says it has {rate:g} samples/s, and the symbol rate calls for "
                f"{rows_per_second:g}: correct the symbol rate, or pass --ignore-rate"
            )
        if not self.doubt or self.channels == channels or self.channels <= self.rows:
            return list(self.warnings)
        message = (
            f"{self.name} has {self.channels} channels but only {self.rows} rows: {_AXIS_REMEDY}; "
            "if it is right, --time-axis 0"
        )
        if self.doubt == "refuse":
            raise InputError(message)
        return [*self.warnings, message]

    def chunks(self, rows: int, first: int = 0, end: int | None = None) -> Iterator[Complexes]:
        """Checked chunks of [row, channel], of all the rows or of those from `first` to `end`."""
        rows = _CHUNK_RULE.check("rows", rows, int)
        end = self.rows if end is None else end
        for start in range(first, end, rows):
            chunk = self.read(start, min(start + rows, end)).reshape(-1, self.channels)
            if not all_finite(chunk):
                row, channel = np.argwhere(~np.isfinite(chunk))[0]
                raise InputError(
                    f"{self.name} holds NaN or infinity at row {start + row}, channel {channel}: "
                    "remove or replace it"
                )
            yield chunk
