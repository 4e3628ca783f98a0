"""Create .venv with the locked version of uv in it, using nothing but Python itself."""

import importlib.util
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

packages = tomllib.loads(Path("uv.lock").read_text(encoding="utf-8"))["package"]
version = next(package["version"] for package in packages if package["name"] == "uv")

# Debian's Python has no ensurepip without python3-venv; a pip outside can fill the venv as well.
has_ensurepip = importlib.util.find_spec("ensurepip") is not None
if not has_ensurepip and importlib.util.find_spec("pip") is None:
    sys.exit("this Python has no pip: on Debian or Ubuntu, `apt install python3-venv`")
venv.create(".venv", with_pip=has_ensurepip, symlinks=True)
inner = ".venv/bin/python"
pip = [inner, "-m", "pip"] if has_ensurepip else [sys.executable, "-m", "pip", "--python", inner]
sys.exit(subprocess.call([*pip, "install", "--quiet", f"uv=={version}"]))
