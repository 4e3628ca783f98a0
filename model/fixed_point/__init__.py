"""Number formats, rounding, and the integer kernels of the bit-accurate models."""
