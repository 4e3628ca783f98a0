"""The tracker's bit-accurate kernel in vector instructions, on the narrowest lanes that are exact.

It is written in LLVM's own language. numba widens integers to 64 bits, and leaves it to LLVM to
find the vectors; this takes a few hundredths of a second to compile, and so needs no cache.
"""
