"""Heidari's adaptive predictors: in floating point, and as programs for the microcode engine."""
