"""The ULX3S with an ECP5-85F."""

from amaranth_boards.ulx3s import ULX3S_85F_Platform

from .board import Board
from .pll import Ecp5Pll
from .synthesis.flows import ECP5_85F

ULX3S_85F = Board(
    name="ulx3s-85f",
    platform=ULX3S_85F_Platform,
    flow=ECP5_85F,
    pll=Ecp5Pll(),
    pass_led=2,
    fail_led=0,
    loader_name="ulx3s",
    held_high=(("esp32", "gpio0"),),  # left low, it can make the ESP32 reload the FPGA
)
