"""From Verilog to a routed netlist: device families, their cost model, and the tool flow."""
