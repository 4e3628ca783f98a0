import numpy as np

from fadecore.hdl.packing import Packing
from fadecore.model import Format


def test_components_are_sign_extended_to_bytes_with_the_real_part_low():
    packing = Packing({"estimate": Format(12, 0), "prediction": Format(17, 0)})
    codes = np.array([[[-2, 0x123]], [[0x4567, -0x10000]]])
    beats = packing.pack(codes)
    assert int.from_bytes(beats[0].tobytes(), "little") == 0xFF0000_004567_0123_FFFE
    np.testing.assert_array_equal(packing.unpack(beats), codes)


def test_labels_and_bit_ranges_say_where_each_part_is_packed():
    packing = Packing({"power": Format(24, 0), "data": Format(12, 0)}, real=["power"])
    beat = packing.pack(np.array([[[1, 0]], [[2, 3]]]))
    assert int.from_bytes(beat.tobytes(), "little") == 3 << 40 | 2 << 24 | 1
    assert {field.label: field.bit_range for field in packing.fields} == {
        "power": "[23:0]",
        "data, real": "[39:24]",
        "data, imaginary": "[55:40]",
    }
