"""Random valid specs of every family, with RTL equal to the model. Run it again to resume.

It takes the families in turn until both targets are reached. A case that fails leaves its spec in
the folder, and is tried again on every resumption.
"""

import argparse
import functools
import itertools
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import tomli_w

import fadecore.model
from fadecore.model import InputError, ToolError
from fadecore.sim.simulators.registry import SIMULATORS, find_simulator
from fadecore.sim.support.cache import digest
from fadecore.sim.support.executor import start_workers
from fadecore.sim.support.journal import Journal

from .cases import Case, run_case
from .families import FAMILIES, turns

_CLOCKS_PER_SAMPLE = 3
"""Of its share of the samples, for each case. Fast cores thus make up for slow ones."""
_CASES_PER_WORKER = 16
"""At a time. Between those lots, the targets are checked."""

Results = dict[Case, dict[str, Any]]


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    def count(text: str) -> int:
        if not 1 <= float(text) < 1e18:
            raise ValueError(text)
        return int(float(text))

    parser = argparse.ArgumentParser("soak", description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=0)
    add("--specs", type=count, default=1000, help="the least number of specs (1000)")
    add("--samples", type=count, default=10**9, help="the least number of output samples (1e9)")
    add("--family", action="append", choices=FAMILIES, help="only this one; may be repeated")
    add("--stop-after", type=count, metavar="CASES", help="run no more than these for now")
    add("--simulator", choices=SIMULATORS, default="verilator")
    add("--workers", type=int, help="processes; one for each core by default")
    add("--folder", type=Path, default=Path("build/soak"), help="delete it to start again")
    return parser.parse_args(arguments)


def source_version() -> str:
    """Differs whenever the code that makes a core or its model does."""
    root = Path(fadecore.model.__file__).parent.parent
    files = (path for layer in ("model", "hdl") for path in (root / layer).rglob("*"))
    return digest(*(p.read_bytes() for p in sorted(files) if p.suffix in (".py", ".j2")))[:12]


def soak(options: argparse.Namespace) -> Results:
    """The results of all the cases so far, from the journal where it has them."""
    families = list(dict.fromkeys(options.family or FAMILIES))
    cases = (Case(options.seed, *turn) for turn in turns(families))
    clocks = -(-_CLOCKS_PER_SAMPLE * options.samples // options.specs)
    journal, version = Journal(options.folder / "journal.jsonl"), source_version()
    results: Results = {}
    allowed = options.stop_after or sys.maxsize

    def key(case: Case) -> str:
        return f"{case.seed} {case.name} {clocks} {options.simulator}"

    def wanted() -> Iterator[Case]:
        """Cases to run, as long as those yielded cannot yet be expected to reach the targets."""
        taken, samples = len(results), sum(each["samples"] for each in results.values())
        has_failed = any(each["failure"] for each in results.values())
        while taken < options.specs or (samples < options.samples and not has_failed):
            case, taken = next(cases), taken + 1
            if (known := journal.values.get(key(case))) and not known["failure"]:
                results[case], samples = known, samples + known["samples"]
            else:
                samples += clocks // _CLOCKS_PER_SAMPLE
                yield case

    with start_workers(options.workers) as pool:
        while lot := list(itertools.islice(wanted(), min(allowed, _CASES_PER_WORKER * pool.count))):
            tasks = [functools.partial(run_case, case, clocks, options.simulator) for case in lot]
            for index, result in pool.run(tasks):
                results[case := lot[index]] = result | {"version": version}
                journal.record(key(case), results[case])
                announce(case, result, len(results), options.folder)
            allowed -= len(lot)
    return results


def announce(case: Case, result: dict[str, Any], count: int, folder: Path) -> None:
    """Print one line, and keep the spec for as long as it fails."""
    path, failure = folder / f"failed-{case.seed}-{case.name}.toml", result["failure"]
    verdict = f"FAILED, see {path}" if failure else "equal"
    counts = f"{result['samples']:>12,} samples{result['seconds']:7.1f} s"
    print(f"{count:5} {case.name:<24}{counts}  {verdict}", flush=True)
    path.unlink(missing_ok=True)
    if failure:
        comment = "".join(f"# {line}\n" for line in failure.splitlines())
        path.write_text(comment + tomli_w.dumps(result["spec"]), encoding="utf-8")


def summarise(results: Results, options: argparse.Namespace) -> int:
    """Print the totals. Returns 0 if all held, 1 if any failed, and 3 if it is not finished."""
    groups = {n: [r for case, r in results.items() if case.family == n] for n in FAMILIES}
    print(f"\n{'':<20}{'specs':>7}{'failed':>8}{'refused':>9}{'samples':>16}{'minutes':>9}")
    for name, group in (groups | {"all": list(results.values())}).items():
        failed = sum(bool(each["failure"]) for each in group)
        refused, samples, seconds = (
            sum(each[column] for each in group) for column in ("refused", "samples", "seconds")
        )
        if group:
            print(f"{name:<20}{len(group):7}{failed:8}{refused:9}{samples:16,}{seconds / 60:9.1f}")
    version = source_version()
    if older := sum(each["version"] != version for each in results.values()):
        print(f"{older} of these results are from before a change to model/ or hdl/")
    if failed:
        return 1
    if len(results) < options.specs or samples < options.samples:
        print(f"short of {options.specs} specs and {options.samples:,} samples: run it again")
        return 3
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    try:
        find_simulator(options.simulator)
        return summarise(soak(options), options)
    except (InputError, ToolError) as error:
        print(f"soak: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted: the same command resumes", file=sys.stderr)
        return 130


if __name__ == "__main__":
    # A thousand simulators that are never run again do not belong in the user's own cache.
    os.environ.setdefault("FADECORE_CACHE", str(parse(None).folder.absolute() / "cache"))
    sys.exit(main())
