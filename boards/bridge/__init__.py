"""What surrounds a core on a board: its self-test, and the serial link to a host.

`system` joins the hardware: `uart`, `bridge`, `self_test` and `byte_core`. `host` is the other end
of the line, and `protocol` is what both ends share. Nothing here depends on the board.
"""
