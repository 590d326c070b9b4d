"""The nodes that the links of a layer run between, by their IDs or by where the lines end."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from clogit_plugin.core.arrays import Integers
from clogit_plugin.errors import counted, first_few, warn
from clogit_plugin.formats.columns import Columns
from clogit_plugin.project.imports.geometry import in_degrees, transformed
from clogit_plugin.project.node_layout import Points

Plane = Callable[[Points], Points]  # from the layer's coordinates to metres
_FAR_METRES = 50.0


@dataclass(frozen=True)
class Topology:
    ids: pd.Series  # by node; "" for one that was made
    points: Points  # by node, in the layer's coordinates
    tails: Integers
    heads: Integers


def local_plane(points: Points, crs: str | None) -> Plane:
    """Without a system, the layer's own unit stands for the metre."""
    points = points[~np.isnan(points).any(axis=1)]
    if crs is None or not len(points):
        return np.asarray
    lon, lat = np.median(in_degrees(points, crs), axis=0)
    target = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=m"
    return partial(transformed, source=crs, target=target)


def line_ends(lines: Any) -> Points:
    """All the starts, and then all the ends."""
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    return np.column_stack([shapely.get_x(ends), shapely.get_y(ends)])


def by_ids(links: Columns, ends: Points, listed: pd.DataFrame | None, plane: Plane) -> Topology:
    """`listed` has id, x and y. A node without a position lies where its lines end."""
    if listed is None:
        rows, distinct = pd.factorize(pd.concat([links.ids("from_node_id"), links.ids("to_node_id")]))
        listed = pd.DataFrame({"id": pd.Series(distinct, dtype=object), "x": np.nan, "y": np.nan})
    else:
        rows = np.concatenate(
            [links.rows_of(f"{end}_node_id", listed.id, "the nodes") for end in ("from", "to")]
        )
    links.use("a_node, b_node", "from_node_id", "to_node_id")
    at_ends = pd.DataFrame(ends, columns=["x", "y"]).groupby(rows).first()
    points = listed[["x", "y"]].fillna(at_ends).to_numpy(float)
    is_far = np.hypot(*(plane(ends) - plane(points)[rows]).T) > _FAR_METRES
    if (astray := is_far.reshape(2, -1).any(axis=0)).any():
        warn(
            f"{links.path}: {counted(int(astray.sum()), 'line')} start or end far from their nodes (row "
            f"{first_few(np.flatnonzero(astray) + 1)}). The IDs decide what is joined, and which way is AB."
        )
    return Topology(listed.id, points, *np.split(rows, 2))


def by_position(
    links: Columns, lines: Any, listed: pd.DataFrame | None, plane: Plane, tolerance: float
) -> Topology:
    ends = line_ends(lines)
    in_metres, rows = plane(ends), np.full(len(ends), -1)
    ids, points = pd.Series(dtype=object), np.empty((0, 2))
    if listed is not None:
        ids, points = listed.id, listed[["x", "y"]].to_numpy(float)
        placed = np.flatnonzero(~np.isnan(points).any(axis=1))
        if len(placed):
            gaps, nearest = KDTree(plane(points[placed])).query(in_metres)
            rows = np.where(gaps <= tolerance, placed[nearest], -1)
    if len(free := np.flatnonzero(rows < 0)):
        _, first, groups = np.unique(
            _groups(in_metres[free], tolerance), return_index=True, return_inverse=True
        )
        rows[free] = len(ids) + groups
        ids = pd.concat([ids, pd.Series("", range(len(first)), dtype=object)], ignore_index=True)
        points = np.vstack([points, ends[free[first]]])
    moved = int((ends != points[rows]).any(axis=1).sum())
    how = f"where lines end, within {tolerance:g} m; {counted(moved, 'end')} moved"
    links.use_headings("a_node, b_node", [], how)
    _check_loose_ends(links, lines, rows, plane, tolerance)
    return Topology(ids, points, *np.split(rows, 2))


def _groups(points: Points, tolerance: float) -> Integers:
    spots, spot_of_point = np.unique(points, axis=0, return_inverse=True)
    pairs = KDTree(spots).query_pairs(tolerance, output_type="ndarray")
    near = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(spots), len(spots)))
    return connected_components(near, directed=False)[1][spot_of_point.ravel()]


def _check_loose_ends(
    links: Columns, lines: Any, node_of_end: Integers, plane: Plane, tolerance: float
) -> None:
    """A street that ends on the middle of another is a junction only if that one is split there."""
    flat = shapely.transform(lines, plane)
    ends = shapely.points(line_ends(flat))
    end, line = shapely.STRtree(flat).query(ends, predicate="dwithin", distance=tolerance)
    tails, heads = np.split(node_of_end, 2)
    is_apart = (node_of_end[end] != tails[line]) & (node_of_end[end] != heads[line])
    if len(unsplit := np.unique(line[is_apart])):
        warn(
            f"{links.path}: other lines end on the middle of {counted(len(unsplit), 'line')} (row "
            f"{first_few(unsplit + 1)}), and are not joined there. Unless those are bridges, split the lines "
            "at the junctions."
        )
