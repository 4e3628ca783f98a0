"""The tracker of packets, as `model.engines.decisions` describes it."""
