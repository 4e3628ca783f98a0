import pytest
from receiver_specs import LTE

from fadecore.boards.synthesis.families import find_family
from fadecore.boards.synthesis.toolchain import Routing
from fadecore.sim.commands.build_advice import faster

from support import designed


@pytest.mark.slow
def test_less_folding_is_no_advice_where_the_program_sets_the_pace():
    advice = faster(designed(LTE), find_family("ecp5"), Routing(50), 50, 100, is_packed=True)
    assert advice.startswith("lower ofdm.resource_blocks, ofdm.ports")
