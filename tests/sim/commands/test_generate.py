import html.parser
import json
import re

import pytest
import tomli_w

from fadecore.model import InputError, design
from fadecore.sim import generate, init

from support import EXAMPLES, ROOT, small_tracker_spec, spline_spec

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


@pytest.mark.slow
def test_a_missed_budget_is_a_warning_of_generate_and_verify(cli, tmp_path, quick_simulator):
    spec = small_tracker_spec(hardware={"clocks_per_sample": 24})
    (tmp_path / "spec.toml").write_text(tomli_w.dumps(spec))
    for command in (
        ["generate", "spec.toml", "-o", "core"],
        ["verify", "core", "--rows", 4, "--simulator", quick_simulator],
    ):
        status, text, errors = cli(*command, "--json")
        (warning,) = json.loads(text)["warnings"]
        assert (status, warning in errors) == (0, True)
        assert warning.startswith("hardware.clocks_per_sample is 24, but the core takes")


def test_init_writes_every_example_and_a_kind_keeps_its_name():
    for path in EXAMPLES.glob("*.toml"):
        assert init(path.name) == path.read_text()
    assert init("cubic-spline") == (EXAMPLES / "cubic-spline.toml").read_text()
    assert "Keys that are commented out" in init("wiener")
    with pytest.raises(InputError, match=r"'wiener'.*'ofdm'.*'ofdm-lte'.*'wiener\.toml'"):
        init("nothing")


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
