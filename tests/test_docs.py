"""The manual's examples work, and its references are complete."""

import re
import tomllib

import pytest

from fadecore import model, sim
from fadecore.cli.commands import COMMANDS
from fadecore.model.designers import DESIGNERS
from fadecore.model.spec import Hardware

from support import ROOT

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
    for table in (model.Channel, Hardware, *DESIGNERS.values()):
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
