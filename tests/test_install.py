"""The product as a user installs it, outside the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from support import EXAMPLES, ROOT

pytestmark = pytest.mark.slow
UV = Path(sys.executable).with_name("uv")


def call(*command, cwd):
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    env = {name: value for name, value in os.environ.items() if name not in unwanted}
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(requirement, folder):
    call(UV, "venv", "--python", sys.executable, "env", cwd=folder)
    locked = call(UV, "export", "--frozen", "--no-hashes", "--no-emit-project", cwd=ROOT)
    (folder / "locked.txt").write_text(locked)
    options = ["--python", "env/bin/python", "-c", "locked.txt"]
    call(UV, "pip", "install", *options, requirement, cwd=folder)
    return folder / "env" / "bin" / "fadecore"


def test_a_wheel_has_the_examples_and_runs_the_demo(tmp_path):
    call(UV, "build", "--out-dir", tmp_path, cwd=ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    packages = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {name for name in packages if not name.endswith(".dist-info")} == {"fadecore"}
    fadecore = install(wheel, tmp_path)
    call(fadecore, "init", "cubic-spline", "-o", "spline.toml", cwd=tmp_path)
    assert (tmp_path / "spline.toml").read_text() == (EXAMPLES / "cubic-spline.toml").read_text()
    report = json.loads(call(fadecore, "demo", "--json", cwd=tmp_path))
    assert report["passed"]
    for core in report["cores"]:
        for errors in core["errors_db"].values():
            assert errors["bound"] < errors["float"] < -25
            assert errors["rtl"] == errors["fixed"] == pytest.approx(errors["float"], abs=0.1)


def test_a_git_url_generates_and_verifies(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is no git checkout")
    fadecore = install(f"git+{ROOT.as_uri()}", tmp_path)
    call(fadecore, "init", "spline", "-o", "spec.toml", cwd=tmp_path)
    call(fadecore, "generate", "spec.toml", "-o", "core", cwd=tmp_path)
    assert "PASS" in call(fadecore, "verify", "core", cwd=tmp_path)
