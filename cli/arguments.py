"""The command line's grammar. It imports nothing heavy, so that `--help` is instant."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

_SPEC_HELP = "a TOML spec, or a folder that `generate` wrote"


class UsageError(Exception):
    """The arguments make no sense."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see `{self.prog} --help`")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"fadecore {version('fadecore')}")
        parser.exit()


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="fadecore",
        description="Fading-channel estimators for FPGAs: from a short spec to verified Verilog.",
        epilog="Exit status: 0 success, 1 a check failed, 2 bad input or a missing tool.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        common = sub.add_argument_group("common options")
        common.add_argument("--json", action="store_true", help="print the result as JSON")
        common.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        common.add_argument(
            "--force", action="store_true", help="replace files that fadecore did not write"
        )
        return sub

    def add_simulator(sub: argparse.ArgumentParser) -> None:
        sub.add_argument(
            "--simulator",
            choices=["verilator", "icarus"],
            help="default: verilator, or icarus where that cannot run",
        )

    init = command("init", "print a commented, working spec")
    init.add_argument("kind", metavar="KIND", help="the estimator, such as kalman-bem or spline")
    init.add_argument("-o", "--output", metavar="SPEC", help="write it to this file instead")

    generate = command("generate", "write the Verilog, its test bench and its datasheet")
    generate.add_argument("spec", metavar="SPEC", help=_SPEC_HELP)
    generate.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder to fill")

    verify = command("verify", "co-simulate the Verilog against the models, with cocotb")
    verify.add_argument("spec", metavar="SPEC", help=_SPEC_HELP)
    add_simulator(verify)
    verify.add_argument("--junit", metavar="FILE.xml", help="write a JUnit report")
    verify.add_argument("--waves", metavar="FILE.vcd", help="write waveforms")
    verify.add_argument("--seed", type=int, default=0, help="for channels and stalls; default: 0")
    verify.add_argument("--rows", type=int, help="input rows in each test; default: 2500 clocks")

    run = command("run", "run the estimator on a recording")
    run.add_argument("spec", metavar="SPEC", help=_SPEC_HELP)
    run.add_argument(
        "input", metavar="INPUT", help="a complex .npy file, [time] or [time, channel]"
    )
    run.add_argument("-o", "--output", metavar="OUT.npy", required=True, help="for the estimate")
    run.add_argument("--prediction", metavar="OUT.npy", help="for the prediction")
    run.add_argument(
        "--engine", choices=["float", "fixed", "rtl"], default="fixed", help="default: fixed"
    )
    add_simulator(run)

    demo = command("demo", "generate, verify and run a tracker and an interpolator")
    demo.add_argument("-o", "--output", metavar="DIR", default="demo", help="default: demo")
    add_simulator(demo)

    return parser.parse_args(arguments or ["--help"])
