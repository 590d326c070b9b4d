"""Parsed TNTP files as the tables and settings of a project. Needs neither SpatiaLite nor AequilibraE."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.limits import check_matrix_size
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.tntp import TntpNetwork
from clogit_plugin.project.node_layout import look_like_degrees, scaled_into_box


@dataclass(frozen=True, eq=False)
class TntpTables:
    links: pd.DataFrame
    nodes: pd.DataFrame
    settings: dict[str, Any]
    demand: Matrix | None  # over the centroids, in ascending order
    coordinates: str  # "schematic", "scaled" or "geographic"


def tntp_tables(
    network: TntpNetwork,
    trips: Matrix | None = None,
    positions: pd.DataFrame | None = None,
    cost_factors: Mapping[str, float] | None = None,
) -> TntpTables:
    """From `read_network`, `read_trips`, `read_nodes` and `read_cost_factors`, for `create_project`."""
    links = network.links.rename(columns={"capacity": "capacity_ab"})
    links.insert(0, "link_id", np.arange(1, len(links) + 1))
    links.insert(3, "direction", 1)
    links.insert(4, "modes", "c")

    linked = np.union1d(links.a_node, links.b_node)
    zones = _zones(network, trips, linked)
    centroids, through_centroids = _centroid_rule(network.first_thru_node, zones, linked)
    nodes = pd.DataFrame({"node_id": np.union1d(linked, centroids)})
    nodes["is_centroid"] = nodes.node_id.isin(centroids).astype(np.int64)
    coordinates = "schematic"
    if positions is not None:
        nodes[["lon", "lat"]], coordinates = _lon_lat(nodes.node_id, positions)

    settings = {
        "mode": "c",
        "time_field": "free_flow_time",
        "capacity_field": "capacity",
        "vdf": "BPR",
        "vdf_alpha": "b",
        "vdf_beta": "power",
        "through_centroids": through_centroids,
    }
    if cost_factors and any(cost_factors.values()):
        links["fixed_cost"] = sum(factor * links[field] for field, factor in cost_factors.items())
        settings["fixed_cost"] = "fixed_cost"
    if trips is None:
        return TntpTables(links, nodes, settings, None, coordinates)
    return TntpTables(links, nodes, settings | {"matrix": "demand"}, _over(centroids, trips), coordinates)


def _zones(network: TntpNetwork, trips: Matrix | None, linked: NDArray[np.int64]) -> NDArray[np.int64]:
    stated = network.number_of_zones
    if trips is None:
        if not stated:
            raise InputError("The network file has no <NUMBER OF ZONES>. Add it, or give a trip file.")
        zones = np.arange(1, stated + 1)
        if len(absent := np.setdiff1d(zones, linked)):
            warn(
                f"Without a trip file the zones are 1 to {stated:,}, but no link reaches {first_few(absent)}."
            )
        return zones

    has_trips = trips.cores["demand"] != 0
    in_use = trips.zones[has_trips.any(axis=0) | has_trips.any(axis=1)]
    zones = np.sort(trips.zones)
    if stated is not None and stated != len(zones):
        warn(f"The network file states {counted(stated, 'zone')}, and the trip file has {len(zones):,}.")
        if np.array_equal(zones, np.arange(1, len(zones) + 1)):
            zones = np.union1d(np.arange(1, stated + 1), in_use)
    if len(absent := np.setdiff1d(in_use, linked)):
        warn(
            f"No link reaches {counted(len(absent), 'zone')} with trips: {first_few(absent)}. The trips are "
            "kept, but cannot be assigned. Check that the two files belong together."
        )
    return zones


def _centroid_rule(
    first_thru_node: int | None, zones: NDArray[np.int64], linked: NDArray[np.int64]
) -> tuple[NDArray[np.int64], bool]:
    """The centroids, and whether routes may pass through them. AequilibraE blocks all of them or none."""
    if first_thru_node is None:
        warn(
            "The network file has no <FIRST THRU NODE>, so routes may pass through zones. "
            "Set through_centroids to false to forbid that."
        )
        return zones, True
    blocked = linked[linked < first_thru_node]
    if not len(blocked):
        return zones, True
    if len(passable := np.setdiff1d(np.intersect1d(zones, linked), blocked)):
        raise InputError(
            f"<FIRST THRU NODE> {first_thru_node} lets routes pass through the zones {first_few(passable)} "
            f"but not through the nodes {first_few(blocked)}, and AequilibraE blocks all zones or none. "
            f"Set it to {linked[0]} to block none, or to {zones[-1] + 1} to block all."
        )
    if len(extra := np.setdiff1d(blocked, zones)):
        warn(
            f"<FIRST THRU NODE> {first_thru_node} also keeps routes out of nodes that are not zones: "
            f"{first_few(extra)}. They became centroids without trips, which has the same effect."
        )
    return np.union1d(zones, blocked), False


def _over(centroids: NDArray[np.int64], trips: Matrix) -> Matrix:
    """The same trips, with a row for each centroid. Only zones without trips can be absent from those."""
    if np.array_equal(centroids, trips.zones):
        return trips
    check_matrix_size("With every node below <FIRST THRU NODE> as a zone, the network", len(centroids))
    _, new, old = np.intersect1d(centroids, trips.zones, return_indices=True)
    demand = np.zeros((len(centroids), len(centroids)))
    demand[np.ix_(new, new)] = trips.cores["demand"][np.ix_(old, old)]
    return Matrix(centroids, {"demand": demand})


def _lon_lat(node_ids: pd.Series, positions: pd.DataFrame) -> tuple[NDArray[np.float64], str]:
    points = positions.set_index("node_id").reindex(node_ids)[["x", "y"]].to_numpy(dtype=np.float64)
    missing = np.isnan(points[:, 0])
    if missing.all():
        raise InputError(
            "The node file has none of the network's nodes. Check that the files belong together."
        )
    if missing.any():
        warn(
            f"The node file lacks {counted(int(missing.sum()), 'node')}: {first_few(node_ids[missing])}. "
            "Each is drawn beside the nearest node that has a position."
        )
    are_degrees = look_like_degrees(points[~missing])
    return (points, "geographic") if are_degrees else (scaled_into_box(points), "scaled")
