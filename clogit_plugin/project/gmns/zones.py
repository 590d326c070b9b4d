"""Which GMNS nodes are centroids, and which zones need a centroid of their own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Integers
from clogit_plugin.errors import counted, first_few, warn
from clogit_plugin.formats.columns import Columns
from clogit_plugin.project.imports.numbering import as_numbers, chosen_nodes, node_numbers

_ADVICE = "Name the centroids with --centroids, or mark them in a column is_centroid."


class Zoning(NamedTuple):
    """The arrays are by node of the file, and then by new centroid."""

    numbers: Integers
    is_centroid: Flags
    stands_for: Integers  # the row of the node that takes over this one's links, mostly its own
    loaded_from: Integers  # the row of the new centroid that is to be joined to this node, or -1


def read_zoning(nodes: Columns, demand_zones: Integers, chosen: Sequence[str], always_loads: bool) -> Zoning:
    """With `always_loads`, a zone_id is never just the zone that a node lies in."""
    ids, zone_ids = nodes.ids("node_id"), nodes.ids("zone_id", needed=False).replace(["0", "-1"], "")
    own, zones = as_numbers(ids), as_numbers(zone_ids)
    marked = nodes.says("is_centroid", True) | nodes.cells("node_type").matches("^(zone.?)?centroid$")
    has_zone = (zone_ids != "").to_numpy()
    if chosen:
        is_centroid = chosen_nodes(ids, chosen)
        nodes.use("centroids", "zone_id", "is_centroid", how="as far as --centroids names them")
    elif marked.any():
        is_centroid = marked
        nodes.use("centroids", "is_centroid", "node_type", "zone_id")
    elif has_zone.any() and zone_ids[has_zone].is_unique:
        is_centroid = has_zone
        nodes.use("centroids", "zone_id")
    elif has_zone.any() and (always_loads or not _are_numbered_as_zones(own, zones)):
        return _with_new_centroids(nodes, own, zone_ids)
    else:
        is_centroid = _numbered_as_zones(nodes, own, zones, demand_zones)
        nodes.use("centroids", "zone_id", how="the nodes that are numbered like zones")

    stands_for = np.arange(len(nodes))
    by_zone = is_centroid & (zones > 0)
    if pd.Index(zones[by_zone]).has_duplicates:
        is_named = bool(chosen) or marked.any()
        if not is_named or (
            not always_loads and _are_numbered_as_zones(own[is_centroid], zones[is_centroid])
        ):
            zones = np.zeros_like(zones)
        else:
            stands_for = _merged(nodes, zones, by_zone)
            is_centroid = is_centroid & (stands_for == np.arange(len(nodes)))
    return Zoning(node_numbers(own, zones, is_centroid), is_centroid, stands_for, np.full(len(nodes), -1))


def _are_numbered_as_zones(own: Integers, zones: Integers) -> bool:
    """Where zone_id is the zone that a node lies in, most zones have a node of their own number."""
    distinct = np.unique(zones[zones > 0])
    return len(distinct) > 0 and np.isin(distinct, own[own == zones]).mean() > 0.5


def _with_new_centroids(nodes: Columns, own: Integers, zone_ids: pd.Series) -> Zoning:
    """The nodes are junctions of the streets, so even a zone's only node must stay open to other trips."""
    zone_of_node, distinct = pd.factorize(zone_ids.mask(zone_ids == ""))
    shared = distinct[np.bincount(zone_of_node[zone_of_node >= 0]) > 1]
    warn(
        f"{nodes.path} has several nodes for the zones {first_few(shared)}. Each zone gets a new centroid, "
        "joined to its nodes by connectors that take no time and that no route passes through. If zone_id "
        "only says where a node lies, name the centroids with --centroids."
    )
    nodes.use("centroids", "zone_id", how="a new one for each zone, joined to its nodes")
    is_centroid = np.arange(len(nodes) + len(distinct)) >= len(nodes)
    wanted = np.r_[own, as_numbers(pd.Series(distinct))]
    loaded_from = np.r_[
        np.where(zone_of_node >= 0, len(nodes) + zone_of_node, -1), np.full(len(distinct), -1)
    ]
    return Zoning(node_numbers(wanted, wanted, is_centroid), is_centroid, np.arange(len(wanted)), loaded_from)


def _merged(nodes: Columns, zones: Integers, by_zone: Flags) -> Integers:
    """Behind a new centroid these would be ordinary nodes, and routes could cut through their connectors."""
    stands_for, rows = np.arange(len(zones)), np.flatnonzero(by_zone)
    stands_for[rows] = pd.Series(rows).groupby(zones[rows]).transform("first")
    shared = np.unique(zones[stands_for != np.arange(len(zones))])
    warn(
        f"{nodes.path} has several centroids for the zones {first_few(shared)}. The first of each takes over "
        "the connectors of the others, with their own lengths and times."
    )
    return stands_for


def _numbered_as_zones(nodes: Columns, own: Integers, zones: Integers, demand_zones: Integers) -> Flags:
    found = (own > 0) & ((own == zones) | np.isin(own, demand_zones))
    if not found.any():
        warn(f"{nodes.path} marks no centroids, and an assignment needs them. {_ADVICE}")
        return found
    # Models keep their low numbers for centroids, also for those without trips, and then leave a wide gap.
    above = np.unique(own[own >= own[found].max()])
    last = above[:-1][above[1:] > 2 * above[:-1]]
    block = (own > 0) & (own <= last[0]) if len(last) else found
    found = block if found.sum() >= 0.75 * block.sum() else found
    warn(
        f"{nodes.path} does not mark its centroids. They are taken to be the "
        f"{counted(int(found.sum()), 'node')} numbered like zones, from {own[found].min()} to "
        f"{own[found].max()}. --centroids overrides that."
    )
    return found
