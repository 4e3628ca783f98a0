"""The manual's examples work, and its references are complete."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from fadecore import model, sim
from fadecore.boards.synthesis.cost import estimate
from fadecore.boards.synthesis.families import FAMILIES
from fadecore.cli.arguments import parse
from fadecore.cli.commands.registry import COMMANDS
from fadecore.hdl.core import take_inventory
from fadecore.model.designers.ofdm.frequency import FREQUENCY_KINDS
from fadecore.model.designers.registry import DESIGNERS
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.hardware import Hardware
from fadecore.sim.generated import GeneratedCore

from support import EXAMPLES, ROOT, small_tracker_spec

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def blocks(text, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", text)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
        text = (path.parent / target if target else path).read_text()
        headings = [re.sub(r"\W+", "-", h.lower()).strip("-") for h in re.findall("#+ (.*)", text)]
        assert not anchor or anchor in headings


def test_every_key_command_and_public_name_is_documented():
    for table in (model.Channel, Hardware, Grid, *DESIGNERS.values(), *FREQUENCY_KINDS.values()):
        assert [key for key in table.rules() if f"`{key}`" not in page("spec")] == []
    assert [name for name in COMMANDS if f"`fadecore {name} " not in page("commands")] == []
    assert [name for name in model.__all__ + sim.__all__ if f"`{name}" not in page("python")] == []


def test_the_spec_pages_example_works_with_its_formats():
    spec, formats = blocks(page("spec"), "toml")[:2]
    assert model.design(tomllib.loads(spec + formats)).fixed.formats["state"].bits == 20


@pytest.mark.slow
def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks(page("python"), "python")[0], {})
    predicted, measured = map(float, capsys.readouterr().out.split())
    assert predicted < -27.8
    assert measured < -38.8


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_command_shown_is_one_that_the_parser_takes(path):
    shown = "".join(blocks(path.read_text(), "sh") + blocks(path.read_text(), "yaml"))
    for line in re.findall(r"(?m)^(?: +- run: )?fadecore (.*)", shown):
        arguments = shlex.split(line, comments=True)
        assert parse(arguments).command == arguments[0]
        assert all((ROOT / word).exists() for word in arguments if word.startswith("examples/"))


def run_blocks(name, folder, environment=(), last=None):
    """The page's Python and shell blocks up to `last`, in order, as a user would paste them."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
    for language, text in re.findall(r"(?s)```(python|sh)\n(.*?)```", page(name))[:last]:
        command = [sys.executable, "-c", text] if language == "python" else ["sh", "-ec", text]
        done = subprocess.run(
            command,
            cwd=folder,
            env={**env, "PATH": path, **dict(environment)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, text + done.stdout[-2000:] + done.stderr[-2000:]


@pytest.mark.slow
def test_the_tutorial_works_in_folders_with_spaces_and_accents(tmp_path):
    """Its build takes minutes, and test_building.py makes one for the same board."""
    builds = bool(os.environ.get("FADECORE_TUTORIAL_BUILD"))
    folder, scratch = tmp_path / "mes données", tmp_path / "tëmp files"
    folder.mkdir()
    scratch.mkdir()
    run_blocks("tutorial", folder, {"TMPDIR": str(scratch)}, None if builds else -1)
    assert (folder / "core" / "fitted.bin").exists() == builds
    used = estimate(take_inventory(model.design(folder / "core")), FAMILIES["ice40"])
    assert all(2 * n <= most for n, most in zip(used, FAMILIES["ice40"].capacity, strict=True))
    assert (folder / "prediction.mat").exists()


@pytest.mark.slow
def test_the_page_on_choosing_gives_a_spec(tmp_path):
    run_blocks("choosing", tmp_path)
    assert model.design(tmp_path / "comparison" / "spec.toml").reference.lag <= 16


@pytest.mark.slow
@pytest.mark.icarus
def test_the_integration_guide_matches_the_example_and_its_runner_works(tmp_path):
    verilog = GeneratedCore.of(EXAMPLES / "tracker.toml").verilog
    (tmp_path / "all.v").write_text(blocks(page("integrating"), "verilog")[0] + verilog)
    compiled = subprocess.run(
        ["iverilog", "-s", "receiver", "all.v"], cwd=tmp_path, capture_output=True
    )
    assert (compiled.returncode, compiled.stderr) == (0, b"")  # a wrong width is a warning
    sim.generate(small_tracker_spec(name="tracker", hardware={"channels": 2}), tmp_path / "tracker")
    run_blocks("integrating", tmp_path)
