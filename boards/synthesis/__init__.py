"""From Verilog to a routed netlist: device families, their cost model, and the tool flow.

    families, cost      What a family's DSP blocks and RAMs hold, and what a core will take of them.
    flows               For each device, the tools' options and the family's own steps.
    toolchain, netlist  Running Yosys and nextpnr, and the netlist that passes between them.
    harness             A top level for a core without a board.
    packing             Moving flip-flops into hard blocks; `FAMILY_packing` says which.
    timing              Timing a routed design; `FAMILY_timing` adds what nextpnr leaves out.

Another device or package of a known family is one more `Flow`. A new family is a `Family` in
`families`, a `Flow` in `flows`, and its tools' package in `toolchain`. It needs packing and timing
files only where Yosys leaves registers unused, or nextpnr leaves delays out.
"""
