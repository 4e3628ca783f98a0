"""Bringing a `design.json` of any released version up to the present one.

A new engine, or a new optional key, needs no new version. Any other change to `schema` does:
append the step that rewrites the version before, and add that version's files to `tests/released`.
"""

from collections.abc import Callable

from fadecore.model.errors import InputError

from .schema import Json

MIGRATIONS: list[Callable[[Json], Json]] = []
"""`MIGRATIONS[n]` takes the whole file from version n + 1 to version n + 2."""


def format_version() -> int:
    """The version that this fadecore writes."""
    return len(MIGRATIONS) + 1


def migrate(stored: Json) -> Json:
    version = stored["format_version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"{version!r} is no format version")
    if version > format_version():
        raise InputError(
            f"its format version is {version}, and this fadecore reads up to "
            f"{format_version()}: upgrade fadecore"
        )
    for step in MIGRATIONS[version - 1 :]:
        stored = step(stored)
    return stored | {"format_version": format_version()}
