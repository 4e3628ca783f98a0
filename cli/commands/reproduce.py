"""`reproduce` on the command line."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from fadecore import sim
from fadecore.cli.report import Report


def reproduce(options: Namespace) -> Report:
    effort = {name: getattr(options, name) for name in ("quick", "workers", "scheduler")}
    found = sim.reproduce(options.paper, options.output, force=options.force, **effort)
    lines = [line for paper in found.results["papers"].values() for line in _summary(paper)]
    lines += ["", *(f"wrote {path}" for path in found.files)]
    return Report("\n".join(lines), found.results | {"files": found.files})


def _summary(paper: dict[str, Any]) -> Iterator[str]:
    """The counts, and under each the statements that lower it."""
    shares = {name: "{hold} of {of}".format(**count) for name, count in paper["counts"].items()}

    def failed(group: str, verdict: str) -> Iterator[str]:
        for section in paper["sections"]:
            for claim in section[group]:
                if claim[verdict] is False:
                    yield f"    no: {claim['statement']} ({section['title']})"

    yield f"{paper['title']}: {shares['claims']} claims hold"
    yield from failed("claims", "holds")
    yield f"  in fixed point, {shares['claims_in_fixed_point']} with a core hold"
    yield from failed("claims", "fixed_holds")
    if paper["counts"]["self_checks"]["of"]:
        yield f"  apart from those, {shares['self_checks']} checks of fadecore itself hold"
        yield from failed("self_checks", "holds")
