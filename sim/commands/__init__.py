"""One file for each command. `fadecore.sim` exports them."""
