"""Files are written here by other libraries, and results are read back by them."""

import json
import wave

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf

from fadecore.model import InputError
from fadecore.sim import open_recording, run

from support import designed, outside_data, small_ofdm_spec, small_tracker_spec

CODES = np.random.default_rng(0).integers(-(2**15), 2**15, (40, 2, 2)).astype(np.int16)
BOTH = CODES @ [1, 1j] / 2**15
ONE = BOTH[:, 0]


def read(path, **options):
    recording = open_recording(path, **options)
    return np.vstack(list(recording.chunks(7))).reshape(recording.shape)


def write_sigmf(path, values, datatype, channels=1, **fields):
    values.tofile(path.with_suffix(".sigmf-data"))
    info = {"core:datatype": datatype, "core:num_channels": channels, **fields}
    recording = sigmf.SigMFFile(data_file=path.with_suffix(".sigmf-data"), global_info=info)
    recording.add_capture(0)
    recording.tofile(path)


def write_mat_73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            pairs = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file.create_dataset(name, data=np.atleast_2d(pairs).T, compression="gzip")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_wav_24(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 11000, 0, "NONE", ""))
        file.writeframes(
            (CODES[:, 0].astype("<i4") << 16).view("u1").reshape(-1, 4)[:, 1:].tobytes()
        )


BINARY = {
    "a.npy": (lambda p: np.save(p, np.asfortranarray(BOTH.astype(">c8"))), BOTH, {}),
    "b.npy": (lambda p: np.save(p, CODES[:, 0]), ONE, {"iq_pairs": True}),
    "c.npy": (lambda p: np.save(p, BOTH.T), BOTH, {"time_axis": 1}),
    "a.npz": (lambda p: np.savez(p, rate=10.0, h=BOTH), BOTH, {}),
    "b.npz": (lambda p: np.savez_compressed(p, a=BOTH, b=ONE), ONE, {"variable": "b"}),
    "a.cf32": (lambda p: ONE.astype("<c8").tofile(p), ONE, {}),
    "a.CFILE": (lambda p: BOTH.astype("<c8").tofile(p), BOTH, {"channels": 2}),
    "a.sc16": (lambda p: CODES[:, 0].tofile(p), ONE, {}),
    "a.bin": (
        lambda p: CODES[:, 0].tofile(p),
        ONE * 2**15,
        {"file_format": "sc16", "integers": "counts"},
    ),
    "a.sigmf-meta": (lambda p: write_sigmf(p, CODES.astype(">i2"), "ci16_be", 2), BOTH, {}),
    "b.sigmf-meta": (lambda p: write_sigmf(p, ONE.astype(">c8"), "cf32_be"), ONE, {}),
    "c.sigmf-meta": (lambda p: write_sigmf(p, CODES[:, 0].astype("<i4") << 16, "ci32_le"), ONE, {}),
    "d.sigmf-meta": (
        lambda p: write_sigmf(p, CODES[:, 0].view("<u2") ^ 0x8000, "cu16_le"),
        ONE,
        {},
    ),
    "e.sigmf-meta": (lambda p: write_sigmf(p, CODES[:, 0], "ri16_le", 2), ONE, {"iq_pairs": True}),
    "a.sigmf": (lambda p: write_sigmf(p, CODES, "ci16_le", 2), BOTH, {}),
    "a.sigmf.gz": (lambda p: write_sigmf(p, BOTH, "cf64_le", 2), BOTH, {}),
    "a.sigmf.zip": (lambda p: write_sigmf(p, BOTH, "cf64_le", 2), BOTH, {}),
    "row.mat": (lambda p: scipy.io.savemat(p, {"note": "x", "fs": 10, "h": ONE}), ONE, {}),
    "column.mat": (
        lambda p: scipy.io.savemat(
            p, {"s": {"a": 1}, "h": ONE}, oned_as="column", do_compression=True
        ),
        ONE,
        {},
    ),
    "matrix.mat": (lambda p: scipy.io.savemat(p, {"a_long_name": BOTH.astype("c8")}), BOTH, {}),
    "counts.mat": (lambda p: scipy.io.savemat(p, {"iq": CODES[:, 0]}), ONE, {"iq_pairs": True}),
    "row73.mat": (lambda p: write_mat_73(p, h=ONE), ONE, {}),
    "matrix73.mat": (lambda p: write_mat_73(p, g=ONE, h=BOTH), BOTH, {"variable": "h"}),
    "a.wav": (lambda p: scipy.io.wavfile.write(p, 11000, CODES[:, 0]), ONE, {}),
    "b.wav": (
        lambda p: scipy.io.wavfile.write(p, 11000, CODES[:, 0].astype("f4") / 2**15),
        ONE,
        {},
    ),
    "c.wav": (write_wav_24, ONE, {}),
}


