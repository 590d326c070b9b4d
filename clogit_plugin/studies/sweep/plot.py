"""The plots of a sweep: a column for each measure, and a line for each combination of the other axes."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from clogit_plugin.studies.output import COLOURS, MARKERS
from clogit_plugin.studies.sweep.grid import Grid

_TITLES = {
    "mean_time": "Mean trip time (time units)",
    "top_route_share": "Share of trips on their pair's top route",
    "max_voc": "Highest volume / capacity",
}
_NAMES = {"theta": "θ", "beta": "β", "demand_factor": "demand factor"}
_DASHES = ("-", "--", ":", "-.")
_MOST_ROWS = 12
_FAILED: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 9, "markeredgewidth": 2}


def draw(table: pd.DataFrame, grid: Grid) -> Figure:
    """Scenarios and demand factors get rows of their own, since they change the scale of every measure."""
    along = grid.main_axis or (grid.varied or ["scenario"])[-1]
    others = [axis for axis in grid.varied if axis != along]
    by_row = [axis for axis in others if axis in ("scenario", "demand_factor")] if len(others) > 1 else []
    by_line = [axis for axis in others if axis not in by_row]
    rows = _groups(table, by_row)
    figure = Figure(figsize=(11, 1.2 + 2.7 * min(len(rows), _MOST_ROWS)), layout="constrained")
    panels = figure.subplots(min(len(rows), _MOST_ROWS), len(_TITLES), sharex=True, squeeze=False)
    for row_panels, (row_label, row) in zip(panels, rows, strict=False):
        row_panels[0].set_ylabel(row_label.replace(", ", "\n"), fontweight="bold")
        for panel, measure in zip(row_panels, _TITLES, strict=True):
            for label, line in _groups(row, by_line):
                _draw_line(panel, line, along, measure, label=label, **_style(line, by_line, grid))
    for top, bottom, title in zip(panels[0], panels[-1], _TITLES.values(), strict=True):
        top.set_title(title, fontsize=11)
        bottom.set_xlabel(_NAMES.get(along, along))
        if grid.main_axis and 0 < 20 * table[along].min() < table[along].max():
            bottom.set_xscale("log")
    handles = panels[0, 0].get_legend_handles_labels()[0]
    if not table.converged.all():
        handles.append(Line2D([], [], color="0.2", label="NOT CONVERGED", **_FAILED))
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    if len(rows) > _MOST_ROWS:
        figure.suptitle(f"The first {_MOST_ROWS} of {len(rows)} cases. The table has them all.")
    return figure


def _groups(table: pd.DataFrame, axes: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    if not axes:
        return [("", table)]
    return [
        (
            ", ".join(f"{_NAMES.get(axis, axis)} = {_text(v)}" for axis, v in zip(axes, values, strict=True)),
            group,
        )
        for values, group in table.groupby(list(axes), sort=False)
    ]


def _text(value: Any) -> str:
    """Between two dollar signs, Matplotlib would read a name as a formula."""
    return value.replace("$", r"\$") if isinstance(value, str) else f"{value:g}"


def _style(line: pd.DataFrame, axes: Sequence[str], grid: Grid) -> dict[str, Any]:
    """The first axis sets the colour and marker, and the second the dashes."""
    places = [list(grid.axes[axis]).index(line[axis].iloc[0]) for axis in axes]
    first = places[0] if places else 0
    second = places[1] if len(places) > 1 else 0
    return {
        "color": COLOURS[first % len(COLOURS)],
        "marker": MARKERS[first % len(MARKERS)],
        "linestyle": _DASHES[second % len(_DASHES)] if grid.main_axis else "",
    }


def _draw_line(panel: Axes, line: pd.DataFrame, along: str, measure: str, **style: Any) -> None:
    places = line[along].map(lambda value: _text(value) if isinstance(value, str) else value)
    panel.plot(places.to_list(), line[measure].to_numpy(), markersize=5, fillstyle="none", **style)
    if failed := places[~line.converged].to_list():
        on_axis = panel.get_xaxis_transform()
        panel.plot(failed, [0.04] * len(failed), color=style["color"], transform=on_axis, **_FAILED)
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.grid(color="0.92")
