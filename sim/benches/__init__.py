"""The cocotb tests of `verify`. `fadecore.sim.bench` chooses those that suit a core."""
