"""The few structures that all estimators run on, in floating point and in fixed point."""
