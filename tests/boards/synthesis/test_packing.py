import copy
import itertools

import pytest

from fadecore.boards.synthesis import ecp5_packing
from fadecore.boards.synthesis.flows import ECP5_85F, ICE40_UP5K
from fadecore.boards.synthesis.ice40_timing import PARTIAL_REGISTERS, PRODUCT_REGISTER
from fadecore.boards.synthesis.netlist import Netlist
from fadecore.boards.synthesis.retiming import pull_registers
from fadecore.boards.synthesis.toolchain import cell_models
from fadecore.boards.tools import call

CLOCK, CONTROL = 2, 3
A, B, Y = [*range(10, 26)], [*range(30, 46)], [*range(50, 82)]
BENCH = """
module bench;
    reg clk = 0, control;
    reg [15:0] a, b;
    wire [31:0] expected, actual;
    plain plain (clk, control, a, b, expected);
    moved moved (clk, control, a, b, actual);
    initial repeat (200) begin
        {a, b} = $random; control = $random;
        #1 clk = 1; #1 clk = 0; $display("%d %d", expected, actual);
    end
endmodule
"""


def cell(kind, outputs, parameters=(), **connections):
    return {
        "type": kind,
        "parameters": dict(parameters),
        "connections": connections,
        "port_directions": {p: "output" if p in outputs else "input" for p in connections},
    }


def multiplier(b_kinds, y_kind):
    """y = a b + 5, with flip-flops of these kinds on b and y, and plain ones on a."""
    cells, nets = {}, itertools.count(100)

    def flip_flop(kind, data, output):
        extra = {"SB_DFFSR": "R", "SB_DFFSS": "S", "SB_DFFE": "E"}
        control = {extra[kind]: [CONTROL]} if kind in extra else {}
        cells[f"to {output}"] = cell(kind, "Q", C=[CLOCK], D=[data], Q=[output], **control)
        return output

    a = [flip_flop("SB_DFF", bit, next(nets)) for bit in A]
    b = [flip_flop(kind, bit, next(nets)) for kind, bit in zip(itertools.cycle(b_kinds), B[1:])]
    total = [next(nets) for _ in Y]
    for data, output in zip(total, Y, strict=True):
        flip_flop(y_kind, data, output)
    halves = ("TOP", "BOT")
    adding = {
        f"{h}ADDSUB_{k}INPUT": v for h in halves for k, v in (("LOWER", "10"), ("UPPER", "1"))
    }
    idle = {f"{stem}{half}": ["0"] for stem in ("OLOAD", "ADDSUB") for half in halves}
    operands = {"A": a, "B": ["1", *b], "C": ["0"] * 16, "D": list(f"{5:016b}"[::-1])}
    cells["dsp"] = cell("SB_MAC16", "O", adding, CLK=["0"], CE=["0"], O=total, **operands, **idle)
    bits = {"clk": [CLOCK], "control": [CONTROL], "a": A, "b": B, "y": Y}
    ports = {n: {"direction": "output" if n == "y" else "input", "bits": bits[n]} for n in bits}
    return {"cells": cells, "ports": ports}


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("b_kinds", "y_kind", "left"),
    [
        (["SB_DFF", "SB_DFFSR", "SB_DFFSS"], "SB_DFF", 0),
        (["SB_DFF", "SB_DFFE"], "SB_DFF", 15),
        (["SB_DFF"], "SB_DFFSR", 32),
    ],
)
def test_ice40_flip_flops_move_into_the_dsp_where_the_function_stays(
    b_kinds, y_kind, left, tmp_path
):
    moved = packed_and_compared(multiplier(b_kinds, y_kind), tmp_path)
    assert ICE40_UP5K.resources(moved).flip_flops == left


@pytest.mark.icarus
def test_an_ice40_products_register_moves_after_the_sum_of_its_parts(tmp_path):
    module, parts = multiplier(["SB_DFF"], "SB_DFF"), dict.fromkeys(PARTIAL_REGISTERS, "1")
    module["cells"]["dsp"]["parameters"] |= parts
    module["cells"]["dsp"]["connections"] |= {"CLK": [CLOCK], "CE": ["1"]}
    parameters = packed_and_compared(module, tmp_path).cells["dsp"]["parameters"]
    assert [parameters[name] for name in (*parts, PRODUCT_REGISTER)] == ["0", "0", "0", "1"]


