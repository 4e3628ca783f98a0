"""Progress on standard error: bars on a terminal, and plain lines elsewhere."""

import contextlib
import logging
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, TextIO

from fadecore.sim.support.progress import Headway, display, log

if TYPE_CHECKING:
    import rich.progress


@contextlib.contextmanager
def showing_progress(stream: TextIO | None, *, is_quiet: bool) -> Iterator[None]:
    """Within the block, the library's progress goes to `stream`."""
    handler = _Bars(stream)
    can_draw = stream and stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    token = display.set(handler.draw if can_draw and not is_quiet else None)
    log.setLevel(logging.WARNING if is_quiet else logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        handler.erase()
        log.removeHandler(handler)
        display.reset(token)


class _Bars(logging.StreamHandler[TextIO]):
    """Writes the log's lines, and between them one bar at a time, which leaves no trace."""

    _bar: "rich.progress.Progress | None" = None
    _shown: Headway | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self.erase()
        super().emit(record)

    def draw(self, headway: Headway) -> None:
        shown, self._shown = self._shown, headway
        goes_on = (
            shown and shown.done <= headway.done and shown._replace(done=headway.done) == headway
        )
        if not goes_on or headway.done == headway.total:
            self.erase()
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=headway.done, refresh=True)
        elif headway.done < headway.total:
            self._bar = _bar(self.stream, headway)
            self._bar.start()

    def erase(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _bar(stream: TextIO, headway: Headway) -> "rich.progress.Progress":
    # Only a command that runs long enough for a bar pays for the import.
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(headway.unit, markup=False),
        progress.TimeRemainingColumn(),
        "left",
        console=console.Console(file=stream),
        auto_refresh=False,  # no thread, since workers may be forked meanwhile
        speed_estimate_period=600,  # seconds: some tasks finish less than once a minute
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task(headway.task, total=headway.total, completed=headway.done)
    return bar
