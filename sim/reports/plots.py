"""Plots as inline SVG: the same bytes for the same data, and nothing fetched from outside."""

import contextlib
import io
import itertools
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from fadecore.model.arrays import to_db
from fadecore.model.engines.notes import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct with colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_STYLE = {
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}


class Plot:
    """Draw on `axes` inside `with plot.drawing()`; afterwards `svg` holds the picture."""

    def __init__(self, title: str, x_label: str, y_label: str) -> None:
        self.title, self._labels = title, (x_label, y_label)
        self.svg = ""

    @contextlib.contextmanager
    def drawing(self, width: float = 5.2, height: float = 3.3) -> Iterator["Axes"]:
        from matplotlib import style
        from matplotlib.backends.backend_svg import FigureCanvasSVG
        from matplotlib.figure import Figure

        own = {"svg.hashsalt": self.title, "axes.prop_cycle": f"cycler(color={list(COLOURS)})"}
        with style.context(["default", _STYLE | own]):
            figure = Figure((width, height), layout="constrained")
            axes = figure.add_subplot(xlabel=self._labels[0], ylabel=self._labels[1])
            yield axes
            figure.legend(loc="outside upper center", ncols=4 if width > 8 else 2)
            text = io.StringIO()
            FigureCanvasSVG(figure).print_svg(text)  # `savefig` would draw it twice
        svg = text.getvalue()
        svg = re.sub(r"(?s)<metadata>.*?</metadata>", "", svg[svg.index("<svg") :])
        # HTML needs no namespaces, and the groups' ids would repeat from plot to plot.
        self.svg = re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", svg)


def plot_curve(curve: Curve) -> Plot:
    """A label that ends in "bound" is dashed, in the colour of the line before."""
    plot = Plot(curve.title, curve.x_label, curve.y_label)
    with plot.drawing() as axes:
        colours = itertools.cycle(COLOURS)
        colour = None
        for label, errors in curve.errors.items():
            is_bound = label.endswith("bound")
            colour = colour if is_bound else next(colours)
            style = "--" if is_bound else "o-" if len(curve.x) < 20 else "-"
            if curve.scale == "points":
                axes.plot(curve.x, errors, "s", color=colour, label=label, markersize=4)
                continue
            values = to_db(errors) if curve.scale == "decibels" else errors
            axes.plot(curve.x, values, style, color=colour, label=label, markersize=3)
        if curve.scale == "log":
            axes.set_yscale("log", nonpositive="mask")
        if curve.design_point is not None:
            axes.axvline(curve.design_point, color="#777777", linestyle=":", label="this design")
    return plot
