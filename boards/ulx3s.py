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
    loader_options=("-b", "ulx3s"),
    # A low wifi_gpio0 can make the ESP32 reload the FPGA. It is L2 ("gpio0") up to revision 3.0,
    # and F1 ("en") from 3.1. On the other revision each is another pin of the ESP32, which
    # something else may drive, so one bitstream serves both by pulling and not driving.
    pulled_up=(("esp32", "gpio0"), ("esp32", "en")),
)
