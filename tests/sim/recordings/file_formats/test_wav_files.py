"""WAV files as recorders leave them, and SciPy's own test files against SciPy's reader."""

import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile

from fadecore.model import InputError
from fadecore.sim import open_recording

CODES = np.random.default_rng(0).integers(-(2**11), 2**11, (50, 2)).astype("<i2") << 4
SAMPLES, DATA = CODES @ [1, 1j] / 2**15, CODES.tobytes()


def chunk(name, content, size=None, order="<"):
    stated = struct.pack(f"{order}I", len(content) if size is None else size)
    return name + stated + content + bytes(len(content) % 2)


def wav(*chunks, bits=16, width=2, order="<", magic=b"RIFF"):
    coding = struct.pack(f"{order}HHIIHH", 1, 2, 1000, 2000 * width, 2 * width, bits)
    return chunk(magic, b"WAVE" + chunk(b"fmt ", coding, None, order), 0) + b"".join(chunks)


def read(path):
    recording = open_recording(path)
    return np.vstack(list(recording.chunks(7))), recording.warnings


TAGS = chunk(b"LIST", b"INFO" + chunk(b"ISFT", b"a recorder"))
KIWI = [chunk(b"kiwi", bytes(10)) + chunk(b"data", DATA[n : n + 48]) for n in range(0, 200, 48)]
BIG_24 = (CODES.astype("i4") << 16).astype(">i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
FINISHED = {
    "many data chunks": wav(*KIWI),
    "tags after the samples": wav(chunk(b"data", DATA), chunk(b"own ", b"odd"), TAGS),
    "a chunk that we do not know": wav(chunk(b"data", DATA), chunk(b"own ", b"odd")),
    "an ID3 tag": wav(chunk(b"data", DATA)) + b"TAG".ljust(128, b"x"),
    "padding": wav(chunk(b"data", DATA)) + bytes(100),
    "12 bits": wav(chunk(b"data", DATA), bits=12),
    "big-endian": wav(
        chunk(b"data", CODES.byteswap().tobytes(), None, ">"), order=">", magic=b"RIFX"
    ),
    "big-endian, 20 bits": wav(
        chunk(b"data", BIG_24, None, ">"), bits=20, width=3, order=">", magic=b"RIFX"
    ),
    "RF64": wav(
        chunk(b"ds64", struct.pack("<QQQI", 0, 200, 50, 0)),
        chunk(b"data", DATA, 0xFFFFFFFF),
        TAGS,
        magic=b"RF64",
    ),
}
UNFINISHED = {
    **{
        f"size {size:#x}": wav(chunk(b"data", DATA, size))
        for size in (0, 40, 42, 196, 0x7FFF0000, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
    },
    "half a last row": wav(chunk(b"data", DATA + b"xy", 0)),
    "streamed, with tags at the end": wav(chunk(b"data", DATA, 0x7FFF0000), TAGS),
    "the last of many chunks cut": wav(*KIWI[:-1], chunk(b"data", DATA[192:], 48)),
    "RF64": wav(chunk(b"ds64", bytes(28)), chunk(b"data", DATA, 0xFFFFFFFF), magic=b"RF64"),
}


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_file_is_read_without_a_warning(name, tmp_path):
    (tmp_path / "a.wav").write_bytes(FINISHED[name])
    samples, warnings = read(tmp_path / "a.wav")
    assert (samples[:, 0].tolist(), warnings) == (SAMPLES.tolist(), ())


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_file_is_read_to_its_end_with_a_warning(name, tmp_path):
    (tmp_path / "a.wav").write_bytes(UNFINISHED[name])
    samples, (warning,) = read(tmp_path / "a.wav")
    assert samples[:, 0].tolist() == SAMPLES.tolist()
    assert "all 50 rows" in warning


@pytest.mark.parametrize("start", [bytes(8), b"~q~s\4\0\0\0"])
def test_samples_that_look_like_padding_or_a_chunk_are_still_samples(start, tmp_path):
    (tmp_path / "a.wav").write_bytes(wav(chunk(b"data", start + DATA, 0)))
    assert read(tmp_path / "a.wav")[0][2:, 0].tolist() == SAMPLES.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (2 * wav(chunk(b"data", DATA)), "second WAV file starts after row 50"),
        (wav(chunk(b"data", DATA, 400)), "promises 200 more bytes"),
        (wav(chunk(b"data", b""), TAGS), "is empty"),
    ],
    ids=["two files", "cut short", "empty"],
)
def test_what_cannot_be_read_whole_is_refused(content, message, tmp_path):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.wav")


def test_a_large_file_is_not_held_in_memory(tmp_path):
    with (tmp_path / "a.wav").open("wb") as file:
        file.write(wav(chunk(b"data", DATA, 0)))
        file.truncate(44 + (5 << 30))  # sparse, and longer than a header can say
    tracemalloc.start()
    recording = open_recording(tmp_path / "a.wav")
    first = next(recording.chunks(50))
    last = next(recording.chunks(50, recording.rows - 50))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (recording.rows, first[:, 0].tolist(), last.any()) == (5 << 28, SAMPLES.tolist(), False)
    assert peak < 1 << 20


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_scipys_files_equal_scipys_reading():
    paths = sorted((Path(scipy.io.__file__).parent / "tests/data").glob("*-[24]ch-*.wav"))
    assert len(paths) >= 5
    for path in paths:
        _, values = scipy.io.wavfile.read(path)
        half = 1 if values.dtype.kind == "f" else 2 ** (8 * values.itemsize - 1)
        expected = values.astype(float) / half - (values.dtype.kind == "u")
        np.testing.assert_array_equal(read(path)[0], expected.view(complex), path.name)
