"""The command line's grammar. It imports nothing heavy, so that `--help` is instant."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

_SPEC_HELP = "a TOML spec, or a folder that `generate` wrote"
_RECORDING_HELP = "complex rows, as NumPy, SigMF, raw I/Q, MATLAB, HDF5, Digital RF, WAV or text"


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


class _Collect(argparse.Action):
    def __call__(
        self, parser: Any, options: argparse.Namespace, pair: Any, option_string: str | None = None
    ) -> None:
        setattr(options, self.dest, getattr(options, self.dest) | dict([pair]))


def _named_file(text: str) -> tuple[str, str]:
    name, _, path = text.partition("=")
    if not (name and path):
        raise argparse.ArgumentTypeError(f"write {text!r} as NAME=FILE")
    return name, path


def _value(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip("'\"")


def _settings(text: str) -> dict[str, Any]:
    pairs = [pair.partition("=") for pair in text.split(",")]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise argparse.ArgumentTypeError(f"write {text!r} as NAME=VALUE")
    return {name.strip(): _value(value.strip()) for name, _, value in pairs}


def _settings_or_value(text: str) -> Any:
    return _settings(text) if "=" in text else _value(text)


def _scenario(text: str) -> Any:
    return _settings(text) if "=" in text and not text.endswith(".toml") else text


def _add_study(study: argparse.ArgumentParser) -> None:
    study.add_argument("spec", metavar="SPEC", help=_SPEC_HELP)
    study.add_argument(
        "-o", "--output", metavar="DIR", required=True, help="for spec.toml and reports"
    )
    goal = study.add_argument_group("the goal").add_argument
    goal("--max-loss-db", metavar="X", type=float, help="the loss allowed against floating point")
    goal(
        "--max-nmse-db",
        metavar="X",
        type=_settings_or_value,
        help="the error allowed against the true channel; or estimate=X,prediction=Y",
    )
    goal("--family", default="ecp5", help="whose cost to minimise: ice40, ecp5 (default), xilinx7")
    goal(
        "--pin",
        metavar="SIGNAL=BITS",
        type=_settings,
        action="append",
        default=[],
        help="keep this word length, as with those that the spec gives",
    )
    goal(
        "--scenario",
        metavar="KEY=VALUE,...",
        type=_scenario,
        action="append",
        default=[],
        help="a further channel that must hold: changes to [channel], or a spec",
    )
    goal("--recording", metavar="INPUT", help="study on this, not on the spec's channel")
    ranges = study.add_argument_group("integer bits").add_argument
    ranges("--worst-case", action="store_true", help="enough that no input can saturate anything")
    ranges("--overflow-probability", metavar="P", type=float, help="enough for this, per value")
    effort = study.add_argument_group("effort").add_argument
    effort("--samples", metavar="N", type=int, help="for each candidate; default: 2500 fades")
    effort("--seed", type=int, default=0, help="for channels and noise; default: 0")
    _add_workers_or_cluster(effort)
    _add_reading(study)


def _add_workers(add: Callable[..., Any]) -> None:
    add("--workers", metavar="N", type=int, help="local processes; default: one for each core")


def _add_workers_or_cluster(add: Callable[..., Any]) -> None:
    _add_workers(add)
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading the recording").add_argument
    add(
        "--format", dest="file_format", metavar="EXT", help="if its name does not say, such as sc16"
    )
    add(
        "--variable",
        metavar="NAME",
        help="which of a file's variables or recordings; or I,Q for two real ones",
    )
    add(
        "--columns",
        metavar="I,Q",
        type=lambda text: text.split(","),
        help="of a text file, by name or from 1",
    )
    add(
        "--channels", metavar="N", type=int, default=1, help="interleaved in a raw file; default: 1"
    )
    add(
        "--iq-pairs",
        action="store_true",
        help="real columns, or rows with --time-axis 1, are I, Q, I, Q...",
    )
    add("--time-axis", type=int, choices=[0, 1], help="0 for [time, channel], 1 for the transpose")
    add(
        "--integers",
        choices=["full-scale", "counts"],
        default="full-scale",
        help="full-scale (the default) divides them to run from -1 to 1",
    )
    add("--ignore-rate", action="store_true", help="accept a sample rate that contradicts the spec")


def _add_fit(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("recording", metavar="RECORDING", help=_RECORDING_HELP)
    fit.add_argument("-o", "--output", metavar="SPEC", required=True, help="the spec to write")
    fit.add_argument(
        "--symbol-rate", metavar="HZ", type=float, help="rows per second, unless the file says"
    )
    fit.add_argument(
        "--horizon", metavar="N", type=int, default=1, help="rows to predict ahead; default: 1"
    )
    fit.add_argument("--name", default="fitted", help="the Verilog module's name; default: fitted")
    fit.add_argument("--report", metavar="FILE.html", help="for the plots; default: beside SPEC")
    fit.add_argument("--fixed", action="store_true", help="keep to a design that does not learn")
    _add_reading(fit)


def _add_compare(compare: argparse.ArgumentParser) -> None:
    add = compare.add_argument
    add("spec", metavar="SPEC", help=_SPEC_HELP)
    add("-o", "--output", metavar="DIR", default="comparison", help="default: comparison")
    add("--max-dsps", metavar="N", type=int, help="the DSP blocks that the best may take")
    add("--max-delay", metavar="N", type=int, help="the symbols that its estimates may wait")
    add("--family", default="ecp5", help="whose DSP blocks: ice40, ecp5 (default), xilinx7")
    _add_workers(add)


def _add_reproduce(reproduce: argparse.ArgumentParser) -> None:
    add = reproduce.add_argument
    add(
        "paper",
        metavar="PAPER",
        nargs="?",
        help="schmidt, zakharov, zemen, dong or heidari; default: all",
    )
    add("-o", "--output", metavar="DIR", default="papers", help="default: papers")
    add("--quick", action="store_true", help="fewer points and shorter simulations")
    _add_workers_or_cluster(add)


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

    init = command("init", "print a commented, working spec, or an example")
    init.add_argument(
        "kind",
        metavar="KIND",
        help="an estimator, such as kalman-bem, spline or ofdm; or an example, such as ofdm-lte",
    )
    init.add_argument("-o", "--output", metavar="SPEC", help="write it to this file instead")

    generate = command("generate", "write the Verilog, its test bench and its datasheet")
    generate.add_argument("spec", metavar="SPEC", help=_SPEC_HELP)
    generate.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder to fill")

    verify = command("verify", "co-simulate the Verilog against the models, with cocotb")
    verify.add_argument("spec", metavar="SPEC", help=_SPEC_HELP)
    add_simulator(verify)
    verify.add_argument(
        "--junit", metavar="FILE.xml", help="the JUnit report; default: verify-results.xml"
    )
    verify.add_argument("--waves", metavar="FILE.vcd", help="write waveforms")
    verify.add_argument("--seed", type=int, default=0, help="for channels and stalls; default: 0")
    verify.add_argument("--rows", type=int, help="input rows in each test; default: 2500 clocks")

    run = command("run", "run the estimator on a recording, and say how well it went")
    run.add_argument("spec", metavar="SPEC", help=_SPEC_HELP)
    run.add_argument("input", metavar="INPUT", help=_RECORDING_HELP)
    run.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help="for the estimate: .npy, .sigmf-meta, .sigmf, .cf32, .mat or .csv",
    )
    run.add_argument("--prediction", metavar="OUT", help="for the prediction")
    run.add_argument(
        "--side-output",
        metavar="NAME=OUT",
        type=_named_file,
        action=_Collect,
        default={},
        help="for another output of the core, such as equalised",
    )
    run.add_argument("--report", metavar="FILE.html", help="for plots of the error over time")
    run.add_argument(
        "--pilots",
        metavar="FILE",
        help="the transmitted grid, with or without the pilots' boost, for a side stream",
    )
    run.add_argument(
        "--settings",
        metavar="FILE",
        help="TOML or JSON that tells a standard's core the recording's cell or allocations",
    )
    run.add_argument(
        "--engine",
        choices=["float", "fixed", "rtl", "board"],
        default="fixed",
        help="the backend that computes the result; default: fixed",
    )
    add_simulator(run)
    run.add_argument("--port", metavar="DEVICE", help="the board's serial port, for --engine board")
    _add_reading(run)

    build = command("build", "make a bitstream, or find a core's size and speed on a device")
    build.add_argument("spec", metavar="SPEC", help=_SPEC_HELP)
    build.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder to fill")
    target = build.add_mutually_exclusive_group(required=True).add_argument
    target("--board", metavar="NAME", help="such as ulx3s-85f or icebreaker")
    target("--family", metavar="NAME", help="the core alone: ecp5, ice40, or xilinx7 (unrouted)")
    build.add_argument(
        "--clock-mhz",
        metavar="F",
        type=float,
        help="default: 125 on ECP5, 36 on iCE40, or less if that is enough",
    )
    build.add_argument(
        "--seeds", metavar="N", type=int, nargs="+", default=[1], help="placements to try"
    )
    build.add_argument(
        "--no-register-packing",
        dest="pack_registers",
        action="store_false",
        help="leave the netlist as Yosys made it: move no flip-flops into DSP blocks or RAMs",
    )
    build.add_argument("--program", action="store_true", help="load it with openFPGALoader")
    add_simulator(build)

    _add_study(command("study", "find the cheapest word lengths that keep the accuracy"))

    _add_fit(command("fit", "measure a recording, and write a spec that is designed for it"))
    _add_compare(command("compare", "rank the estimators that suit a spec's channel and pilots"))
    _add_reproduce(command("reproduce", "compute the papers' results beside their claims"))

    demo = command("demo", "generate, verify and run a tracker and an interpolator")
    demo.add_argument("-o", "--output", metavar="DIR", default="demo", help="default: demo")
    add_simulator(demo)

    return parser.parse_args(arguments or ["--help"])
