"""Control programs that are written in Python, and the small processor that runs them on chip.

A `Part` runs as it stands, in floating point. `compiler` makes a `Program` of the same source,
which `interpreter` runs bit for bit as the hardware does.
"""
