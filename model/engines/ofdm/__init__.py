"""The OFDM engine: any estimator along time on the pilot subcarriers, then one along frequency."""
