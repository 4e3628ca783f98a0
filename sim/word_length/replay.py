"""A scenario's chunks, made once in each process and then read back from a nameless file.

A study passes over the same samples dozens of times, and making them takes as long as ten
candidates do. They are not kept in memory, which is not to grow with the samples.
"""

import contextlib
import json
import pickle
import tempfile
import threading
from collections.abc import Iterator
from typing import IO

from fadecore.model import Design

from .scenarios import Chunk, Scenario

_MOST_BYTES = 1 << 29
"""For all of a study's scenarios. Any that does not fit is made anew for each pass."""


class _Shelf(threading.local):
    """The passes that this thread has stored, all for one design. A worker may have threads."""

    def __init__(self) -> None:
        self.design = ""
        self.files: dict[str, IO[bytes] | None] = {}
        self.size = 0


_SHELF = _Shelf()


def replayed(scenario: Scenario, design: Design, trial: int) -> Iterator[Chunk]:
    """The same as `scenario.chunks(design, trial)`. One pass must end before the next starts."""
    if trial:  # a confirmation sees its samples only once
        return scenario.chunks(design, trial)
    if (identity := json.dumps(design.to_json())) != _SHELF.design:
        _forget()
        _SHELF.design = identity
    key = repr((scenario.identity, scenario.channel))
    if key not in _SHELF.files:
        _SHELF.files[key] = _stored(scenario.chunks(design, trial))
    file = _SHELF.files[key]
    return scenario.chunks(design, trial) if file is None else _read(file)


@contextlib.contextmanager
def kept() -> Iterator[None]:
    """At its end, the space of all that this thread has stored is given back."""
    try:
        yield
    finally:
        _forget()


def _forget() -> None:
    for file in filter(None, _SHELF.files.values()):
        file.close()
    _SHELF.design, _SHELF.files, _SHELF.size = "", {}, 0


def _stored(chunks: Iterator[Chunk]) -> IO[bytes] | None:
    """None if they are too many, or the temporary folder has no room."""
    with contextlib.suppress(OSError), contextlib.ExitStack() as unless_whole:
        file = unless_whole.enter_context(tempfile.TemporaryFile(prefix="fadecore-"))
        for chunk in chunks:
            pickle.dump(chunk, file, pickle.HIGHEST_PROTOCOL)
            if _SHELF.size + file.tell() > _MOST_BYTES:
                return None
        pickle.dump(None, file)
        file.flush()
        _SHELF.size += file.tell()
        unless_whole.pop_all()
        return file
    return None


def _read(file: IO[bytes]) -> Iterator[Chunk]:
    file.seek(0)
    while (chunk := pickle.load(file)) is not None:
        yield chunk
