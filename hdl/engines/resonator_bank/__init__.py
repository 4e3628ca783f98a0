"""The resonator bank, and the two engines that are made of it."""
