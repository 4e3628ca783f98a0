"""The vector processor: bit for bit `fadecore.model.engines.microcode`.

An operation takes a slot of three clocks, in which one RAM port reads b, a and c, and two
multipliers make a complex product. Nothing is interlocked: the program has its own pauses.
"""

from .processor import Processor

__all__ = ["Processor"]
