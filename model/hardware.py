"""The `[hardware]` table: what the core should look like."""

from dataclasses import dataclass
from typing import ClassVar

from .errors import InputError
from .keys import Table, key

MAX_CHANNELS = 8192
DEFAULT_INPUT_BITS = 16
DEFAULT_DIGIT_LOSS_DB = 0.03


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
    max_multipliers: int | None = key(
        "the most multipliers; further products by constants become shifts and adds",
        None,
        low=0,
        high=100_000,
    )
    digit_loss_db: float | None = key(
        f"dB that coefficients with fewer digits may cost; {DEFAULT_DIGIT_LOSS_DB} if left out",
        None,
        low=0,
        high=10,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.digit_loss_db is not None and self.max_multipliers is None:
            raise InputError(
                "hardware.digit_loss_db is for products that become shifts and adds: add "
                "hardware.max_multipliers, or remove it"
            )
