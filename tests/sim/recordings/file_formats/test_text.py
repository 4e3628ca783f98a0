"""Text as people, spreadsheets, pandas and Vivado write it."""

import numpy as np
import pytest

from fadecore.model import InputError
from fadecore.sim import open_recording

SAMPLES = np.random.default_rng(0).normal(size=(40, 2, 2)) @ [1, 1j]


def read(path, warning=None, **options):
    recording = open_recording(path, **options)
    assert [warning in each for each in recording.warnings] == [True] * bool(warning)
    return np.vstack(list(recording.chunks(7))).reshape(recording.shape)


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
    "a row of units": "Run 7, left, indoors\ntime,Q (V),I (V)\ns,V,V\n0,-1.25,0.5\n1,4,0.002\n",
    "units that show which is the time": "x,a,b\n[ms],[-],[-]\n0,0.5,-1.25\n1,0.002,4\n",
    "units beside the names, and spaces": "t (s) I Q x\n0 0.5 -1.25 7\n1 0.002 4 7\n",
    "pandas with its index": ",0,1\n0,0.5,-1.25\n1,0.002,4.0\n",
    "pandas with a named index": "when,0,1\n10:00,0.5,-1.25\n10:01,0.002,4.0\n",
    "pandas, saved twice": ",Unnamed: 0,0,1\n0,0,0.5,-1.25\n1,1,0.002,4.0\n",
    "pandas, complex": ",0\n0,(0.5-1.25j)\n1,(0.002+4j)\n",
    "pandas, complex and without its index": "0\n(0.5-1.25j)\n(0.002+4j)\n",
    "pandas, in named rows": ",0,1\nQ,-1.25,4.0\nI,0.5,0.002\n",
    "R, with no name for its index": '"I" "Q"\n"1" 0.5 -1.25\n"2" 0.002 4\n',
    "old Mac line ends": "i,q\r0.5,-1.25\r0.002,+4",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(name, encoding, tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXTS[name].encode(encoding))
    assert read(tmp_path / "a.csv").tolist() == [0.5 - 1.25j, 0.002 + 4j]


