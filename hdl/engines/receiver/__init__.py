"""The receiver engine: the units of `model.engines.receiver.jobs`, and their control processor."""
