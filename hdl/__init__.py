"""Amaranth engines, the AXI4-Stream shell, and Verilog export. No floating point in the logic."""
