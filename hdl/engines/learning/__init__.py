"""The estimators that learn, in hardware: bit for bit `fadecore.model.engines.learning`."""
