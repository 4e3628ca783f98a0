"""Whole links around an estimator, for error rates."""
