"""The formats that every program has."""

from fadecore.model.channels.channel import Channel
from fadecore.model.engines.fixed_design import Requests
from fadecore.model.engines.float_design import FloatDesign, Quantity
from fadecore.model.engines.microcode.assembler import Assembler
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.ranges import input_range


def program_quantities(words: int) -> dict[str, Quantity]:
    """`words` is about what one channel keeps."""
    return {
        "input": Quantity("input", 1, "input samples"),
        "word": Quantity("datapath", words, "all that is stored, over its own scale", bits=24),
        "factor": Quantity("datapath", 2, "the top of a word, as a multiplier takes it", bits=18),
        "estimate": Quantity("output", 1, "the estimate", bits=16),
        "prediction": Quantity("output", 1, "the prediction", bits=16),
    }


def start_program(
    design: FloatDesign, channel: Channel, requests: Requests
) -> tuple[dict[str, Format], Assembler]:
    """A word's and a factor's binary point and rounding are the processor's own."""
    source, _ = input_range(channel, requests["input"])
    word, factor = (requests[name].bits or 0 for name in ("word", "factor"))
    formats = {
        "input": source,
        "word": Format(word, word - 1),
        "factor": Format(factor, factor - 1, "truncate"),
        **{name: requests[name].covering(source.full_scale) for name in design.shape.horizons},
        **{name: Format(requests[name].bits or 2, 0) for name in design.shape.side_outputs},
    }
    assembler = Assembler(word, factor, source.bits - 1 - source.fraction)
    assembler.start()
    return formats, assembler
