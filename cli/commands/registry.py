"""The commands by name."""

from argparse import Namespace
from collections.abc import Callable

from fadecore.cli.report import Report

from .build import build
from .compare import compare
from .demo import demo
from .fit import fit
from .generate import generate, init
from .reproduce import reproduce
from .run import run
from .study import study
from .verify import verify

COMMANDS: dict[str, Callable[[Namespace], Report]] = {
    command.__name__: command
    for command in (init, generate, verify, run, study, build, fit, compare, reproduce, demo)
}
