"""Designing a receiver core, for a pattern or a standard. `design` is the entry."""
