"""Files are written here by other libraries, and results are read back by them."""

import errno
import json
import tempfile
import wave

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf

from fadecore.model import InputError
from fadecore.model.errors import ToolError
from fadecore.sim import fit, open_recording, run
from fadecore.sim.recordings.file_formats import registry

from support import designed, outside_data, small_ofdm_spec, small_tracker_spec

CODES = np.random.default_rng(0).integers(-(2**15), 2**15, (40, 2, 2)).astype(np.int16)
BOTH = CODES @ [1, 1j] / 2**15
ONE = BOTH[:, 0]
BYTES = (CODES[:, 0] >> 8).astype("i1")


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


def write_hdf5(path, datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)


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
    "a.cs8": (lambda p: BYTES.tofile(p), BYTES @ [1, 1j] / 128, {}),
    "a.cu8": (lambda p: (BYTES.view("u1") ^ 128).tofile(p), (BYTES + 0.5) @ [1, 1j] / 128, {}),
    "q_first.npy": (
        lambda p: np.save(p, np.rec.fromarrays([ONE.imag, ONE.real], names="q,i")),
        ONE,
        {},
    ),
    "parts.npz": (lambda p: np.savez(p, hIm=ONE.imag, hRe=ONE.real, t=ONE.real), ONE, {}),
    "struct.mat": (
        lambda p: scipy.io.savemat(p, {"s": {"note": "x", "rx": {"h": ONE}}}, do_compression=True),
        ONE,
        {},
    ),
    "a.h5": (lambda p: write_hdf5(p, {"rx/iq": BOTH, "rx/fs": 10.0}), BOTH, {}),
    "hdf5.dat": (lambda p: write_hdf5(p, {"iq": CODES[:, 0]}), ONE, {"iq_pairs": True}),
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


@pytest.mark.parametrize("name", BINARY)
@pytest.mark.parametrize("trials", [4, pytest.param(150, marks=pytest.mark.slow)])
def test_a_damaged_file_raises_nothing_but_an_input_error(name, trials, tmp_path):
    write, _, options = BINARY[name]
    write(path := tmp_path / name)
    content, random = np.fromfile(path, np.uint8), np.random.default_rng(1)
    for _ in range(trials):
        damaged = content.copy()
        damaged[random.integers(min(len(content), 2000), size=2)] = random.integers(256, size=2)
        damaged.tofile(path)
        try:
            recording = open_recording(path, **options)
            assert len(next(recording.chunks(40))) == min(40, recording.rows)
        except InputError as error:
            assert name in str(error)


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("columns", [4, [], [1.5, 2], [True, 2], [-1, 2], [4, 4], [None], b"IQ", {1, 2}, ""]),
        ("variable", [1, ["h"], ""]),
        ("channels", [0, "2", 1.5, None]),
        ("iq_pairs", ["no", None, 2]),
        ("ignore_rate", ["false"]),
        ("time_axis", [2, "1"]),
        ("integers", ["raw", None]),
        ("file_format", ["xls", 3]),
    ],
)
def test_a_wrong_argument_is_named_and_not_blamed_on_the_file(option, values, tmp_path):
    (tmp_path / "fine.csv").write_text("1,2\n")
    for value in values:
        with pytest.raises(InputError, match=f"^{option.removeprefix('file_')} = "):
            open_recording(tmp_path / "fine.csv", **{option: value})


@pytest.mark.parametrize(
    ("source", "message"),
    [(None, "not NoneType"), ({}, "not dict"), ([[1j], [1j, 2j]], "differ"), ("", "not the name")],
)
def test_what_is_no_recording_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        open_recording(source)


@pytest.mark.parametrize("fault", [TypeError, KeyError, ValueError, AttributeError, OSError])
def test_a_fault_in_a_reader_is_not_blamed_on_the_file(fault, monkeypatch, tmp_path):
    def faulty(path, options):
        raise fault("ours")

    monkeypatch.setitem(registry.BY_ENDING, "txt", registry.BY_ENDING["txt"]._replace(read=faulty))
    (tmp_path / "a.txt").write_text("1,2\n")
    with pytest.raises(fault) as raised:
        open_recording(tmp_path / "a.txt")
    assert raised.type is fault


def test_a_full_temporary_folder_is_not_blamed_on_the_file(monkeypatch, tmp_path):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    np.savez_compressed(tmp_path / "a.npz", h=ONE)
    monkeypatch.setattr(tempfile, "mkstemp", full)
    with pytest.raises(ToolError, match="temporary folder"):
        open_recording(tmp_path / "a.npz")


def test_run_and_fit_show_a_files_warnings(tmp_path):
    np.save(tmp_path / "a.npy", np.tile(ONE, 20))
    recording = open_recording(tmp_path / "a.npy", columns=[1, 2])
    assert "--columns is ignored" in recording.warnings[0]
    assert recording.warnings[0] in run(designed(small_tracker_spec()), recording).warnings
    assert recording.warnings[0] in fit(recording, symbol_rate=1).warnings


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


def test_a_result_as_cf32_has_its_channels_interleaved(tmp_path):
    result = run(designed(small_tracker_spec()), BOTH, output=tmp_path / "out.cf32")
    written = np.fromfile(tmp_path / "out.cf32", "<c8").reshape(-1, 2)
    np.testing.assert_array_equal(written, result.estimate.astype("c8"))
    assert written.any()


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