def packed_and_compared(module, tmp_path):
    plain, moved = Netlist("plain", module), Netlist("moved", copy.deepcopy(module))
    ICE40_UP5K.pack_registers(moved)
    return compared(plain, moved, ICE40_UP5K, tmp_path)


def compared(plain, moved, flow, tmp_path):
    sources = [BENCH, plain.to_verilog(), moved.to_verilog(), cell_models(flow)]
    (tmp_path / "all.v").write_text("\n".join(sources))
    call(["iverilog", "-g2012", "-s", "bench", "all.v"], tmp_path)
    # The first two clocks still show power-up values.
    lines = call(["vvp", "a.out"], tmp_path).splitlines()[2:]
    expected, actual = zip(*(map(int, line.split()) for line in lines), strict=True)
    assert actual == expected
    assert len(set(expected)) > 50
    return moved


@pytest.mark.parametrize(
    ("write", "is_read", "mode"),
    [("0", True, "NORMAL"), (CONTROL, False, "NORMAL"), (CONTROL, True, "READBEFOREWRITE")],
)
def test_an_ecp5_ram_reads_before_writing_only_where_a_port_does_both(write, is_read, mode):
    parameters = {"WRITEMODE_A": "READBEFOREWRITE", "DATA_WIDTH_B": "10010"}
    ram = cell("DP16KD", ["DOA0"], parameters, WEA=[write], DOA0=[10])
    ports = {"y": {"direction": "output", "bits": [10 if is_read else 11]}}
    ECP5_85F.pack_registers(Netlist("dut", {"cells": {"ram": ram}, "ports": ports}))
    assert ram["parameters"]["WRITEMODE_A"] == mode


def ecp5_flip_flop(data, output, reset="0"):
    parameters = {"CEMUX": "1 ", "CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET"}
    return cell("TRELLIS_FF", "Q", parameters, CLK=[CLOCK], DI=[data], LSR=[reset], Q=[output])


@pytest.mark.icarus
@pytest.mark.parametrize("reset", ["0", CONTROL])
def test_flip_flops_move_back_through_a_multiplexer_unless_one_has_a_reset(reset, tmp_path):
    """The input a stands for a RAM's output. One half of each PFUMX does not depend on it."""
    cells, nets, xor = {}, itertools.count(100), {"INIT": "0110" * 4}
    for a, b, y in zip(A, B, Y, strict=False):
        near, far, chosen = itertools.islice(nets, 3)
        cells[f"near{y}"] = cell("LUT4", "Z", xor, A=[a], B=[y], C=["0"], D=["0"], Z=[near])
        cells[f"far{y}"] = cell("LUT4", "Z", xor, A=[b], B=["0"], C=["0"], D=["0"], Z=[far])
        cells[f"mux{y}"] = cell("PFUMX", "Z", ALUT=[near], BLUT=[far], C0=[CONTROL], Z=[chosen])
        cells[f"to{y}"] = ecp5_flip_flop(chosen, y, reset if a == A[-1] else "0")
    bits = {"clk": [CLOCK], "control": [CONTROL], "a": A, "b": B, "y": Y[:16] + ["0"] * 16}
    ports = {n: {"direction": "output" if n == "y" else "input", "bits": bits[n]} for n in bits}
    plain = Netlist("plain", {"cells": cells, "ports": ports})
    moved = Netlist("moved", copy.deepcopy(plain.module))
    early = [1000 + bit for bit in A]
    moved.ports["a"]["bits"] = early
    pulled = pull_registers(moved, [A], ecp5_packing._LOGIC, ecp5_packing._flip_flop, "DI")
    assert pulled == [reset == "0"]
    if pulled[0]:
        moved.cells |= {f"ram{a}": ecp5_flip_flop(x, a) for x, a in zip(early, A, strict=True)}
        assert moved.cells[f"mux{Y[0]}"]["connections"]["BLUT"] == [101]
        compared(plain, moved, ECP5_85F, tmp_path)
    else:
        assert moved.cells == plain.cells
