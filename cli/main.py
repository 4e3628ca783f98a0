"""The entry point: runs one command, prints its report, and turns errors into exit statuses."""

import atexit
import gc
import json
import os
import signal
import sys
from collections.abc import Sequence

from .arguments import UsageError, parse

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # the process is then ours alone
        arguments = sys.argv[1:]
        _collect_less_often()
    # Both signals unwind the stack, which removes half-written files.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(arguments)
    except UsageError as error:
        return _fail(str(error), "--json" in arguments)
    except KeyboardInterrupt:
        print("fadecore: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # as a shell reports SIGPIPE, which Windows lacks
    finally:
        signal.signal(signal.SIGTERM, previous)


def _collect_less_often() -> None:
    """Imports make many objects and little garbage; searching them takes a fifth of a short run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _run(arguments: Sequence[str]) -> int:
    options = parse(arguments)

    from fadecore.model import FadecoreError

    from .commands.registry import load_command
    from .progress import showing_progress

    try:
        with showing_progress(sys.stderr, is_quiet=options.quiet):
            report = load_command(options.command)(options)
    except FadecoreError as error:
        return _fail(str(error), options.json)
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        return _fail(f"{error.strerror or error}{place}", options.json)
    except MemoryError:
        return _fail("out of memory: use fewer channels or a shorter run", options.json)

    for warning in report.warnings:
        print(f"fadecore: warning: {warning}", file=sys.stderr)
    if options.json:
        print(json.dumps({**report.data, "warnings": report.warnings}, indent=2, default=str))
    else:
        print(report.text.rstrip("\n"))
    sys.stdout.flush()
    return 0 if report.passed else CHECK_FAILED


def _fail(message: str, as_json: bool) -> int:
    print(f"fadecore: error: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message}))
    return BAD_INPUT
