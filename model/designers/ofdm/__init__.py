"""Designing an OFDM estimator: one designer along time, and one along frequency."""
