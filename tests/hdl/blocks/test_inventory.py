from fadecore.hdl.blocks.inventory import Inventory, Ram


def test_a_whole_holds_what_all_its_parts_hold():
    whole = Inventory(rams=[Ram(8, 4)], adder_bits=3)
    whole += Inventory(rams=[Ram(2, 64)], adder_bits=5, select_bits=1)
    assert whole == Inventory(rams=[Ram(8, 4), Ram(2, 64)], adder_bits=8, select_bits=1)
