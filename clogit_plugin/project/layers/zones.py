"""Centroids for zones that are points or polygons, and their connectors."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from clogit_plugin.core.arrays import Flags, Integers
from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.units import METRES_A_MINUTE
from clogit_plugin.project.imports.parts import in_largest, part_of_node
from clogit_plugin.project.node_layout import Points

CONNECTOR_KMH = 30
_FAR_METRES = 20_000
_ANY_PLANE = "EPSG:3857"  # AequilibraE wants a system, and these coordinates are in metres already


class Zones(NamedTuple):
    numbers: Integers
    shapes: Any  # points or polygons

    @property
    def points(self) -> Points:
        """The centre of each, or some point inside it if the centre is not."""
        centres = shapely.centroid(self.shapes)
        is_inside = shapely.intersects(self.shapes, centres)
        return shapely.get_coordinates(np.where(is_inside, centres, shapely.point_on_surface(self.shapes)))

    @property
    def are_areas(self) -> Flags:
        return shapely.get_dimensions(self.shapes) == 2


def nodes_under(zones: Zones, points: Points, can_be_centroid: Flags, tolerance: float) -> Integers:
    """By zone: the node that its point lies on and that may be its centroid, or -1. All is in metres."""
    placed = np.flatnonzero(~np.isnan(points).any(axis=1))
    if not len(placed):
        raise InputError("Zones are placed by position, but the network has none. Use --centroids instead.")
    gaps, nearest = KDTree(points[placed]).query(zones.points)
    if np.median(gaps) > _FAR_METRES:
        warn(
            f"The zones lie about {np.median(gaps) / 1000:,.0f} km from the network. Check that both files "
            "state their coordinate system."
        )
    node = placed[nearest]
    is_on_node = (gaps <= tolerance) & ~zones.are_areas
    if (on_junction := is_on_node & ~can_be_centroid[node]).any():
        warn(
            f"The zones {first_few(zones.numbers[on_junction])} lie on junctions, which stay open to all "
            "routes. If those nodes are the centroids, give --connectors 0."
        )
    is_taken = is_on_node & can_be_centroid[node]
    is_taken[is_taken] = ~pd.Index(node[is_taken]).duplicated()
    return np.where(is_taken, node, -1)


def make_connectors(
    zones: Zones, links: pd.DataFrame, nodes: pd.DataFrame, points: Points, modes: str, count: int
) -> pd.DataFrame:
    """For each mode, to the nearest nodes from which it can go everywhere: inside the zone if there are any.

    `zones` and `points`, which are by node, are in metres.
    """
    streets = (nodes.is_centroid == 0).to_numpy() & ~np.isnan(points).any(axis=1)
    centroids = nodes.node_id[nodes.is_centroid == 1]
    links = links[~links.a_node.isin(centroids) & ~links.b_node.isin(centroids)]
    found = []
    for mode in modes:
        of_mode = links[links["modes"].str.contains(mode, regex=False)]
        usable = streets & in_largest(part_of_node(of_mode, nodes.node_id, by_direction=True))
        if usable.sum() < 2:  # as in a one-way corridor
            usable = streets & in_largest(part_of_node(of_mode, nodes.node_id, by_direction=False))
        if len(of_mode) and usable.any():
            found.append(_nearest(zones, nodes.node_id[usable], points[usable], count).assign(modes=mode))
    if not found:
        raise InputError(f"No open link is there to connect {counted(len(zones.numbers), 'zone')} to.")
    joined = pd.concat(found).groupby(["a_node", "b_node"], as_index=False)
    connectors = joined.agg(modes=("modes", "sum"), distance=("distance", "first"))
    return connectors.assign(travel_time=connectors.distance / (CONNECTOR_KMH * METRES_A_MINUTE["km/h"]))


def _nearest(zones: Zones, node_ids: pd.Series, points: Points, count: int) -> pd.DataFrame:
    from aequilibrae.project.network.connector_creation import k_nearest, k_nearest_in_zone
    from geopandas import GeoDataFrame

    def frame(ids: Any, shapes: Any) -> Any:
        return GeoDataFrame({"node_id": np.asarray(ids)}, geometry=shapes, crs=_ANY_PLANE)

    nodes, centroids = (
        frame(node_ids, shapely.points(points)),
        frame(zones.numbers, shapely.points(zones.points)),
    )
    found = []
    # AequilibraE would log every zone without a node and every node outside a zone, so it gets neither.
    node, zone = shapely.STRtree(zones.shapes).query(shapely.points(points), predicate="within")
    has_nodes = zones.are_areas & np.isin(np.arange(len(centroids)), zone)
    if has_nodes.any():
        polygons = frame(zones.numbers[has_nodes], zones.shapes[has_nodes])
        inside = nodes.iloc[np.unique(node[has_nodes[zone]])]
        found.append(k_nearest_in_zone(count, polygons, centroids[has_nodes], inside, np.inf, _ANY_PLANE))
        centroids = centroids[~has_nodes]
    if len(centroids):
        found.append(k_nearest(min(count, len(nodes)), centroids, nodes, np.inf, _ANY_PLANE))
    return pd.concat(found)
