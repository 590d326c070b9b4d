"""The positions of GMNS nodes and the shapes of their links, in degrees."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from clogit_plugin.core.arrays import Floats, Integers
from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.project.gmns.files import GmnsFile, open_file
from clogit_plugin.project.node_layout import Points, look_like_degrees, scaled_into_box

_DEGREES = "EPSG:4326"
_AREA_MARGIN_DEGREES = 3.0


@dataclass(frozen=True)
class Geometry:
    points: Points  # by node; NaN where it has no position
    shapes: Any  # by link, from its first node to its second; None where an end has no position
    metres: Floats  # by link; NaN where that is not known
    kind: str  # "geographic", "scaled" or "schematic"


def read_geometry(
    folder: Path, nodes: GmnsFile, links: GmnsFile, tails: Integers, heads: Integers, crs: str | None
) -> Geometry:
    points = np.column_stack([nodes.numbers("x_coord"), nodes.numbers("y_coord")])
    known, metres = ~np.isnan(points).any(axis=1), np.full(len(links), np.nan)
    points[~known] = np.nan
    if not known.any() or not np.ptp(points[known], axis=0).any():
        return Geometry(np.full_like(points, np.nan), np.full(len(links), None), metres, "schematic")
    if not known.all():
        warn(
            f"{nodes.path} has no position for {counted(int((~known).sum()), 'node')}: "
            f"{first_few(nodes.ids('node_id')[~known])}. Each is drawn beside the nearest node that has one."
        )
    corners, link = _corners(_stated_shapes(folder, links), points[tails], points[heads])
    if crs is None and not look_like_degrees(points[known]):
        warn(
            f"The coordinates of {nodes.path} are not degrees, and no system is stated. The network keeps "
            "its shape but not its place, and its units cannot be checked. Give the system with --crs."
        )
        placed, kind = scaled_into_box(np.vstack([points, corners])), "scaled"
    else:
        placed, kind = _in_degrees(np.vstack([points, corners]), crs or _DEGREES), "geographic"
    points, corners = placed[: len(points)], placed[len(points) :]
    shapes = shapely.linestrings(corners, indices=link, out=np.full(len(links), None))
    if kind == "geographic":
        steps = pyproj.Geod(ellps="WGS84").line_lengths(*corners.T) * (np.diff(link) == 0)
        metres[link] = np.bincount(link[1:], steps, len(links))[link]
    return Geometry(points, shapes, metres, kind)


def _stated_shapes(folder: Path, links: GmnsFile) -> Any:
    text, shared = links.text("geometry", "wkt"), links.ids("geometry_id", needed=False)
    wanted = (text == "") & (shared != "")
    if wanted.any() and (file := open_file(folder, "geometry", ["geometry_id", "geometry"])):
        by_id = dict(zip(file.ids("geometry_id"), file.text("geometry"), strict=True))
        text = text.mask(wanted, shared.map(by_id).fillna(""))
    shapes = shapely.from_wkt(text.to_numpy(object), on_invalid="ignore")
    is_line = (shapely.get_dimensions(shapes) == 1) & np.isfinite(shapely.length(shapes))
    is_line &= ~shapely.is_empty(shapes)
    if (broken := pd.Series(~is_line) & (wanted | (text != ""))).any():
        warn(
            f"{links.path}: {counted(int(broken.sum()), 'link')} name a geometry that is missing or is no "
            f"line in WKT, and are drawn straight: {first_few(links.ids('link_id')[broken])}."
        )
    return np.where(is_line, shapely.line_merge(np.where(is_line, shapes, None)), None)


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


def _in_degrees(points: Points, crs: str) -> Points:
    try:
        system = pyproj.CRS.from_user_input(f"EPSG:{crs}" if crs.isdigit() else crs)
        placed = np.column_stack(
            pyproj.Transformer.from_crs(system, _DEGREES, always_xy=True).transform(*points.T)
        )
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{crs!r:.60} is not a known coordinate system. Give one with --crs, such as EPSG:3735."
        ) from None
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
