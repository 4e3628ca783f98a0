"""Each engine in hardware, under the names that it has in `fadecore.model.engines`.

So `Polyphase` is a floating-point design there, and its datapath here. `adaptive` has no hardware
of its own: its programs run on `microcode`.
"""
