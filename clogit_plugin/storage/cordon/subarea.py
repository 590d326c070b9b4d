"""What an area holds of the network. Nodes decide: a gate is a link with one node inside and one outside."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from clogit_plugin.core.arrays import Integers
from clogit_plugin.errors import InputError, counted, first_few
from clogit_plugin.formats.area import read_area
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.geometry import read_with_geometry

# About a centimetre: an outline that was snapped to a node holds it, also after a change of coordinates.
_BORDER_DEGREES = 1e-7
_MOST_ID_DIGITS = 9  # so that gate IDs fit the 32 bits that most programs give a zone
_WAYS = {0: "two-way", 1: "in", -1: "out"}


@dataclass(frozen=True, eq=False)
class Subarea:
    """`nodes` and `links` are those of the whole network, sorted by ID.

    `gates` is by link ID. Its `inward` is the direction of the link that enters the area: 1 for AB, or −1.
    """

    area: gpd.GeoSeries
    nodes: gpd.GeoDataFrame
    links: gpd.GeoDataFrame
    gates: gpd.GeoDataFrame

    @classmethod
    def of(cls, folder: ProjectFolder, area: Any) -> "Subarea":
        nodes = _read_nodes(folder)
        polygon = read_area(area, nodes.crs)
        shapely.prepare(polygon)
        nodes["is_inside"] = shapely.dwithin(polygon, nodes.geometry.to_numpy(), _BORDER_DEGREES)
        if not nodes.is_inside.any():
            raise _no_node_inside(folder, polygon, nodes)
        links = _read_links(folder, nodes)
        crossing = links[links.a_inside != links.b_inside]
        if crossing.empty:
            raise InputError(
                "No link joins a node inside the area to one outside, so the cordon has no gates. Draw the "
                "area around a part of the network."
            )
        return cls(gpd.GeoSeries([polygon], crs=nodes.crs), nodes, links, _gates(crossing, nodes, polygon))

    def links_passing_over(self) -> pd.Index:
        """Those that run through the area between two nodes outside it."""
        outside = self.links[~self.links.a_inside & ~self.links.b_inside]
        near = outside[shapely.intersects(self.area.iloc[0], outside.geometry.to_numpy())]
        return near.index[~shapely.touches(self.area.iloc[0], near.geometry.to_numpy())]

    def links_straying_out(self) -> pd.Index:
        """Those that leave the area between two nodes inside it."""
        inside = self.links[self.links.a_inside & self.links.b_inside & self.links.geometry.notna()]
        with_border = self.area.iloc[0].buffer(2 * _BORDER_DEGREES)
        shapely.prepare(with_border)
        return inside.index[~shapely.covers(with_border, inside.geometry.to_numpy())]


def _read_nodes(folder: ProjectFolder) -> gpd.GeoDataFrame:
    nodes = read_with_geometry(folder, "nodes", ["node_id", "is_centroid"]).set_index("node_id").sort_index()
    if len(unplaced := nodes.index[nodes.geometry.isna()]):
        raise InputError(
            f"The network has {counted(len(unplaced), 'node')} without a position: {first_few(unplaced)}. "
            "A cordon needs to know the side of every node, so place them."
        )
    return nodes.assign(is_centroid=nodes.is_centroid == 1)


def _read_links(folder: ProjectFolder, nodes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    columns = ["link_id", "a_node", "b_node", "direction", "name", "link_type"]
    links = read_with_geometry(folder, "links", columns).set_index("link_id").sort_index()
    has_nodes = links.a_node.isin(nodes.index) & links.b_node.isin(nodes.index)
    if len(broken := links.index[~has_nodes | ~links.direction.isin(_WAYS) | links.index.duplicated()]):
        raise InputError(
            f"The network has {counted(len(broken), 'link')} without a unique link_id, two nodes of the "
            f"nodes table, or a direction of -1, 0 or 1: {first_few(broken)}. Correct the links table."
        )
    return links.assign(
        a_inside=links.a_node.map(nodes.is_inside), b_inside=links.b_node.map(nodes.is_inside)
    )


def _no_node_inside(folder: ProjectFolder, polygon: shapely.Geometry, nodes: gpd.GeoDataFrame) -> InputError:
    if folder.about().get("clogit_coordinates") in ("schematic", "scaled"):
        advice = "The project's positions are not real ones, so draw the area over the layer of 'clogit map'"
    else:
        advice = "Check the area's coordinate system. Without one, it must have longitude, then latitude"
    return InputError(
        f"No node lies in the area. It spans {_extent(polygon.bounds)}, and the network spans "
        f"{_extent(nodes.total_bounds)}. {advice}."
    )


def _extent(bounds: Any) -> str:
    west, south, east, north = bounds
    return f"x {west:.7g} to {east:.7g} and y {south:.7g} to {north:.7g}"


def _gates(
    crossing: gpd.GeoDataFrame, nodes: gpd.GeoDataFrame, polygon: shapely.Geometry
) -> gpd.GeoDataFrame:
    inward = np.where(crossing.b_inside, 1, -1)
    inside_node = crossing.b_node.where(crossing.b_inside, crossing.a_node)
    columns = {
        "gate_id": _gate_ids(nodes, len(crossing)),
        "name": crossing["name"].astype("string"),
        "link_type": crossing.link_type.astype("string"),
        "way": (crossing.direction * inward).map(_WAYS),
        "inward": inward,
        "inside_node": inside_node,
        "outside_node": crossing.a_node.where(crossing.b_inside, crossing.b_node),
    }
    # A winding link may cross the outline several times, and one from a node on the border may just miss it.
    inside_point = nodes.geometry.loc[inside_node].to_numpy()
    crossings = shapely.intersection(crossing.geometry.to_numpy(), polygon.boundary)
    nearest = shapely.get_point(shapely.shortest_line(crossings, inside_point), 0)
    points = np.where(shapely.is_missing(nearest), inside_point, nearest)
    return gpd.GeoDataFrame(columns, geometry=points, crs=nodes.crs)


def _gate_ids(nodes: gpd.GeoDataFrame, count: int) -> Integers:
    """From a round number above the zones. No node's ID is used, so a gate can become a centroid."""
    highest_zone = max(nodes.index[nodes.is_centroid], default=0)
    first = 10 ** min(len(str(highest_zone)), _MOST_ID_DIGITS) + 1
    return np.setdiff1d(first + np.arange(count + len(nodes)), nodes.index)[:count]
