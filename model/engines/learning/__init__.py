"""Estimators that fit their weights by least squares on chip, and the solver that they share.

A snapshot is a vector that weights multiply, and its target is the value that should come out.
The tracker takes one in every `stride` samples.

`rule` says what is learnt, `solver` does it in floating point by `recursion`, and `solver_code`
on the processor. `tracker`, `fixed_tracker` and `notes` are the learning tracker, with
its `schedule` and `probes`. `predictor` is the least-squares linear predictor.
"""
