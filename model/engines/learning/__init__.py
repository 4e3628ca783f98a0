"""Estimators that fit their weights by least squares on chip, and the solver that they share."""
