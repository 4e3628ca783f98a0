"""Fading channels: their statistics, generators of them, and the bounds that they set."""
