"""The soak: random valid specs of every family, each simulated at length against its model."""
