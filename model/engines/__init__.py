"""The structures that estimators run on, each in floating point and in fixed point.

A new engine is a `FloatDesign` and a `FixedDesign` in a folder here, as `polyphase` is, and a
`Datapath` in `fadecore.hdl.engines`. List it in the `registry` here, in the one there, and in
`fadecore.model.storage.schema`. A designer then returns it.

The loose modules are what all engines share; start with `float_design` and `shape`. `adaptive`
and `learning` both adapt: the first in fixed-point programs, the second by least squares.
"""
