"""Count sites as points, coloured by the model's error in per cent and sized by that in vehicles."""

import math
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from clogit_plugin.maps import look
from clogit_plugin.maps.count_charts import as_image, panels_of
from clogit_plugin.maps.link_result import NOT_CONVERGED, LinkResult, flagged
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.templating import TEMPLATES

_SHADES = (
    look.Shade(-math.inf, "#08519c", "model over 40% too low"),
    look.Shade(-40.0, "#6baed6", "15 to 40% too low"),
    look.Shade(-15.0, "#e8e8e8", "within 15%"),
    look.Shade(15.0, "#fdae6b", "15 to 40% too high"),
    look.Shade(40.0, "#c43c00", "over 40% too high"),
)
_SMALLEST, _GROWTH = 1.4, 4.0  # the diameter in millimetres without an error, and what the largest adds
_SHIFT = 0.17  # of a link's length, before its middle: it parts the two directions
_POINTS_PER_MM = 72 / 25.4


def count_layer(
    sites: pd.DataFrame, name: str, result: LinkResult, network: Network, largest_error: float
) -> gpd.GeoDataFrame:
    """`sites` has link_id, direction, count and error. Large errors come first, so small ones lie on top."""
    sites = sites[sites.error.notna()].sort_values("error", key=abs, ascending=False, ignore_index=True)
    lines = network.links.geometry.reindex(sites.link_id).to_numpy()
    directions = sites.direction.to_numpy()
    places = 0.5 - _SHIFT * directions
    points = shapely.line_interpolate_point(lines, places, normalized=True)
    percent = 100 * sites.error / sites["count"].clip(lower=1e-9)
    shade = np.searchsorted([each.start for each in _SHADES], percent, side="right") - 1
    sites = sites.assign(
        band=np.array([each.label for each in _SHADES])[shade],
        size_mm=_diameter(sites.error, largest_error),
        bearing=_bearings(lines, places, np.where(directions < 0, -1, 1), network),
    )
    layer = gpd.GeoDataFrame(flagged(sites, result.converged), geometry=points, crs=network.links.crs)
    layer.attrs = {
        "layer": name,
        "title": f"{result.label} against the counts",
        "warning": NOT_CONVERGED if result.converged is False else "",
        "credit": network.credit,
        "style": TEMPLATES.get_template("counts.qml").render(
            shades=_SHADES, sizes=_size_legend(largest_error), offset=_offset(network)
        ),
    }
    return layer


def _diameter(error: Any, largest_error: float) -> Any:
    return _SMALLEST + _GROWTH * np.sqrt(np.abs(error) / max(largest_error, 1.0))


def _size_legend(largest_error: float) -> dict[str, float]:
    """By label, the diameters of two round errors."""
    large = float(f"{max(largest_error, 10.0):.1g}")
    return {
        f"off by {error:,.0f} vehicles": round(float(_diameter(error, largest_error)), 2)
        for error in (large, large / 10)
    }


def _offset(network: Network) -> str:
    """A dot lies beside its link, on the side that its traffic drives on. So it never hides its opposite."""
    side = 90 if network.driving_side == "right" else -90
    angle, radius = f'radians("bearing" + {side})', '("size_mm" / 2 + 0.2)'
    return f"concat({radius} * sin({angle}), ',', -{radius} * cos({angle}))"


def _bearings(lines: Any, places: Any, directions: Any, network: Network) -> Any:
    """Of travel, in degrees clockwise from north. `places` are shares of the lines' lengths."""
    before, after = (
        shapely.line_interpolate_point(lines, places + step * directions, normalized=True)
        for step in (-0.01, 0.01)
    )
    east = (shapely.get_x(after) - shapely.get_x(before)) * look.Frame.of(network.links).squeeze
    return np.degrees(np.arctan2(east, shapely.get_y(after) - shapely.get_y(before))).round() % 360


def network_layer(network: Network) -> gpd.GeoDataFrame:
    """Plain lines, to lie under the counts."""
    layer = network.links[["geometry"]].dropna().reset_index()
    layer.attrs = {
        "layer": "network",
        "title": "The links of the network",
        "credit": network.credit,
        "style": TEMPLATES.get_template("network.qml").render(colour=look.NETWORK_COLOUR),
    }
    return layer


def error_map(layers: Sequence[gpd.GeoDataFrame], network: Network) -> str:
    """A panel for each layer, as an image for a page."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    frame, shapes = look.Frame.of(network.links), network.links.geometry.dropna().to_numpy()
    width, shape = 9.0 if len(layers) == 1 else 5.8, (frame.north - frame.south) / frame.span
    figure, axes = panels_of(len(layers), 2, width, width * max(shape, 0.4) * 0.9 + 0.7)
    paths = np.split(shapely.get_coordinates(shapes), np.cumsum(shapely.get_num_coordinates(shapes)))[:-1]
    colours, edge = {each.label: each.colour for each in _SHADES}, "#3d4652"
    for ax, layer in zip(axes, layers, strict=True):
        ax.add_collection(LineCollection(paths, colors=look.NETWORK_COLOUR, linewidths=0.6, zorder=0))
        scale = _POINTS_PER_MM * float(np.interp(len(layer), [50, 500], [1.0, 0.55]))  # a page has no zoom
        sizes, fills = (layer.size_mm * scale) ** 2, layer.band.map(colours).tolist()
        ax.scatter(layer.geometry.x, layer.geometry.y, s=sizes, c=fills, edgecolors=edge, linewidths=0.3)
        ax.set_aspect(1 / frame.squeeze)
        ax.set_axis_off()
        title = ": ".join(filter(None, (layer.attrs["warning"], layer.attrs["title"])))
        ax.set_title(title, parse_math=False, fontsize=11)
    marks = [
        Line2D([], [], marker="o", ls="", ms=8, mew=0.3, mec=edge, mfc=fill) for fill in colours.values()
    ]
    figure.legend(marks, list(colours), loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return as_image(figure)
