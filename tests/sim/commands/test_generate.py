import html.parser
import re

import pytest

from fadecore.model import InputError, design
from fadecore.sim import generate

from support import ROOT, spline_spec

FILES = [
    "datasheet.html",
    "design.json",
    "dut.core",
    "dut.v",
    "dut_expected.hex",
    "dut_input.hex",
    "dut_tb.v",
]


def contents(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@pytest.mark.slow
def test_spec_and_stored_design_give_the_same_bytes_and_no_paths(shipped, copy_of, tmp_path):
    original = contents(shipped("tracker"))
    assert list(original) == FILES
    generate(design(shipped("tracker")).spec, tmp_path / "again")
    assert contents(tmp_path / "again") == original
    # A copy is unknown to the cache, like a folder from another machine.
    folder = copy_of("tracker")
    generate(folder, folder)
    assert contents(folder) == original
    for text in original.values():
        assert str(ROOT).encode() not in text
        assert str(tmp_path.parent).encode() not in text


def test_an_edited_file_is_kept_until_forced(copy_of):
    folder = copy_of("spline")
    (folder / "dut_tb.v").write_text("// my own bench")
    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    with pytest.raises(InputError, match=r"dut_tb\.v exists.*--force"):
        generate(spline_spec(order=1), folder)
    assert contents(folder) == before
    generate(spline_spec(order=1), folder, force=True)
    assert design(folder).spec.estimator.order == 1
    assert (folder / "notes.txt").read_text() == "mine"


def test_another_cores_folder_is_refused(copy_of):
    with pytest.raises(InputError, match="holds the core 'dut'"):
        generate(spline_spec(name="second"), copy_of("spline"))


@pytest.mark.parametrize("kind", ["tracker", "spline", "bem"])
def test_the_datasheet_is_complete_and_self_contained(shipped, kind):
    page = (shipped(kind) / "datasheet.html").read_text()
    tags = []

    class Collector(html.parser.HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append(tag)
            for name, value in attributes:
                assert not name.endswith(("src", "href")) or value.startswith(("#", "data:"))

    Collector().feed(page)
    assert tags.count("svg") == 4
    assert "script" not in tags
    assert not re.search("https?:", page)
    error = design(shipped(kind)).predicted_error()["estimate"]
    for text in (
        "s_axis_tdata",
        "Latency",
        "Multipliers",
        "actual Doppler",
        f"{error.fixed_db:.2f} dB",
    ):
        assert text in page
