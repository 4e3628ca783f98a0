"""A study's HTML page and CSV table, made from its plain data."""

import csv
import io
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fadecore.boards.synthesis.families import FAMILIES, Resources
from fadecore.sim.render import render
from fadecore.sim.reports.plots import COLOURS, Plot
from fadecore.sim.support.executor import Workers

_LEAST_SHOWN_DB = 1e-3
_LEAST_PLOTTED_DSPS = 8
"""A front that spans fewer DSP blocks is only a table."""
_LOSS_LABEL = "loss (dB), worst output and scenario"

Results = Mapping[str, Any]


def points_csv(results: Results) -> str:
    """One line for each point, scenario and output. Scenarios are numbered as in the JSON."""
    roles: dict[int, list[str]] = {}
    for kind, sweeps in results["sweeps"].items():
        for name, sweep in sweeps.items():
            for _, index in sweep:
                roles.setdefault(index, []).append(f"{kind}:{name}")
    roles.setdefault(results["winner"], []).append("winner")
    rows = [
        {
            "point": index,
            "part_of": " ".join(roles.get(index, ["search"])),
            **{f"{name}_bits": bits for name, bits in point["bits"].items()},
            **{
                key: point[key] for key in ("rounding", "total_bits", "within_limit", "saturations")
            },
            **{key: round(v, 5) if isinstance(v, float) else v for key, v in loss.items()},
            **(point["cost"] or dict.fromkeys([*Resources._fields, "area"])),
        }
        for index, point in enumerate(results["points"])
        for loss in point["losses"]
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def report_html(results: Results, workers: Workers) -> str:
    by_signal, signals = results["sweeps"]["by_signal"], results["signals"]
    is_coefficient = {name: signal["role"] == "coefficient" for name, signal in signals.items()}
    groups = {
        "All open words together, by rounding mode": results["sweeps"]["uniform"],
        "One data signal at a time": {n: s for n, s in by_signal.items() if not is_coefficient[n]},
        "One coefficient set at a time": {n: s for n, s in by_signal.items() if is_coefficient[n]},
    }
    drawers = [_multiplier_plot, _budget_plot, _front_plot]
    tasks: list[Callable[[], Plot | None]] = [partial(drawer, results) for drawer in drawers]
    tasks += [partial(_sweep_plot, results, *group) for group in groups.items() if group[1]]
    multiplier_plot, budget_plot, *plots = workers.gather(tasks, "drawing", "plots")
    return render(
        "study.html.j2",
        results=results,
        family=FAMILIES[results["family"]],
        winner=results["points"][results["winner"]],
        uniform=None if results["uniform"] is None else results["points"][results["uniform"]],
        plots=plots,
        multiplier_plot=multiplier_plot,
        budget_plot=budget_plot,
    )


def _worst(point: Mapping[str, Any]) -> list[float]:
    """The highest loss and the ends of its interval, as a logarithmic axis can show them."""
    loss = max(point["losses"], key=lambda each: each["loss_db"])
    return [max(loss[key], _LEAST_SHOWN_DB) for key in ("loss_db", "low_db", "high_db")]


def _draw_limit(axes: Any, results: Results) -> None:
    limits = {round(v, 6) for s in results["scenarios"] for v in s["max_loss_db"].values() if v > 0}
    for index, limit in enumerate(sorted(limits)):
        axes.axhline(limit, color="#777777", linestyle=":", label=None if index else "limit")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    low, high = axes.get_ylim()
    if high > 100 * low:  # decades are then enough, and each tick is slow to lay out
        axes.minorticks_off()


def _sweep_plot(results: Results, title: str, sweeps: Mapping[str, list[list[int]]]) -> Plot:
    plot = Plot(title, "bits", _LOSS_LABEL)
    with plot.drawing(height=3.8) as axes:
        for name, sweep in sweeps.items():
            if sweep:
                bits = [length for length, _ in sweep]
                loss, low, high = np.array([_worst(results["points"][n]) for _, n in sweep]).T
                axes.plot(bits, loss, "o-", markersize=3, label=name)
                axes.fill_between(bits, low, high, alpha=0.2, linewidth=0)
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        _draw_limit(axes, results)
    return plot


def _front_plot(results: Results) -> Plot:
    priced = sorted((p["cost"]["area"], _worst(p)[0]) for p in results["points"] if p["cost"])
    # Ample words cost so much that they would squeeze the rest into a corner.
    area, loss = np.array([p for p in priced if p[0] <= 2 * priced[len(priced) // 2][0]]).T
    is_front = loss <= np.minimum.accumulate(loss)
    plot = Plot("Cost against error", "cost (LUT equivalents)", _LOSS_LABEL)
    with plot.drawing(height=3.8) as axes:
        axes.plot(area, loss, ".", color="#bbbbbb", label="candidates")
        axes.step(area[is_front], loss[is_front], where="post", color=COLOURS[0], label="front")
        for label, marker, colour in (("winner", "*", COLOURS[1]), ("uniform", "s", COLOURS[2])):
            if results[label] is not None:
                point = results["points"][results[label]]
                axes.plot(
                    point["cost"]["area"], _worst(point)[0], marker, color=colour, ms=9, label=label
                )
        _draw_limit(axes, results)
    return plot


def _multiplier_plot(results: Results) -> Plot | None:
    front, winner = results["multiplier_front"], results["points"][results["winner"]]["cost"]
    if not front or front[-1]["dsps"] - front[0]["dsps"] < _LEAST_PLOTTED_DSPS:
        return None
    plot = Plot("DSPs against LUTs", "DSP blocks", "LUTs")
    with plot.drawing(height=3.4) as axes:
        dsps, luts = ([point[name] for point in front] for name in ("dsps", "luts"))
        axes.plot(dsps, luts, "o-", color=COLOURS[0], label="by max_multipliers")
        axes.plot(winner["dsps"], winner["luts"], "*", color=COLOURS[1], ms=12, label="winner")
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return plot


def _budget_plot(results: Results) -> Plot | None:
    if not (budget := results["analysis"]["noise_budget"]):
        return None
    outputs, places = list(budget["input"]), np.arange(len(budget))
    plot = Plot("Noise budget", "", "added error, % of floating point's")
    with plot.drawing(width=10.6, height=3.0) as axes:
        width = 0.8 / len(outputs)
        for index, output in enumerate(outputs):
            shares = [100 * source[output]["share"] for source in budget.values()]
            axes.bar(places + (index + 0.5) * width - 0.4, shares, width, label=output)
        axes.set_xticks(places, list(budget))
    return plot
