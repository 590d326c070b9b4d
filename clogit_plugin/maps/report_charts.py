"""The charts of the report, as images that go inside the page."""

from base64 import b64encode
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clogit_plugin.maps import look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK, _FAINT = "#3d4652", "#e3e6eb"
_MOST_MARKERS = 60
_ROUNDING = 1e-16


def convergence_chart(report: pd.DataFrame, target: float, route_target: float | None) -> str:
    """A gap of zero is drawn at the level of rounding; one that is not a number is left out."""
    ax = _axes("Iteration", "Gap")
    gap = report.gap.where(np.isfinite(report.gap)).clip(lower=_ROUNDING)
    targets = np.maximum([target] if route_target is None else [target, route_target], _ROUNDING)
    route_gap = report.route_gap.where(np.isfinite(report.route_gap)).clip(lower=_ROUNDING)
    ax.set_yscale("log")
    ax.set_ylim(np.nanmin([*gap, *route_gap, *targets]) / 5, np.nanmax([*gap, *route_gap, *targets]) * 5)
    ax.set_xlim(0, len(report) + 1)
    ax.plot(report.iteration, gap, color="#b4bac4", linewidth=1)
    marker = "o" if len(report) <= _MOST_MARKERS else ""
    for solver, colour in zip(report.solver.unique(), look.SERIES_COLOURS, strict=False):
        own = gap.where(report.solver == solver)
        ax.plot(report.iteration, own, color=colour, marker=marker, markersize=4, label=solver)
    if route_gap.notna().any():
        ax.plot(
            report.iteration, route_gap, "D", color=_INK, markersize=4, fillstyle="none", label="route gap"
        )
    for number, start in enumerate(report.iteration[report["round"].diff() > 0]):
        ax.axvline(start - 0.5, color="#b4bac4", linestyle=":", label=None if number else "next round")
    for level, style, label in zip(targets, ("--", "-."), ("target gap", "target route gap"), strict=False):
        ax.axhline(level, color=_INK, linestyle=style, linewidth=1, label=label)
    return _image(ax)


def route_count_chart(classes: list[dict[str, Any]]) -> str:
    ax = _axes("Routes of an OD pair", "OD pairs")
    width = 0.8 / len(classes)
    for number, each in enumerate(classes):
        pairs = each["pairs_by_route_count"][1:]
        places = np.arange(len(pairs)) + 0.6 + (number + 0.5) * width
        colour = look.SERIES_COLOURS[number % len(look.SERIES_COLOURS)]
        # A leading space, because matplotlib hides a label that starts with an underscore.
        ax.bar(places, pairs, width, color=colour, label=f" {each['name']}")
    ax.yaxis.set_major_formatter("{x:,g}")
    return _image(ax)


def _axes(x_label: str, y_label: str) -> "Axes":
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    ax = Figure(figsize=(5.6, 3.1), layout="constrained").subplots()
    ax.set_xlabel(x_label, color=_INK, fontsize=9)
    ax.set_ylabel(y_label, color=_INK, fontsize=9)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.tick_params(which="both", colors=_INK, labelsize=9, length=0)
    ax.spines[:].set_visible(False)
    ax.grid(axis="y", color=_FAINT)
    ax.set_axisbelow(True)
    return ax


def _image(ax: "Axes") -> str:
    legend = ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set(parse_math=False, color=_INK)
    figure: Any = ax.figure
    figure.savefig(
        image := BytesIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
