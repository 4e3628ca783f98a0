"""What a core will take of an FPGA, estimated from its inventory in a fraction of a second."""

from typing import NamedTuple

import numpy as np

from fadecore.hdl.blocks.inventory import Inventory, Multiplier, Ram, Rom

from .families import DspShape, Family, RamCell, Resources

_PRICE_OF_A_REGISTER = 2
"""What Yosys adds to a LUT RAM's price for the flip-flops of a synchronous read port."""


class _RamPlan(NamedTuple):
    price: float
    cell: RamCell | None
    """None for flip-flops."""
    cells: int
    banks: int


def estimate(inventory: Inventory, family: Family) -> Resources:
    """DSP blocks and RAMs follow Yosys's own rules, and LUTs a weighted count of the logic."""
    terms, rest = lut_terms(inventory, family)
    return rest._replace(luts=rest.luts + round(float(np.dot(terms, family.lut_weights))))


def lut_terms(inventory: Inventory, family: Family) -> tuple[list[float], Resources]:
    """The amounts that `LutWeights` weigh, and the resources that need no fitted weight."""
    adders, rom_luts, bank_bits = inventory.adder_bits, 0, 0
    luts, dsps, rams = inventory.inverted_bits * family.subtraction_luts, 0, 0
    flip_flops = inventory.register_bits + inventory.counter_bits
    for multiplier in inventory.multipliers:
        blocks, adder_bits = _map_multiplier(multiplier, family.dsp)
        dsps += blocks
        adders += adder_bits
        if blocks != 1:  # one block has registers of its own
            flip_flops += multiplier.data_bits + multiplier.factor_bits
    for ram in inventory.rams:
        plan = _map_ram(ram, family)
        bank_bits += ram.width * (plan.banks - 1)
        if plan.cell is None:
            flip_flops += ram.width * ram.depth
        else:
            luts += plan.cells * plan.cell.luts
            rams += plan.cells * plan.cell.blocks
        if not ram.immediate and not (plan.cell and plan.cell.blocks):
            flip_flops += ram.width
    for rom in inventory.roms:
        blocks, rom_logic = _map_rom(rom, family)
        rams += blocks
        rom_luts += rom_logic
    terms = [
        adders,
        inventory.select_bits,
        inventory.clear_bits,
        inventory.counter_bits,
        rom_luts,
        bank_bits,
        1.0,
    ]
    return terms, Resources(luts, flip_flops, dsps, rams)


def _map_multiplier(multiplier: Multiplier, dsp: DspShape) -> tuple[int, int]:
    """DSP blocks, and the adder bits that join them or stand in for the smallest pieces."""
    factor_bits = multiplier.factor_bits
    if multiplier.factor is not None:  # a constant's trailing zeros are only a shift
        factor_bits -= (multiplier.factor & -multiplier.factor).bit_length() - 1

    def pieces(bits: int, most: int) -> list[int]:
        lower = max(0, -(-(bits - most) // dsp.slice_bits))
        return [min(most, dsp.slice_bits + 1)] * lower + [bits - lower * dsp.slice_bits]

    longer, shorter = sorted((multiplier.data_bits, factor_bits), reverse=True)
    parts = [(a, b) for a in pieces(longer, dsp.wide) for b in pieces(shorter, dsp.narrow)]
    in_luts = [(a, b) for a, b in parts if min(a, b) < 2 or a + b < dsp.least_product]
    joining = sum(a + b for a, b in parts[1:])
    return len(parts) - len(in_luts), joining + sum(a * b for a, b in in_luts)


def _plans(width: int, depth: int, cells: list[RamCell], *, is_rom: bool = False) -> list[_RamPlan]:
    plans = []
    for cell in cells:
        banks, grain = -(-depth // cell.depth), 1 if is_rom else cell.write_grain
        count = -(-banks * -(-width // grain) * grain // cell.width)
        price = (cell.price - cell.price_by_use) * count
        price += cell.price_by_use * banks * width / cell.width
        price += (banks - 1) * width / 2 + (banks / 2 if banks > 1 and not is_rom else 0)
        plans.append(_RamPlan(price, cell, count, banks))
    return plans


def _map_ram(ram: Ram, family: Family) -> _RamPlan:
    """The cheapest of flip-flops, LUT RAM and block RAM, by the prices that Yosys uses."""
    cells = [cell for cell in family.ram_cells if not (ram.immediate and cell.blocks)]
    plans = [_RamPlan(ram.width * ram.depth, None, 0, ram.depth)]
    for plan in _plans(ram.width, ram.depth, cells):
        needs_register = plan.cell is not None and not plan.cell.blocks and not ram.immediate
        plans.append(plan._replace(price=plan.price + _PRICE_OF_A_REGISTER * needs_register))
    return min(plans, key=lambda plan: plan.price)


def _map_rom(rom: Rom, family: Family) -> tuple[int, int]:
    """Block RAMs and LUTs. A bit that is the same at every address costs nothing."""
    codes = np.array(rom.codes, object if rom.width > 63 else np.int64)
    columns = ((codes >> bit & 1).astype(bool) for bit in range(rom.width))
    varying = [column.tobytes() for column in columns if column.any() and not column.all()]
    depth, blocks = len(rom.codes), [cell for cell in family.ram_cells if cell.blocks]
    plan = min(_plans(len(varying), depth, blocks, is_rom=True), key=lambda plan: plan.price)
    if plan.cell is not None and plan.price < len(varying) * depth / 2**family.lut_inputs:
        return plan.cells * plan.cell.blocks, 0
    leaves = -(-depth // 2**family.lut_inputs)
    return 0, len(set(varying)) * (2 * leaves - 1)  # a tree of multiplexers joins the leaves
