"""`reproduce`: the papers' results, from the product's own estimators."""

import itertools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fadecore.model.keys import Rule
from fadecore.sim.papers import dong, heidari, schmidt, zakharov, zemen
from fadecore.sim.papers.claims import Section
from fadecore.sim.render import render
from fadecore.sim.reports.plots import plot_curve
from fadecore.sim.support.executor import start_workers
from fadecore.sim.support.files import Outputs, PathLike, generator

FORMAT_VERSION = 1
PAPERS = {
    module.__name__.rpartition(".")[2]: module
    for module in (schmidt, zakharov, zemen, dong, heidari)
}
_FILES = ("report.html", "results.json")


@dataclass(frozen=True)
class Reproduction:
    results: dict[str, Any]
    """The content of `results.json`."""
    files: list[Path]


def reproduce(
    paper: str | None = None,
    folder: PathLike | None = None,
    *,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> Reproduction:
    """Compute one paper's results, or all five's. A claim that does not hold raises nothing.

    `quick` takes fewer points and shorter simulations. With a `folder`, the reports go there.
    """
    rule = Rule("the paper", choices=tuple(PAPERS))
    names = list(PAPERS) if paper is None else [rule.check("paper", paper, str)]
    outputs = Outputs(force=force)
    paths = outputs.reserve(folder, _FILES)

    experiments = [(name, each) for name in names for each in PAPERS[name].experiments(quick)]
    tasks = [task for _, experiment in experiments for task in experiment.tasks]
    with start_workers(workers, scheduler) as pool:
        in_order = iter(pool.gather(tasks, "reproducing", "tasks"))
    sections: dict[str, list[Section]] = {name: [] for name in names}
    for name, experiment in experiments:
        sections[name].append(
            experiment.summarise(list(itertools.islice(in_order, len(experiment.tasks))))
        )

    results = {
        "format_version": FORMAT_VERSION,
        "generator": generator(),
        "quick": quick,
        "papers": {name: _paper(PAPERS[name].TITLE, own) for name, own in sections.items()},
    }
    if paths:
        plots = {
            name: [[plot_curve(c) for c in s.curves] for s in own] for name, own in sections.items()
        }
        texts = (
            render("papers.html.j2", results=results, plots=plots),
            json.dumps(results, indent=1) + "\n",
        )
        with outputs:
            for path, text in zip(paths, texts, strict=True):
                outputs.write(path, text)
    return Reproduction(results, paths)


def _paper(title: str, sections: list[Section]) -> dict[str, Any]:
    """Each count is of the verdicts given: a claim without a core has none in fixed point."""
    plain = [_plain(section) for section in sections]

    def count(group: str, verdict: str) -> dict[str, int]:
        verdicts = [claim[verdict] for section in plain for claim in section[group]]
        return {"hold": verdicts.count(True), "of": len(verdicts) - verdicts.count(None)}

    counts = {
        "claims": count("claims", "holds"),
        "claims_in_fixed_point": count("claims", "fixed_holds"),
        "self_checks": count("self_checks", "holds"),
    }
    return {"title": title, "counts": counts, "sections": plain}


def _plain(section: Section) -> dict[str, Any]:
    """A curve's values are linear, even where its plot is in dB."""
    return {
        "title": section.title,
        "method": section.method,
        "claims": [claim.to_json() for claim in section.claims if not claim.is_self_check],
        "self_checks": [claim.to_json() for claim in section.claims if claim.is_self_check],
        "curves": [
            {
                "title": curve.title,
                "x_label": curve.x_label,
                "x": curve.x.tolist(),
                "values": {label: values.tolist() for label, values in curve.errors.items()},
            }
            for curve in section.curves
        ],
    }
