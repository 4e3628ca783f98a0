"""What a command hands to its function, and how it prints the answer."""

import pytest
import tomli_w

from fadecore import sim
from fadecore.model import InputError

from support import designed, spline_spec


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "verify core --seed 7 --rows 9 --waves w.vcd --junit j.xml --simulator icarus --force",
            {"seed": 7, "rows": 9, "waves": "w.vcd", "junit": "j.xml", "simulator": "icarus"},
        ),
        (
            "study core -o out --seed 7 --samples 9 --family ice40 --worst-case --force "
            "--max-loss-db 0.5 --max-nmse-db estimate=-30 --pin input=12,state=20 --pin gain=8",
            {"seed": 7, "samples": 9, "family": "ice40", "worst_case": True, "max_loss_db": 0.5}
            | {"max_nmse_db": {"estimate": -30}, "pins": {"input": 12, "state": 20, "gain": 8}},
        ),
    ],
    ids=["verify", "study"],
)
def test_options_reach_the_function(line, expected, cli, monkeypatch):
    given = {}

    def record(*_, **options):
        given.update(options)
        raise InputError("far enough")

    monkeypatch.setattr(sim, line.split()[0], record)
    cli(*line.split())
    assert {name: given.get(name) for name in expected} == expected
    assert given["force"]


def test_generate_prints_each_error_under_its_own_heading(cli, tmp_path):
    spec = spline_spec(kind="hold", channel={"snr_db": 30}, formats={"estimate": 5})
    (tmp_path / "spec.toml").write_text(tomli_w.dumps(spec))
    lines = cli("generate", "spec.toml", "-o", "core")[1].splitlines()
    at = next(index for index, line in enumerate(lines) if "predicted error" in line)
    headings, cells = (line.split()[-3:] for line in lines[at : at + 2])
    error = designed(spec).predicted_error()["estimate"]
    assert error.loss_db > 0.1
    assert cells == [f"{getattr(error, f'{heading}_db'):.2f}" for heading in headings]
