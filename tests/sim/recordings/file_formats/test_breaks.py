"""The formats that say where a recording is not continuous: SigMF and Digital RF."""

import json

import h5py
import numpy as np
import pytest

from fadecore.model import InputError
from fadecore.sim import open_recording

CODES = np.random.default_rng(0).integers(-(2**15), 2**15, (60, 2)).astype("<i2")
SAMPLES = CODES @ [1, 1j] / 2**15


def read(path, **options):
    recording = open_recording(path, **options)
    return np.vstack(list(recording.chunks(7)))[:, 0].tolist(), " ".join(recording.warnings)


def write_sigmf(folder, captures, data=CODES, **fields):
    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    info = core({"datatype": "ci16_le", "sample_rate": 100, **fields})
    metadata = {"global": info, "captures": list(map(core, captures))}
    (folder / "a.sigmf-meta").write_text(json.dumps(metadata))
    (folder / "a.sigmf-data").write_bytes(bytes(data))
    return folder / "a.sigmf-meta"


NOON = "2024-01-01T12:00:"


@pytest.mark.parametrize("offset", [0, 5000])
@pytest.mark.parametrize(
    ("key", "first", "second", "warning"),
    [
        ("global_index", 700, 720, None),
        ("global_index", 700, 760, "at row 20, 40 sample(s) were lost"),
        ("global_index", 700, 715, "at row 20, time goes back 5"),
        ("frequency", 7e6, 7000000, None),
        ("frequency", 2.4e9, 2400000001, "at row 20, it was retuned from 2400000000 to 2400000001"),
        ("datetime", f"{NOON}00.000Z", f"{NOON}00.200Z", None),
        ("datetime", f"{NOON}00Z", f"{NOON}01Z", None),
        ("datetime", f"{NOON}00.000Z", f"{NOON}00.700Z", "at row 20, its time jumps by 0.5 s"),
    ],
)
def test_sigmf_captures(key, first, second, warning, offset, tmp_path):
    captures = [{"sample_start": offset, key: first}, {"sample_start": offset + 20, key: second}]
    samples, warnings = read(write_sigmf(tmp_path, captures, offset=offset))
    assert samples == SAMPLES.tolist()
    assert warning in warnings if warning else not warnings


def test_many_gaps_make_one_short_warning(tmp_path):
    captures = [{"sample_start": n, "global_index": 2 * n} for n in range(50)]
    (warning,) = open_recording(write_sigmf(tmp_path, captures)).warnings
    assert (warning.count("at row"), "and 46 more" in warning) == (3, True)


def test_sigmf_headers_between_captures_are_passed_over(tmp_path):
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 20, "header_bytes": 5}]
    data = b"one" + bytes(CODES[:20]) + b"other" + bytes(CODES[20:]) + b"end"
    assert read(write_sigmf(tmp_path, captures, data, trailing_bytes=3)) == (SAMPLES.tolist(), "")


@pytest.mark.parametrize(
    "field", [{"datatype": None}, {"num_channels": 0}, {"sample_rate": "fast"}, {"offset": []}]
)
def test_a_bad_sigmf_field_is_named(field, tmp_path):
    with pytest.raises(InputError, match=f"core:{min(field)} = "):
        read(write_sigmf(tmp_path, [], **field))


EPOCH, FILE_ROWS = 990, 10
PAIR = np.dtype([("r", "<i2"), ("i", "<i2")])


def write_channel(folder, values, indices, filler):
    """As Digital RF lays a channel out: with a filler, as in its continuous mode."""
    for first in np.unique(indices // FILE_ROWS) * FILE_ROWS:
        inside = (indices >= first) & (indices < first + FILE_ROWS)
        path = folder / f"1970-01-01T00-16-{first // 20 % 60:02}" / f"rf@{first}.000.h5"
        path.parent.mkdir(parents=True, exist_ok=True)
        with h5py.File(path, "w") as file:
            if filler is None:
                data = file.create_dataset("rf_data", data=values[inside], chunks=True)
                starts = np.flatnonzero(np.diff(indices[inside], prepend=-2) > 1)
                file["rf_data_index"] = np.c_[indices[inside][starts], starts].astype("u8")
            else:
                data = file.create_dataset(
                    "rf_data", (FILE_ROWS, 1), values.dtype, fillvalue=filler
                )
                data[indices[inside] - first] = values[inside]
                file["rf_data_index"] = np.array([[first, 0]], "u8")
            data.attrs.update(sample_rate_numerator=3, sample_rate_denominator=3)
    h5py.File(folder / "drf_properties.h5", "w").close()


@pytest.mark.parametrize(
    ("values", "filler"),
    [
        (CODES.view(PAIR), None),
        (CODES.view(PAIR), np.array((-(2**15), -(2**15)), PAIR)),
        (SAMPLES.astype("c8")[:, None], np.complex64(complex(np.nan, np.nan))),
    ],
    ids=["blocks", "padded integers", "padded floats"],
)
def test_a_digital_rf_channel_with_gaps(values, filler, tmp_path):
    write_channel(tmp_path / "ch0", values, EPOCH + np.r_[3:12, 17:38, 65:95], filler)
    for path in (tmp_path, tmp_path / "ch0", tmp_path / "ch0/drf_properties.h5"):
        samples, warnings = read(path)
        assert samples == SAMPLES.tolist()
        assert "at row 9, 5 sample(s) were lost; at row 30, 27 sample(s) were lost)" in warnings
    one = next(tmp_path.glob("*/*/rf@990.000.h5")).rename(tmp_path / "renamed.h5")
    assert read(one) == (SAMPLES[:7].tolist(), "")
    assert open_recording(one).sample_rate == 1


def test_digital_rf_channels_are_chosen_by_name_and_a_clipped_sample_is_no_gap(tmp_path):
    clipped = CODES.copy()
    clipped[4] = -(2**15)
    for name, codes in (("a", CODES), ("b", clipped)):
        write_channel(tmp_path / name, codes.view(PAIR), np.arange(60), clipped.view(PAIR)[4, 0])
    assert read(tmp_path, variable="b") == ((clipped @ [1, 1j] / 2**15).tolist(), "")
    with pytest.raises(InputError, match="a, b: choose one with --variable"):
        read(tmp_path)
    (tmp_path / "a/1970-01-01T00-16-00/rf@10.000.h5").write_bytes(b"cut")
    with pytest.raises(InputError, match=r"in rf@10\.000\.h5, it is damaged"):
        read(tmp_path / "a")
