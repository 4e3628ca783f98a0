"""How each device goes through Yosys and nextpnr, and how to read what they report."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from . import ecp5_packing, ecp5_timing, families, ice40_packing, ice40_timing
from .families import Family, Resources
from .floorplan import Cluster, Site, Spread
from .netlist import Netlist
from .timing import Limit


@dataclass(frozen=True)
class Router:
    """How nextpnr places, routes and times a device, and what makes its bitstream."""

    tool: str
    options: tuple[str, ...]
    """The device, its package and its speed grade."""
    constraints: str
    """The option for a pin file, which is also that file's suffix."""
    free_pins: str
    """The option that lets nextpnr choose the pins."""
    layout: str
    """The option that writes what `packer` reads."""
    packer: tuple[str, ...]
    bitstream_suffix: str
    usual_mhz: float
    """The default clock: one that the example cores meet with a margin."""
    retime: Callable[[str, Netlist], Limit] | None = None
    """Times the SDF and the routed netlist anew, where nextpnr has wrong delays."""
    block_limits: Callable[[Netlist], Iterable[Limit]] = lambda netlist: ()
    """The hard blocks' own limits, where nextpnr does not check them."""
    floorplans: tuple[Spread | Cluster, ...] = ()
    """They place some of a core's hard blocks."""


@dataclass(frozen=True)
class Flow:
    """One device of a `family`. Without a `router` it is synthesised only."""

    family: Family
    device: str
    synthesis: str
    """The Yosys command."""
    cells: Mapping[str, Resources]
    """What one cell takes, by the start of its type."""
    cell_models: tuple[str, ...]
    """Files in Yosys's library."""
    router: Router | None = None
    pack_registers: Callable[[Netlist], None] | None = None
    own_cell_models: str | None = None
    """A template, for cells that Yosys has no model of."""
    unmodelled: tuple[str, ...] = ()
    """Cells without any model: a netlist that has one cannot be simulated."""

    def resources(self, netlist: Netlist) -> Resources:
        totals = [0, 0, 0, 0]
        for kind, number in netlist.cell_counts().items():
            each = next((r for start, r in self.cells.items() if kind.startswith(start)), ())
            for index, amount in enumerate(each):
                totals[index] += amount * number
        return Resources(*totals)


def _luts(count: int) -> Resources:
    return Resources(count, 0, 0, 0)


_FLIP_FLOP, _DSP, _RAM = Resources(0, 1, 0, 0), Resources(0, 0, 1, 0), Resources(0, 0, 0, 1)

_ECP5_85F_COLUMNS = (*range(4, 59, 9), *range(69, 115, 9))
"""Where each group of four hard blocks starts."""
_ECP5_85F_DSPS = tuple(
    Site(f"X{x + z}/Y{y}/MULT18_{z}", x + z, y)
    for y in (10, 34, 58)
    for x in _ECP5_85F_COLUMNS
    for z in (0, 1, 4, 5)
)
_ECP5_85F_CLOSE_RAMS = sorted(
    (
        Site(f"X{x + 2 * z}/Y{y}/EBR{z}", x + 2 * z, y)
        for y in (70, 82)
        for x in _ECP5_85F_COLUMNS
        for z in range(4)
    ),
    key=lambda site: abs(site.x - 48),
)
"""The two rows that lie closest together, outwards from a place that avoids the central gap."""

ECP5_85F = Flow(
    family=families.ECP5,
    device="ECP5 LFE5U-85F, speed grade 6",
    synthesis="synth_ecp5",
    cells={
        "LUT4": _luts(1),
        "CCU2C": _luts(2),
        "TRELLIS_DPR16X4": _luts(6),
        "TRELLIS_FF": _FLIP_FLOP,
        "MULT18X18D": _DSP,
        "DP16KD": _RAM,
    },
    cell_models=("ecp5/common_sim.vh", "ecp5/ccu2c_sim.vh"),
    own_cell_models="ecp5_cells.v.j2",
    pack_registers=ecp5_packing.pack_registers,
    router=Router(
        tool="nextpnr-ecp5",
        options=("--85k", "--package", "CABGA381", "--speed", "6"),
        constraints="lpf",
        free_pins="--lpf-allow-unconstrained",
        layout="--textcfg",
        packer=("ecppack", "--compress"),
        bitstream_suffix=".bit",
        usual_mhz=125,
        block_limits=ecp5_timing.block_limits,
        floorplans=(
            Spread("MULT18X18D", _ECP5_85F_DSPS, least_share=1 / 2, apart=_ECP5_85F_DSPS[::2]),
            # A receiver's operands go from this RAM through an adder in one clock.
            Cluster("DP16KD", _ECP5_85F_CLOSE_RAMS, "control.processor.ram"),
        ),
    ),
)
ICE40_UP5K = Flow(
    family=families.ICE40,
    device="iCE40 UP5K",
    synthesis="synth_ice40 -dsp",
    cells={"SB_LUT4": _luts(1), "SB_DFF": _FLIP_FLOP, "SB_MAC16": _DSP, "SB_RAM40": _RAM},
    cell_models=("ice40/cells_sim.v",),
    pack_registers=ice40_packing.pack_registers,
    router=Router(
        tool="nextpnr-ice40",
        options=("--up5k", "--package", "sg48"),
        constraints="pcf",
        free_pins="--pcf-allow-unconstrained",
        layout="--asc",
        packer=("icepack",),
        bitstream_suffix=".bin",
        usual_mhz=36,
        retime=ice40_timing.retime,
    ),
)
XILINX7 = Flow(
    family=families.XILINX7,
    device="Xilinx 7-series",
    synthesis="synth_xilinx -family xc7 -flatten -noiopad -noclkbuf",
    cells={
        "LUT": _luts(1),
        "INV": _luts(1),
        "SRL": _luts(1),
        "RAMB18": _RAM,
        "RAMB36": Resources(0, 0, 0, 2),
        "RAM32M": _luts(4),
        "RAM64M": _luts(4),
        "RAM": _luts(2),
        "FD": _FLIP_FLOP,
        "DSP48": _DSP,
    },
    cell_models=("xilinx/cells_sim.v",),
    unmodelled=("RAMB18E1", "RAMB36E1"),
)
FLOWS = {flow.family.name: flow for flow in (ICE40_UP5K, ECP5_85F, XILINX7)}


def find_flow(family: object) -> Flow:
    return FLOWS[families.find_family(family).name]
