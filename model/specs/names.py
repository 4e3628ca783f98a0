"""Which names a generated Verilog module may have."""

import re

from fadecore.model.errors import InputError

MAX_LENGTH = 64

# SystemVerilog's keywords count too, because most tools read a .v file with them reserved.
_KEYWORDS = """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit bool break buf bufif0 bufif1 byte case casex casez cell
    chandle checker class clocking cmos config const constraint context continue cover
    covergroup coverpoint cross deassign default defparam design disable dist do edge else end
    endcase endchecker endclass endclocking endconfig endfunction endgenerate endgroup
    endinterface endmodule endpackage endprimitive endprogram endproperty endsequence endspecify
    endtable endtask enum event eventually expect export extends extern final first_match for
    force foreach forever fork forkjoin function generate genvar global highz0 highz1 if iff
    ifnone ignore_bins illegal_bins implements implies import incdir include initial inout input
    inside instance int integer interconnect interface intersect join join_any join_none large
    let liblist library local localparam logic longint macromodule mailbox matches medium
    modport module nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1
    null or output package packed parameter pmos posedge primitive priority process program
    property protected pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent pure
    rand randc randcase randsequence rcmos real realtime ref reg reject_on release repeat
    restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime s_until
    s_until_with scalared semaphore sequence shortint shortreal showcancelled signed small soft
    solve specify specparam static std string strong strong0 strong1 struct super supply0
    supply1 sync_accept_on sync_reject_on table tagged task this throughout time timeprecision
    timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union unique
    unique0 unsigned until until_with untyped use uwire var vectored virtual void wait
    wait_order wand weak weak0 weak1 while wildcard wire with within wone wor wreal xnor xor
"""
_PORT = re.compile(r"aclk|aresetn|overflow|framing_error|[sm]_axis_t(data|valid|ready|last)")


def check_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise InputError(
            f"name = {name!r} is not a Verilog identifier: use letters, digits and underscores, "
            "and do not start with a digit"
        )
    if name in _KEYWORDS.split() or _PORT.fullmatch(name):
        raise InputError(
            f"name = {name!r} is reserved, by Verilog or for a port: use another, "
            f"such as '{name}_core'"
        )
    if "__" in name or len(name) > MAX_LENGTH:
        raise InputError(
            f"name = {name!r} must leave room for inner modules, called NAME__part: use at most "
            f"{MAX_LENGTH} characters and no double underscore"
        )
    return name
