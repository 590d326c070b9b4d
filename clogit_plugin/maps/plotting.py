"""Draws a layer with matplotlib, as QGIS draws it."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely

from clogit_plugin.errors import InputError
from clogit_plugin.maps import look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS_PER_MM = 72 / 25.4
_MARGIN = 0.04

# A label, and the colour and width of its line; a heading has no width.
_Entry = tuple[str, str, float]


def plot(layer: gpd.GeoDataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a map with title, legend and credit.

    Args:
        layer: A layer of this package, or some of its rows.
        ax: Matplotlib axes to draw on. By default new ones.

    Returns:
        The axes.
    """
    import matplotlib.pyplot as plt

    if "layer" not in getattr(layer, "attrs", {}):
        raise InputError(
            "plot takes a layer from clogit_plugin.maps, such as link_layer(project, result). After a merge, "
            "copy the layer's attrs to the new table."
        )
    ax = ax or plt.subplots(figsize=(9, 8), layout="constrained")[1]
    sheet = _Sheet(ax, layer)
    entries = _draw_routes(sheet, layer) if layer.attrs["layer"] == "routes" else _draw_bands(sheet, layer)
    _annotate(ax, layer.attrs, entries)
    return ax


class _Sheet:
    """Draws lines given in millimetres on the page, in which a band is as wide in x as in y."""

    def __init__(self, ax: "Axes", layer: gpd.GeoDataFrame) -> None:
        if layer.crs is not None and not layer.crs.is_geographic:
            raise InputError("plot takes a layer in longitude and latitude. Call it before to_crs.")
        frame = look.Frame.of(layer)
        margin = _MARGIN * frame.span
        ax.set_xlim(frame.west - margin / frame.squeeze, frame.east + margin / frame.squeeze)
        ax.set_ylim(frame.south - margin, frame.north + margin)
        ax.set_aspect(1 / frame.squeeze)
        ax.set_axis_off()
        ax.apply_aspect()
        self.ax = ax
        millimetres = ax.bbox.height / ax.figure.dpi * 25.4
        self.scale = np.array([frame.squeeze, 1.0]) * millimetres / np.ptp(ax.get_ylim())
        self.lines = shapely.transform(layer.geometry.to_numpy(), lambda points: points * self.scale)

    def draw(self, lines: Any, colour: str, width: Any, offset: Any = None) -> None:
        """`offset` is to the right of the lines' own direction."""
        from matplotlib.collections import LineCollection

        if offset is not None:
            lines = shapely.offset_curve(lines, -offset, quad_segs=3)
        parts, line = shapely.get_parts(lines, return_index=True)
        points = shapely.get_coordinates(parts) / self.scale
        paths = np.split(points, np.cumsum(shapely.get_num_coordinates(parts)))[:-1]
        widths = np.broadcast_to(width, len(lines))[line] * _POINTS_PER_MM
        self.ax.add_collection(
            LineCollection(paths, colors=colour, linewidths=widths, capstyle="round", joinstyle="round"),
            autolim=False,
        )


def _draw_bands(sheet: _Sheet, layer: gpd.GeoDataFrame) -> list[_Entry]:
    bands, side = look.bands_of(layer), look.right_side(layer)
    is_marked = look.marked_as_changed(layer)
    if is_marked.any():
        sheet.draw(sheet.lines[is_marked], look.CHANGED_COLOUR, look.CHANGED_WIDTH)
    sheet.draw(sheet.lines, look.NETWORK_COLOUR, look.NETWORK_WIDTH)
    directions = [(*bands.of_direction(layer, way), sign) for way, sign in enumerate((side, -side))]
    for number, shade in enumerate(bands.shades):
        for width, shades, sign in directions:
            if (rows := (width > 0) & (shades == number)).any():
                sheet.draw(sheet.lines[rows], shade.colour, width[rows], sign * (width[rows] / 2 + bands.gap))
    entries = [
        (bands.shade_title, "", 0.0),
        *((shade.label, shade.colour, look.SWATCH_WIDTH) for shade in bands.shades),
    ]
    if "selected" in layer:
        sheet.draw(sheet.lines[layer.selected == 1], look.SELECTED_COLOUR, look.SELECTED_WIDTH)
        entries.append(("selected link", look.SELECTED_COLOUR, look.SELECTED_WIDTH))
    if is_marked.any():
        entries.append((look.CHANGED_LABEL, look.CHANGED_COLOUR, 2 * look.SWATCH_WIDTH))
    entries.append((look.width_title(layer), "", 0.0))
    return entries + [(label, look.SAMPLE_COLOUR, width) for width, label in bands.samples()]


def _draw_routes(sheet: _Sheet, layer: gpd.GeoDataFrame) -> list[_Entry]:
    strands, entries = look.strands_of(layer), []
    for row, strand in reversed(list(enumerate(strands))):
        offset = look.right_side(layer) * strand.offset
        sheet.draw(sheet.lines[row : row + 1], strand.colour, strand.width, offset or None)
    for pair, members in groupby(strands, lambda strand: strand.pair):
        entries.append((pair, "", 0.0))
        entries += [(strand.label, strand.colour, strand.width) for strand in dict.fromkeys(members)]
    return entries


def _annotate(ax: "Axes", about: dict[str, Any], entries: list[_Entry]) -> None:
    from matplotlib.lines import Line2D

    handles = [
        Line2D([], [], color=colour or "none", linewidth=width * _POINTS_PER_MM, solid_capstyle="butt")
        for _, colour, width in entries
    ]
    labels = [label for label, _, _ in entries]
    legend = ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    for text, (_, _, width) in zip(legend.get_texts(), entries, strict=True):
        text.set(parse_math=False, fontweight="normal" if width else "bold")
    ax.set_title(about["title"], loc="left", parse_math=False)
    ax.text(1, 0, about["credit"], transform=ax.transAxes, ha="right", va="top", fontsize=8, color="#555555")
    if about["warning"]:
        mark = ax.text(0.5, 0.5, about["warning"], transform=ax.transAxes, ha="center", va="center")
        mark.set(color="white", fontweight="bold", backgroundcolor=look.WARNING_COLOUR, parse_math=False)
