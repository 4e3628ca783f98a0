import pytest
from amaranth import Fragment, Module
from amaranth.lib import stream

from fadecore.hdl.blocks.flow import feed


@pytest.mark.parametrize("width", [7, 9])
def test_a_stream_feeds_only_one_of_its_own_width(width):
    m = Module()
    source, same, other = (stream.Signature(each).create() for each in (8, 8, width))
    feed(m, source, same)
    with pytest.raises(TypeError, match=f"8 bits cannot feed one of {width}"):
        feed(m, source, other)
    Fragment.get(m, None)
