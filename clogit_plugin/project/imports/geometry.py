"""The positions of nodes and the shapes of their links, in degrees."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from clogit_plugin.core.arrays import Flags, Floats, Integers
from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.project.node_layout import Points, look_like_degrees, scaled_into_box

DEGREES = "EPSG:4326"
_AREA_MARGIN_DEGREES = 3.0


@dataclass(frozen=True)
class Geometry:
    points: Points  # by node; NaN where it has no position
    shapes: Any  # by link, from its first node to its second; None where an end has no position
    metres: Floats  # by link; NaN where that is not known
    kind: str  # "geographic", "scaled" or "schematic"
    system: str = ""  # for the account


def placed_network(
    points: Points,
    shapes: Any,
    tails: Integers,
    heads: Integers,
    crs: str | None,
    node_ids: pd.Series,
    file: Path,
) -> Geometry:
    """`points` and `shapes` are in the system `crs`, and `file` is where the points are from."""
    points, known = points.copy(), ~np.isnan(points).any(axis=1)
    metres = np.full(len(tails), np.nan)
    points[~known] = np.nan
    if not known.any() or not np.ptp(points[known], axis=0).any():
        return Geometry(np.full_like(points, np.nan), np.full(len(tails), None), metres, "schematic")
    if not known.all():
        warn(
            f"{file} has no position for {counted(int((~known).sum()), 'node')}: "
            f"{first_few(node_ids[~known])}. Each is drawn beside the nearest node that has one."
        )
    corners, link = _corners(shapes.copy(), points[tails], points[heads])
    if crs is None and not look_like_degrees(points[known]):
        warn(
            f"The coordinates of {file} are not degrees, and no system is stated. The network keeps "
            "its shape but not its place, and its units cannot be checked. Give the system with --crs."
        )
        placed, kind, system = scaled_into_box(np.vstack([points, corners])), "scaled", "in no known system"
    else:
        placed, kind = in_degrees(np.vstack([points, corners]), crs or DEGREES), "geographic"
        system = f"in {system_named(crs or DEGREES).name}"
    points, corners = placed[: len(points)], placed[len(points) :]
    shapes = shapely.linestrings(corners, indices=link, out=np.full(len(tails), None))
    if kind == "geographic":
        steps = pyproj.Geod(ellps="WGS84").line_lengths(*corners.T) * (np.diff(link) == 0)
        metres[link] = np.bincount(link[1:], steps, len(tails))[link]
    return Geometry(points, shapes, metres, kind, system)


def lines_in_wkt(text: pd.Series, expected: pd.Series, link_ids: pd.Series, file: Path) -> Any:
    """None for a link without a line, with a warning if one was `expected`."""
    shapes = shapely.from_wkt(text.to_numpy(object), on_invalid="ignore")
    is_line = are_lines(shapes)
    if (broken := pd.Series(~is_line) & expected).any():
        warn(
            f"{file}: {counted(int(broken.sum()), 'link')} name a geometry that is missing or is no "
            f"line in WKT, and are drawn straight: {first_few(link_ids[broken])}."
        )
    return np.where(is_line, shapely.line_merge(np.where(is_line, shapes, None)), None)


def are_lines(shapes: Any) -> Flags:
    return (
        (shapely.get_dimensions(shapes) == 1)
        & np.isfinite(shapely.length(shapes))
        & ~shapely.is_empty(shapes)
    )


def system_named(crs: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(f"EPSG:{crs}" if crs.isdigit() else crs)
    except pyproj.exceptions.ProjError:
        raise _unknown_system(crs) from None


def transformed(points: Points, source: str, target: str) -> Points:
    try:
        transformer = pyproj.Transformer.from_crs(system_named(source), system_named(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise _unknown_system(source) from None
    return np.column_stack(transformer.transform(*points.T))


def _unknown_system(crs: str) -> InputError:
    return InputError(
        f"{crs!r:.60} is not a known coordinate system. Give one with --crs, such as EPSG:3735."
    )


def _corners(shapes: Any, starts: Points, ends: Points) -> tuple[Points, Integers]:
    """The points of all lines in travel order, and the link of each. The ends show which way a line runs."""
    placed = ~np.isnan(starts[:, 0] + ends[:, 0])
    straight = placed & (shapely.get_num_points(shapes) < 2)
    shapes[straight] = shapely.linestrings(np.stack([starts[straight], ends[straight]], axis=1))
    shapes[~placed] = None

    def offset(first: Points, last: Points) -> Floats:
        line_ends = (shapely.get_point(shapes, at) for at in (0, -1))
        return sum(map(shapely.distance, line_ends, shapely.points(np.nan_to_num([first, last]))))

    backward = offset(ends, starts) < offset(starts, ends)
    return shapely.get_coordinates(np.where(backward, shapely.reverse(shapes), shapes), return_index=True)


def in_degrees(points: Points, crs: str) -> Points:
    system, placed = system_named(crs), transformed(points, crs, DEGREES)
    known = ~np.isnan(points[:, 0])
    placed[~known] = np.nan
    if not (np.abs(placed[known]) <= (180, 90)).all():
        raise InputError(
            f"The coordinates do not fit the system {system.name}. Give the right one with --crs, and check "
            "that x_coord runs east and y_coord north."
        )
    _check_place(system, *np.median(placed[known], axis=0))
    return placed


def _check_place(system: pyproj.CRS, lon: float, lat: float) -> None:
    area = system.area_of_use
    if area is None or area.west > area.east:  # the latter spans the date line
        return
    if max(area.west - lon, lon - area.east, area.south - lat, lat - area.north) > _AREA_MARGIN_DEGREES:
        warn(
            f"In the system {system.name} the network lies at longitude {lon:.1f} and latitude {lat:.1f}, "
            "far from where that system is used. Check it, and give the right one with --crs."
        )
