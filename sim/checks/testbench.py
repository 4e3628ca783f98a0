"""The self-checking Verilog test bench that ships with a core, and its vectors."""

import numpy as np

from fadecore.boards.bridge import tagged
from fadecore.hdl.core import output_packing, side_streams, stream_packings
from fadecore.model.arrays import Integers
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.render import render_verilog
from fadecore.sim.simulators.beats import patience, quiet, to_hex

from . import stimulus

_CLOCKS = 2000
_MOST_CLOCKS = 1 << 18
_MOST_BEATS = 1 << 18


def testbench_files(core: GeneratedCore) -> dict[str, str]:
    """NAME_tb.v and its two vector files: the spec's channel first, then full-scale input."""
    design = core.design
    codes = _thorough_codes(core) if design.shape.is_paced else stimulus.brief(design)
    channels = codes.shape[1]
    streams = ["s_axis", *side_streams(design), *["s_axis_config"] * tagged.is_tagged(design)]
    model = design.fixed.model(channels)
    inputs = tagged.input_beats(design, codes, model.script)
    expected = output_packing(design).pack(model.process_codes(codes))
    bench = render_verilog(
        "testbench.v.j2",
        design,
        channels=channels,
        has_status="m_axis_status" in stream_packings(design),
        handshakes=[*(f"{p}_tready" for p in streams), "m_axis_tvalid"],
        input_beats=len(inputs),
        output_beats=len(expected),
        overflows="x" if model.overflow is None else int(model.overflow),
        patience=patience(core.figures, is_paced=design.shape.is_paced),
        quiet=None if design.shape.is_paced else quiet(core.figures),
    )
    return {
        f"{core.name}_tb.v": bench,
        f"{core.name}_input.hex": to_hex(inputs),
        f"{core.name}_expected.hex": to_hex(expected),
    }


def _thorough_codes(core: GeneratedCore) -> Integers:
    design, channels = core.design, core.design.spec.hardware.channels
    batches = max(
        stimulus.thorough(design, core.figures, _MOST_CLOCKS),
        _CLOCKS // core.figures.clocks_per_period,
    )
    batches = max(2, min(batches, _MOST_BEATS // (channels * design.shape.rows_out)))
    overload = max(1, batches // 4)
    return np.vstack(
        [
            stimulus.fading_codes(design, batches - overload, 0),
            stimulus.full_scale(design, overload, 0),
        ]
    )
