"""The cache of compiled simulators. It is safe to delete, and safe for runs side by side."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

from fadecore.model import ToolError


def cache_folder() -> Path:
    chosen = os.environ.get("FADECORE_CACHE")
    return Path(chosen).absolute() if chosen else platformdirs.user_cache_path("fadecore")


def digest(*parts: str | bytes) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(os.fsencode(part)).digest())
    return total.hexdigest()


def cached(kind: str, key: str, build: Callable[[Path], Path]) -> Path:
    """The file for `key`. If it is new, `build` makes it in the scratch folder that it is given."""
    folder = cache_folder() / kind
    target = folder / key[:32]
    if target.exists():
        return target
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=folder, prefix="building-")
    except OSError as error:
        raise ToolError(
            f"cannot write to the cache at {folder} ({error.strerror}): "
            "set FADECORE_CACHE to a folder that you can write to"
        ) from None
    with scratch:
        build(Path(scratch.name)).replace(target)
    return target