def test_text_with_several_channels_or_chosen_columns(tmp_path):
    np.savetxt(tmp_path / "a.txt", SAMPLES)
    np.testing.assert_array_equal(read(tmp_path / "a.txt"), SAMPLES)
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
        ("magnitude,phase\ndB,furlong\n1,2\n", "magnitude or phase"),
        ("a,b\ndB,deg\n1,2\n", "magnitude or phase"),
        ("time,value\ns,V\n1,2\n", "--columns"),
        ("I,Q\n1,2\n1,234,5\n", "line 3 has 3 of 2 values"),
        ('I,Q\n15,"1,200"\n', "without thousands separators"),
        ("I;Q\n1.234;15\n-22.000;7\n", "line 3 has '-22.000'"),
        (",0,1\n0,1j,\n1,1j,2j\n", "line 2 has 2 of 3 values"),
        ("I,1,2\nQ,3\n", "line 2 has 2 of 3 values"),
        ("I,Q\n", "no rows of numbers"),
        ("\0\0\0\0", "not text"),
    ],
)
def test_text_that_is_wrong_or_ambiguous_is_refused(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize("columns", [[3, 1], ("z", np.int64(1)), np.array([3, 1]), "z, x"])
def test_columns_are_names_or_numbers(columns, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z\n1,2,3\n")
    assert read(tmp_path / "a.csv", columns=columns).tolist() == [3 + 1j]


def test_each_i_is_paired_with_the_q_of_its_name(tmp_path):
    (tmp_path / "a.csv").write_text("I0,I1,Q1,Q0\n1,2,3,4\n5,6,7,8\n")
    assert read(tmp_path / "a.csv").tolist() == [[1 + 4j, 2 + 3j], [5 + 8j, 6 + 7j]]


@pytest.mark.parametrize(
    ("rows", "first", "warning"),
    [
        ("0.5,-0.5\n0.51,-0.5\n0.52,-0.5\n", 0.5 - 0.5j, None),
        ("0.1,0.99\n0.2,0.98\n0.3,0.95\n", 0.1 + 0.99j, "taken as column names"),
        ("500,-500\n510,-500\n520,-500\n", 500 - 500j, "taken as column names"),
        ("2,1\n3,-1\n1,-2\n", 1j, "taken as a sample"),
    ],
)
def test_a_first_row_of_0_and_1_is_silently_a_header_only_if_it_is_no_sample(
    rows, first, warning, tmp_path
):
    (tmp_path / "a.csv").write_text(f"0,1\n{rows}")
    assert read(tmp_path / "a.csv", warning)[0] == first


def test_columns_under_a_header_of_numbers(tmp_path):
    (path := tmp_path / "a.csv").write_text(",0,1,2\n7,0.5,1.5,2.5\n8,0.5,1.5,2.5\n")
    assert read(path, columns=[0, 1])[0] == 0.5 + 1.5j
    assert read(path, columns=[3, 4])[0] == 1.5 + 2.5j
    assert read(path, "counted from 1", columns=[2, 1])[0] == 0.5 + 7j


@pytest.mark.parametrize("rows", [39, 40])
@pytest.mark.parametrize("channels", [1, 2])
def test_i_and_q_in_rows(rows, channels, tmp_path):
    expected = SAMPLES[:rows, :channels].copy()
    np.savetxt(tmp_path / "a.txt", expected.view(float).T)
    found = read(tmp_path / "a.txt", iq_pairs=True, time_axis=1)
    np.testing.assert_array_equal(found, expected.squeeze(), strict=True)


def test_one_row_of_i_and_q_in_turn(tmp_path):
    (tmp_path / "a.txt").write_text("1 2 3 4 5 6\n")
    assert read(tmp_path / "a.txt", iq_pairs=True, time_axis=1).tolist() == [1 + 2j, 3 + 4j, 5 + 6j]


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [
        ("I,Q\n0,5,1,25\n", 5j, "4 values under 2 names"),
        ("I;Q\n1,234;15\n", 1.234 + 15j, "if it means thousands"),
        ("I,Q\n1.200,-3.000\n", 1.2 - 3j, None),
        ("I,Q\n-,-\n1,2\n", 1 + 2j, "line 2 is taken as units"),
    ],
)
def test_what_is_assumed_is_warned_of(text, value, warning, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert read(tmp_path / "a.csv", warning).tolist() == [value]


def test_a_time_that_is_read_as_samples_is_warned_of(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[np.arange(40) / 1000, SAMPLES[:, 0].real])
    assert len(read(tmp_path / "a.txt", "equal steps")) == 40
    (tmp_path / "b.csv").write_text("packet,h\n" + "".join(f"{n},1+2j\n" for n in range(40)))
    assert len(read(tmp_path / "b.csv", "equal steps")) == 40


RADICES = {
    "SIGNED": lambda value, bits: str(value),
    "UNSIGNED": lambda value, bits: str(value % 2**bits),
    "HEX": lambda value, bits: f"{value % 2**bits:0{-(-bits // 4)}x}",
    "OCTAL": lambda value, bits: f"{value % 2**bits:o}",
    "BINARY": lambda value, bits: f"{value % 2**bits:0{bits}b}",
}


def write_ila(path, probes, radix, *, has_radix_row=True, window=1000):
    """`probes` gives the bits and the values of each name."""
    names = [f"{n}[{bits - 1}:0]" if bits > 1 else n for n, (bits, _) in probes.items()]
    lines = [["Sample in Buffer", "Sample in Window", "TRIGGER", *names]]
    lines += [["Radix - UNSIGNED", "UNSIGNED", "UNSIGNED", *[radix] * len(names)]] * has_radix_row
    cells = zip(*([RADICES[radix](v, b) for v in vs] for b, vs in probes.values()), strict=True)
    lines += [[str(n), str(n % window), "0", *row] for n, row in enumerate(cells)]
    path.write_text("".join(f"{','.join(line)}\n" for line in lines))
    return path


@pytest.mark.parametrize("bits", [12, 18])
@pytest.mark.parametrize(
    ("radix", "has_radix_row"),
    [(radix, True) for radix in RADICES] + [(r, False) for r in RADICES if r != "OCTAL"],
)
def test_a_logic_analysers_probes_are_signed_in_every_radix(radix, has_radix_row, bits, tmp_path):
    i, q = [-(2 ** (bits - 1)), -1, 0, 0x1E3], [2 ** (bits - 1) - 1, 0x10, -300, 1]
    probes = {"u/h_q": (bits, q), "i_valid": (1, [1] * 4), "u/h_i": (bits, i)}
    path = write_ila(tmp_path / "a.csv", probes, radix, has_radix_row=has_radix_row)
    for columns in (None, [6, 4], ["h_i", f"u/h_q[{bits - 1}:0]"]):
        assert read(path, columns=columns).tolist() == list(map(complex, i, q))


def test_i_and_q_in_one_probe(tmp_path):
    path = write_ila(tmp_path / "a.csv", {"tdata": (32, [0xFFFE0003, 0x0001FFFF])}, "HEX")
    assert read(path, columns=["tdata[15:0]", "tdata[31:16]"]).tolist() == [3 - 2j, -1 + 1j]
    for columns, message in ((None, "not clear"), (["tdata[15:0]", "tdata[32:17]"], "not in")):
        with pytest.raises(InputError, match=message):
            read(path, columns=columns)


@pytest.mark.parametrize(
    ("more", "window", "warning"),
    [
        ({"tvalid": (1, [1, 0, 0, 1])}, 4, "tvalid is low in 2 of 4 rows"),
        ({}, 2, "at row 2, another window starts"),
        ({"q": (8, [126, 130, 127, 129])}, 4, "offset binary"),
    ],
)
def test_what_is_doubtful_in_a_capture_is_warned_of(more, window, warning, tmp_path):
    probes = {"i": (8, [1, 2, 3, 4]), "q": (8, [0] * 4), **more}
    assert len(read(write_ila(tmp_path / "a.csv", probes, "HEX", window=window), warning)) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i[7:0],q[7:0]\n12,34\n", "hex or decimal"),
        ("i,q\nRadix - HEX,HEX\n12,ff\n", "sign of i is unknown"),
        ("i[7:0],q[7:0]\nRadix - HEX,HEX\n12,1ff\n", "line 3 has '1ff'"),
        ("i[7:0],q[7:0]\nRadix - HEX,HEX\n12,XX\n", "line 3 has 'XX'"),
        ("i[7:0],q[7:0]\nRadix - HEX,ASCII\n12,a\n", "radix ASCII"),
    ],
)
def test_a_capture_that_cannot_be_decoded_is_refused(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")
