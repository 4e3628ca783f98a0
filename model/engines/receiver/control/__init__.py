"""The control program of a receiver core, as firmware. `scheduler` is its top."""