@pytest.mark.parametrize("name", BINARY)
def test_every_binary_format_gives_the_same_samples(name, tmp_path):
    write, expected, options = BINARY[name]
    write(tmp_path / name)
    np.testing.assert_array_equal(read(tmp_path / name, **options), expected, strict=True)


@pytest.mark.parametrize("name", [n for n in BINARY if not n.endswith("-meta")])
@pytest.mark.parametrize("kept", [0, 0.05, 0.45])
def test_a_file_cut_short_is_refused(name, kept, tmp_path):
    write, _, options = BINARY[name]
    write(path := tmp_path / name)
    content = path.read_bytes()
    is_tar = name == "a.sigmf"  # most of that is padding
    path.write_bytes(content[: int(kept * (2500 if is_tar else len(content))) | bool(kept)])
    with pytest.raises(InputError, match=name):
        read(path, **options)


TEXTS = {
    "plain": "0.5,-1.25\n2e-3,4\n",
    "a title, a header and empty rows": "Capture 7, antenna 2\n\nI,Q\n0.5,-1.25\n,\n\n2E-3,4\n\n",
    "Q first, after a time": 'time (s);"Imag";REAL;note\r\n10:00;-1,25;0,5;x\r\n10:01;4;0,002;\r\n',
    "decimal commas in quotes": 'sep=,\nre,im\n"0,5","-1,25"\n"0,002","4"\n',
    "spaces and decimal commas": "  0,5   -1,25\n  0,002  4\n",
    "tabs, and a header as NumPy writes it": "# q\ti\n-1.25\t0.5\n4\t0.002\n",
    "an index without a name": ",I,Q\n0,0.5,\N{MINUS SIGN}1.25\n1,0.002,4\n",
    "MATLAB": "   0.5000 - 1.2500i\n   0.0020 + 4.0000i\n",
    "MATLAB with commas": "h\n0,5-1,25i\n0,002+4I\n",
    "Python": " (0.5-1.25j)\n (2e-03+4J)\n",
    "a setting above the rows, in a fence": "```\nSample rate,1000\n0.5,-1.25\n0.002,4\n```\n",
    "old Mac line ends": "i,q\r0.5,-1.25\r0.002,+4",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(name, encoding, tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXTS[name].encode(encoding))
    assert read(tmp_path / "a.csv").tolist() == [0.5 - 1.25j, 0.002 + 4j]


def test_text_with_several_channels_or_chosen_columns(tmp_path):
    np.savetxt(tmp_path / "a.txt", BOTH)
    np.testing.assert_array_equal(read(tmp_path / "a.txt"), BOTH)
    (tmp_path / "b.csv").write_bytes("Mesure à 25 °C\nx,y,z\n1,2,3\n".encode("cp1252"))
    assert read(tmp_path / "b.csv", columns=["Z", "1"]).tolist() == [3 + 1j]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,nan\n", "line 2 has 'nan'"),
        ("1,2\n\n3,oops\n5,6\n", "line 3 has 'oops'"),
        ("1,oops\n3,4\n5,6\n", "line 1 has 'oops'"),
        ("n/a,2\n3,4\n", "line 1 has 'n/a'"),
        (",2\n3,4\n", "line 1 has ''"),
        ("1,2\n#DIV/0!,4\n", "line 2 has '#DIV/0!'"),
        ("I,Q\nNA,NA\n3,4\n", "line 2 has 'NA'"),
        ("1,2\n3,(4)\n", r"line 2 has '\(4\)'"),
        ("1,2\n3,4\n5", "line 3 has 1 of 2 values"),
        ("1,2,3\n4,5,6\n", "--columns 2,3"),
        ("1,2,3,4\n", "--iq-pairs"),
        ("time,value\n1,2\n", "--columns"),
        ("magnitude,phase\n1,2\n", "magnitude or phase"),
        ("1.5;2\n1,234;3\n", "mixes decimal commas"),
        ("I,Q\n", "no rows of numbers"),
        ("\0\0\0\0", "not text"),
    ],
)
def test_text_that_is_wrong_or_ambiguous_is_refused(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("name", "write", "message", "flags"),
    [
        ("a.npz", lambda p: np.savez(p, a=ONE, b=ONE), "variables are a, b", ["--variable", "a"]),
        (
            "a.mat",
            lambda p: scipy.io.savemat(p, {"h": BOTH.T}),
            "40 channels but only 2 rows",
            ["--time-axis", "1"],
        ),
        (
            "a.wav",
            lambda p: scipy.io.wavfile.write(p, 48000, CODES[:, 0]),
            "48000 samples/s",
            ["--ignore-rate"],
        ),
        ("a.dat", lambda p: CODES.tofile(p), "does not say its format", ["--format", "sc16"]),
        ("a.npy", lambda p: np.save(p, CODES[:, 0]), "holds int16 values", ["--iq-pairs"]),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(
    name, write, message, flags, cli, shipped, tmp_path
):
    write(tmp_path / name)
    status, _, error = cli("run", shipped("tracker"), name, "-o", "out.npy")
    assert (status, message in error, flags[0] in error) == (2, True, True)
    assert cli("run", shipped("tracker"), name, "-o", "out.npy", *flags)[0] == 0


def test_an_array_that_looks_transposed_still_runs_with_a_warning():
    assert "--time-axis 1" in run(designed(small_tracker_spec()), BOTH.T).warnings[0]


def test_a_pickle_inside_an_archive_is_never_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", h=np.array([{}, 1j]))
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "a.npz")


READ_BACK = {
    "mat": lambda path: scipy.io.loadmat(path)["estimate"],
    "csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=1).view(complex),
    "sigmf-meta": lambda path: sigmf.fromfile(path)[:],
    "sigmf": lambda path: sigmf.fromfile(path)[:],
}


@pytest.mark.parametrize("suffix", READ_BACK)
def test_results_are_read_back_by_other_libraries_and_by_us(suffix, tmp_path):
    chosen = designed(small_tracker_spec())
    samples = np.tile(BOTH, (4000 if suffix == "mat" else 2, 1))
    expected, path = run(chosen, samples).estimate, tmp_path / f"out.{suffix}"
    np.testing.assert_array_equal(run(chosen, samples, output=path).estimate, expected)
    np.testing.assert_array_equal(READ_BACK[suffix](path), expected)
    np.testing.assert_array_equal(next(open_recording(path).chunks(50)), expected[:50])
    assert len(list(tmp_path.iterdir())) == 1 + (suffix == "sigmf-meta")


def test_a_real_side_output_is_written_as_real(tmp_path):
    chosen, grid = designed(small_ofdm_spec()), np.ones((40, 34), complex)
    files = {"power": tmp_path / "power.mat", "data": tmp_path / "data.sigmf-data"}
    result = run(chosen, grid, pilots=grid, output=tmp_path / "h.npy", side_outputs=files)
    np.testing.assert_array_equal(
        scipy.io.loadmat(files["power"])["power"], result.side_outputs["power"], strict=True
    )
    assert (
        json.loads((tmp_path / "data.sigmf-meta").read_text())["global"]["core:num_channels"] == 34
    )


def test_both_files_of_a_sigmf_input_are_safe_from_the_output(tmp_path):
    write_sigmf(tmp_path / "a.sigmf-meta", ONE, "cf64_le")
    with pytest.raises(InputError, match="is an input of this command"):
        run(
            designed(small_tracker_spec()),
            tmp_path / "a.sigmf-meta",
            output=tmp_path / "a.sigmf-data",
            force=True,
        )


def test_the_specifications_own_example_equals_the_librarys_reading():
    path = outside_data("sigmf_logo.sigmf-meta")
    recording = open_recording(path, iq_pairs=True)
    assert recording.sample_rate == 48000
    np.testing.assert_array_equal(
        next(recording.chunks(10**6))[:, 0], sigmf.fromfile(path).read_samples() @ [1, 1j]
    )
