"""Stream beats as text and as integers."""

import numpy as np

from fadecore.hdl.blocks.datapath import Figures
from fadecore.hdl.packing import Beats


def to_hex(beats: Beats) -> str:
    """One line for each beat, as `$readmemh` takes it."""
    return beats[:, ::-1].tobytes().hex("\n", beats.shape[1]) + "\n" if len(beats) else ""


def from_hex(text: str, width: int) -> Beats:
    return np.frombuffer(bytes.fromhex(text), np.uint8).reshape(-1, width // 8)[:, ::-1]


def to_integers(beats: Beats) -> list[int]:
    return [int.from_bytes(beat.tobytes(), "little") for beat in beats]


def from_integers(values: list[int], width: int) -> Beats:
    data = b"".join(value.to_bytes(width // 8, "little") for value in values)
    return np.frombuffer(data, np.uint8).reshape(-1, width // 8)


def patience(figures: Figures, *, is_paced: bool = True) -> int:
    """Clocks after which a working core that is not held up has nothing more to show."""
    # A program may save up the work of several rows, and then do it at once.
    silence = 0 if is_paced else 3 * figures.clocks_per_period
    return 2 * figures.latency + figures.pause + silence + 64


def quiet(figures: Figures) -> int:
    """Clocks after its last output in which a program's flags and stray beats usually show.

    A slow simulation waits no longer, since `patience` is then many rows' time.
    """
    return 2 * figures.clocks_per_period
