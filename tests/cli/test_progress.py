import io
import itertools
import re
import time

import pytest

from fadecore.cli.progress import showing_progress
from fadecore.sim.support.progress import Progress, log

HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def slow_clock(monkeypatch):
    """Ten seconds pass whenever anyone looks."""
    monkeypatch.setattr(time, "monotonic", itertools.count(0, 10).__next__)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)


def shown(stream, *, is_quiet=False):
    with showing_progress(stream, is_quiet=is_quiet):
        progress = Progress("sweep [a]", 4, "points")
        for _ in range(4):
            progress.advance()
        log.info("finished")
    return stream.getvalue()


def test_a_terminal_gets_a_bar_with_the_time_remaining():
    text = shown(Terminal())
    plain = re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", text)
    assert re.search(r"sweep \[a\] [━╸╺ ]+ 3/4 points \d:\d\d:\d\d left", plain)
    assert "%" not in plain
    assert text.rindex(HIDE_CURSOR) < text.rindex(SHOW_CURSOR) < text.index("finished\n")


@pytest.mark.parametrize(("stream", "term"), [(io.StringIO, "xterm"), (Terminal, "dumb")])
def test_anything_else_gets_plain_lines(stream, term, monkeypatch):
    monkeypatch.setenv("TERM", term)
    lines = [f"sweep [a]: {done} of 4 points ({25 * done} %)" for done in range(1, 5)]
    assert shown(stream()).splitlines() == [*lines, "finished"]


def test_quiet_shows_nothing():
    assert shown(Terminal(), is_quiet=True) == ""


def test_an_interrupt_gives_the_cursor_back():
    terminal = Terminal()
    with pytest.raises(KeyboardInterrupt), showing_progress(terminal, is_quiet=False):
        Progress("sweep", 4, "points").advance()
        raise KeyboardInterrupt
    assert terminal.getvalue().count(HIDE_CURSOR) == terminal.getvalue().count(SHOW_CURSOR) == 1
