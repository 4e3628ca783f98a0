"""What a receiver knew of a recording's cell or allocations: `--settings`, as the core's words."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fadecore.model import Design, InputError
from fadecore.model.engines.scripted import ScriptedDesign
from fadecore.model.keys import in_lower_case
from fadecore.model.standards.script import Script
from fadecore.model.text import read_text, typing_hint
from fadecore.sim.support.files import PathLike

from .recording import Recording

SettingsSource = Mapping[str, Any] | PathLike


def settings_files(settings: SettingsSource | None) -> list[Path]:
    """The file that no result may replace, if there is one."""
    return [Path(settings)] if isinstance(settings, str | os.PathLike) else []


def script_for(chosen: Design, recording: Recording, settings: SettingsSource | None) -> Script:
    """The words that tell `chosen` about `recording`; none for a core without settings."""
    reference = chosen.reference
    if not (isinstance(reference, ScriptedDesign) and chosen.shape.settings):
        if settings is not None:
            raise InputError(
                f"{chosen.spec.name} takes no settings: leave --settings out, or use a spec with "
                "ofdm.standard"
            )
        return Script()
    if not isinstance(settings, Mapping | str | os.PathLike | None):
        raise InputError(f"settings = {settings!r} is not allowed: give a file or a dictionary")
    files = settings_files(settings)
    table = _read(files[0]) if files else settings
    try:
        lowered = _lowered(table or {})
        return reference.standard.script(lowered, recording.rows, recording.channels)
    except InputError as error:
        if settings is None:
            raise InputError(
                f"{chosen.spec.name} must be told what {recording.name} holds: give --settings "
                f"FILE, in TOML or JSON ({error})"
            ) from None
        raise InputError(f"{files[0]}: {error}" if files else str(error)) from None


def _read(path: Path) -> Mapping[str, Any]:
    """JSON or TOML, whatever the file is called."""
    name = os.fspath(path)
    # What is pasted from a web page brings these spaces.
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    is_json = text.lstrip().startswith("{") or re.match(r"\s*\[\s*[{\]]", text)
    try:
        table = json.loads(text, object_pairs_hook=_once) if is_json else tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if path.suffix.lower() == ".json":
            raise InputError(f"{name} is not valid JSON: remove all before its first {{") from None
        raise InputError(f"{name} is not valid TOML: {error}{typing_hint(text, error)}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(table, dict):
        raise InputError(f'{name} holds a list: give it its key, as in {{"allocations": [...]}}')
    return table


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON lets a repeated key win silently, where TOML refuses it."""
    table: dict[str, Any] = {}
    for name, value in pairs:
        if name in table:
            raise InputError(f"{name} is given twice: keep one")
        table[name] = value
    return table


def _lowered(table: Any, path: str = "") -> dict[str, Any]:
    """`in_lower_case`, for the tables in a list too."""
    if strays := [name for name in table if not isinstance(name, str)]:
        raise InputError(f"the key {path}{strays[0]!r} is no name: use text")
    return {
        name: [
            _lowered(item, f"{path}{name}[{index}].") if isinstance(item, Mapping) else item
            for index, item in enumerate(value)
        ]
        if isinstance(value, list | tuple)
        else value
        for name, value in in_lower_case(table, path).items()
    }
