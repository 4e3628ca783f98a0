import pytest

from fadecore.boards.synthesis.cost import estimate
from fadecore.boards.synthesis.families import XILINX7
from fadecore.hdl.blocks.inventory import Inventory, Multiplier


@pytest.mark.parametrize(("bits", "dsps"), [((25, 18), 1), ((18, 25), 1), ((26, 18), 2)])
def test_a_dsp48_takes_25_by_18_bits_either_way_round(bits, dsps):
    assert estimate(Inventory([Multiplier(*bits, None)]), XILINX7).dsps == dsps
