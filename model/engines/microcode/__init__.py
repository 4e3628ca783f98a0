"""The microcode engine: a small vector processor, for estimators that adapt."""
