"""The OFDM estimator in hardware: bit for bit `fadecore.model.engines.ofdm`."""
