"""Each engine in hardware, under the name that it has in `fadecore.model.engines`."""
