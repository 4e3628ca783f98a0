"""The `[hardware]` table: what the core should look like."""

from dataclasses import dataclass
from typing import ClassVar

from .keys import Table, key

MAX_CHANNELS = 4096
DEFAULT_INPUT_BITS = 16


@dataclass(frozen=True, kw_only=True)
class Hardware(Table):
    path: ClassVar[str] = "hardware"

    channels: int = key("independent channels that share the datapath", 1, low=1, high=MAX_CHANNELS)
    clocks_per_sample: int = key(
        "clocks allowed per output sample; more clocks, fewer multipliers", 1, low=1, high=4096
    )
    input_bits: int | None = key(
        f"bits of I and of Q at the input; {DEFAULT_INPUT_BITS} if left out", None, low=2, high=32
    )
    status: bool | None = key("add a stream of a learning tracker's measurements", None)
