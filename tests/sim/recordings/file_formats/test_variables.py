"""Files with named arrays: MATLAB, Octave and HDF5. SciPy's test files were written by MATLAB."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from fadecore.model import InputError
from fadecore.sim import open_recording

H = np.random.default_rng(0).normal(size=(6, 2)) @ [1, 1j]
CODES = np.arange(6, dtype=np.int16)
FROM_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests/data"


def read(path, **options):
    recording = open_recording(path, **options)
    return np.vstack(list(recording.chunks(4))).reshape(recording.shape)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("variables", "wanted", "expected"),
    [
        ({"Q": H.imag, "I": H.real, "t": H.real, "fs": 1.0}, None, H),
        ({"rx_re": CODES, "rx_im": -CODES}, None, CODES * (1 - 1j) / 2**15),
        ({"a": H.real, "b": H.imag}, "b,a", H.imag + 1j * H.real),
        ({"s": {"note": "x", "flags": H.real > 0, "none": [], "h": H, "fs": 1.0}}, None, H),
        ({"s": {"real": H.real, "imag": H.imag}}, None, H),
        ({"s": {"h": H}, "t": {"h": 2 * H}}, "t", 2 * H),
        ({"s": {"h": H}, "t": {"h": 2 * H}}, "s.h", H),
        ({"s": {"g": np.tile(H, 3000), "h": H}}, "h", H),
        ({"s": np.array([(H,), (2 * H,)], [("h", object)])}, "s(2).h", 2 * H),
        ({"c": np.array(["text", H], object)}, None, H),
    ],
)
def test_the_samples_are_found(variables, wanted, expected, compressed, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=compressed)
    np.testing.assert_array_equal(read(tmp_path / "a.mat", variable=wanted), expected, strict=True)


@pytest.mark.parametrize(
    ("variables", "wanted", "message"),
    [
        ({"a": H.real, "b": H.imag}, None, "--variable I,Q"),
        ({"tx_i": H.real, "rx_q": H.imag}, None, "--variable I,Q"),
        ({"I1": H.real, "Q1": H.imag, "I2": H.real, "Q2": H.imag}, None, "choose one"),
        ({"s": {"h": H}, "t": {"h": H}}, "h", "s.h, t.h: choose one"),
        ({"I": H.real, "Q": H.imag[1:]}, None, "one shape and type"),
        ({"I": H.real, "Q": CODES}, None, "one shape and type"),
        ({"h": H}, "g", "no numeric variable 'g'"),
        ({"note": "x"}, None, "no numeric array"),
    ],
)
def test_what_is_ambiguous_or_unfit_is_refused(variables, wanted, message, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.mat", variable=wanted)


def test_the_one_complex_array_at_the_top_is_read_with_a_warning_of_the_others(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"s": {"g": 2 * H}, "h": H})
    np.testing.assert_array_equal(read(path), H)
    assert "h is read, and not s.g" in open_recording(path).warnings[0]


def test_matlabs_own_files_equal_scipys_reading():
    for pattern, variable, place in (
        ("testcomplex_[67]*", None, lambda m: m["testcomplex"]),
        ("teststruct_*", None, lambda m: m["teststruct"]["complexfield"]),
        ("testcell_*", "testcell{4},testcell{4}", lambda m: m["testcell"][3] * (1 + 1j)),
        ("testmatrix_[67]*", "testmatrix,testmatrix", lambda m: m["testmatrix"] * (1 + 1j)),
    ):
        paths = sorted(FROM_MATLAB.glob(pattern))
        assert len(paths) >= 4
        for path in paths:
            expected = place(scipy.io.loadmat(path, simplify_cells=True))
            np.testing.assert_array_equal(read(path, variable=variable), expected, path.name)


def test_hdf5_is_known_by_the_version_field():
    found = read(FROM_MATLAB / "testhdf5_7.4_GLNX86.mat", variable="testdouble,testdouble")
    np.testing.assert_allclose(found.real, np.arange(9) * np.pi / 4)


def test_no_sound_file_of_matlabs_is_called_damaged():
    paths = sorted(FROM_MATLAB.glob("test*_[5-8]*.mat"))
    assert len(paths) > 50
    for path in paths:
        try:
            read(path)
        except InputError as error:
            assert "damaged" not in str(error)


def test_a_struct_in_version_73(tmp_path):
    matrix = np.c_[H, 2 * H]
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["s/I"], file["s/Q"], file["#refs#/a"] = matrix.real.T, matrix.imag.T, matrix
    with path.open("r+b") as file:
        file.write(b"Written by another program".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(read(path, variable="s.I,s.Q"), matrix)
    np.testing.assert_array_equal(read(path), matrix)


OCTAVE = """# Created by Octave 8.4.0, Mon Jan 01 10:00:00 2024 UTC <user@host>
# name: note
# type: string
# elements: 1
# length: 5
1 2 3


# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: c
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: complex scalar
(1,2)


# name: h
# type: complex matrix
# rows: 3
# columns: 2
 (1,-1) (2,-2)
 (3,-3) (4,-4)
 (5,-5) (6e0,-6)


# name: iq
# type: global int16 matrix
# ndims: 2
 3 2
  1
  2
  3
  -4
  -5
  -6
"""


@pytest.mark.parametrize("name", ["a.mat", "a.txt"])
def test_octaves_text(name, tmp_path):
    (path := tmp_path / name).write_text(OCTAVE, newline="\r\n")
    assert read(path).tolist() == (np.arange(1, 7).reshape(3, 2) * (1 - 1j)).tolist()
    assert read(path, variable="s.c{1}").tolist() == [1 + 2j]
    counts = read(path, variable="iq", iq_pairs=True) * 2**15
    assert counts.tolist() == [1 - 4j, 2 - 5j, 3 - 6j]


@pytest.mark.parametrize(
    ("value", "message"),
    [("", "10 of 12 numbers"), ("(NA,0)", "NaN or infinity at row 1"), ("(x,0)", "other than")],
)
def test_octaves_text_with_a_bad_value(value, message, tmp_path):
    (tmp_path / "a.mat").write_text(OCTAVE.replace("(4,-4)", value))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.mat")
