"""Charts of a model against observations, as images that go inside a page."""

from base64 import b64encode
from collections.abc import Mapping
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clogit_plugin.maps import look

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INK, _FAINT = "#3d4652", "#e3e6eb"


def panels_of(count: int, across: int, width: float, height: float) -> tuple["Figure", list[Any]]:
    from matplotlib.figure import Figure

    columns, rows = min(count, across), -(-count // across)
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def as_image(figure: "Figure") -> str:
    """Not SVG, which would hold an element for each of a matrix's cells."""
    figure.savefig(image := BytesIO(), format="png", dpi=140)
    return f"data:image/png;base64,{b64encode(image.getvalue()).decode()}"


def scatter_chart(
    panels: Mapping[str, tuple[pd.Series, pd.Series]], x_label: str, y_label: str, *, alike: bool = True
) -> str:
    """Each panel has the line of equality. With `alike`, they share one scale."""
    figure, axes = panels_of(len(panels), 3, 3.9, 3.9)
    tops = [1.05 * max(x.max(), y.max(), 1e-9) for x, y in panels.values()]
    for ax, (title, (x, y)), top in zip(axes, panels.items(), tops, strict=True):
        top = max(tops) if alike else top
        ax.plot([0, top], [0, top], color=_INK, linewidth=0.8)
        ax.scatter(x, y, s=18 if len(x) < 2000 else 5, color=look.SERIES_COLOURS[0], alpha=0.6, linewidth=0)
        ax.set(xlim=(0, top), ylim=(0, top), aspect=1)
        ax.locator_params(nbins=5)
        ax.set_title(title, parse_math=False, fontsize=11)
        _dress(ax, x_label, y_label)
    return as_image(figure)


def length_chart(length: pd.Series, trips: pd.DataFrame, field: str) -> str:
    """A series for each column of `trips`."""
    figure, (ax,) = panels_of(1, 1, 9.0, 3.2)
    weights = trips.to_numpy()
    ax.hist(
        np.tile(length.to_numpy()[:, None], weights.shape[1]),
        bins=25,
        weights=weights,
        label=list(trips.columns),
        color=look.SERIES_COLOURS[: weights.shape[1]],
    )
    ax.legend(frameon=False)
    _dress(ax, f"Trip length, by the field {field}", "Trips")
    return as_image(figure)


def _dress(ax: Any, x_label: str, y_label: str) -> None:
    ax.set_xlabel(x_label, color=_INK, fontsize=9, parse_math=False)
    ax.set_ylabel(y_label, color=_INK, fontsize=9)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,.10g}")
    ax.tick_params(colors=_INK, labelsize=9, length=0)
    ax.spines[:].set_visible(False)
    ax.grid(color=_FAINT)
    ax.set_axisbelow(True)
