"""FPGA devices and boards: from a core's Verilog to a bitstream, and from a host to that board.

    icebreaker, ulx3s   One `Board` each, listed in `registry`.
    board, pll          What a `Board` is, the top level around a core, and its clock.
    implementation      The steps from Verilog to routed results.
    programming, tools  Loading a bitstream, and running any outside program.
    synthesis/          FPGA families, their cost model, and the flow through Yosys and nextpnr.
    bridge/             The self-test, and both ends of the serial link.

A new board is a file like `icebreaker` and an entry in `registry`. If its FPGA is new too, see
`synthesis`; a new family also needs a `Pll` in `pll`.
"""
