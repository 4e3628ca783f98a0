"""The iCEBreaker, with an iCE40 UP5K."""

from amaranth_boards.icebreaker import ICEBreakerPlatform

from .board import Board
from .pll import Ice40PadPll
from .synthesis.flows import ICE40_UP5K

ICEBREAKER = Board(
    name="icebreaker",
    platform=ICEBreakerPlatform,
    flow=ICE40_UP5K,
    pll=Ice40PadPll(),
    pass_led=1,
    fail_led=0,
    # It boots from flash, and would start the old bitstream after a write that did not take.
    loader_options=("-b", "ice40_generic", "--verify"),
)
