"""`reproduce` on the command line."""

from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report


def reproduce(options: Namespace) -> Report:
    effort = {name: getattr(options, name) for name in ("quick", "workers", "scheduler")}
    found = sim.reproduce(options.paper, options.output, force=options.force, **effort)
    lines = []
    for paper in found.results["papers"].values():
        claims = [(s["title"], claim) for s in paper["sections"] for claim in s["claims"]]
        failed = [
            f"  no: {claim['statement']} ({title})" for title, claim in claims if not claim["holds"]
        ]
        lines += [
            f"{paper['title']}: {len(claims) - len(failed)} of {len(claims)} claims hold",
            *failed,
        ]
    lines += ["", *(f"wrote {path}" for path in found.files)]
    return Report("\n".join(lines), found.results | {"files": found.files})
