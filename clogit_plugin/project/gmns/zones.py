"""Which GMNS nodes are centroids, and the numbers that nodes and links get in the project."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Integers
from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.project.gmns.files import GmnsFile

_RANGE = re.compile(r"([0-9]{1,18})[-–]([0-9]{1,18})")
_ADVICE = "Name the centroids with --centroids, or mark them in a column is_centroid."


def as_numbers(ids: pd.Series) -> Integers:
    """0 for an ID that is no positive whole number."""
    return np.array([int(text) if re.fullmatch("[0-9]{1,17}", text) else 0 for text in ids], np.int64)


def numbered(wanted: Integers, rank: Integers | None = None) -> Integers:
    """Each keeps the number that it wants if that is free, those of higher `rank` before the others."""
    order = np.arange(len(wanted)) if rank is None else np.argsort(-rank, kind="stable")
    refused = order[(wanted[order] == 0) | pd.Index(wanted[order]).duplicated()]
    numbers = wanted.copy()
    numbers[refused] = wanted.max() + 1 + np.arange(len(refused))
    return numbers


def number_nodes(nodes: GmnsFile, demand_zones: Integers, chosen: Sequence[str]) -> tuple[Integers, Flags]:
    """A centroid takes the number of its zone, because matrices are matched to centroids by that."""
    ids, zone_ids = nodes.ids("node_id"), nodes.ids("zone_id", needed=False).replace(["0", "-1"], "")
    own, zones = as_numbers(ids), as_numbers(zone_ids)
    marked = nodes.says("is_centroid", True) | nodes.cells("node_type").matches("^(zone.?)?centroid$")
    has_zone = (zone_ids != "").to_numpy()
    if chosen:
        is_centroid = _chosen(ids, own, chosen)
    elif marked.any():
        is_centroid = marked
    elif has_zone.any() and zone_ids[has_zone].is_unique:
        is_centroid = has_zone
    else:
        is_centroid = _numbered_as_zones(nodes, own, zones, demand_zones)
    by_zone = is_centroid & (zones > 0)
    if pd.Index(zones[by_zone]).has_duplicates:
        _check_nodes_are_zones(nodes, own[is_centroid], zones[is_centroid])
        by_zone[:] = False
    return numbered(np.where(by_zone, zones, own), is_centroid.astype(np.int64) + by_zone), is_centroid


def _chosen(ids: pd.Series, own: Integers, chosen: Sequence[str]) -> Flags:
    found = np.zeros(len(ids), bool)
    for word in chosen:
        named = (ids == word).to_numpy()
        if not named.any() and (ends := _RANGE.fullmatch(word)):
            named = (own >= max(int(ends[1]), 1)) & (own <= int(ends[2]))
        if not named.any():
            raise InputError(f"--centroids {word} names no node. Give node IDs, or ranges such as 1-999.")
        found |= named
    return found


def _check_nodes_are_zones(nodes: GmnsFile, own: Integers, zones: Integers) -> None:
    """Where zone_id is the zone that a node lies in, most zones must have a node of their own number."""
    distinct = np.unique(zones[zones > 0])
    if len(distinct) and np.isin(distinct, own[own == zones]).mean() <= 0.5:
        shared = distinct[np.unique(zones[zones > 0], return_counts=True)[1] > 1]
        raise InputError(
            f"{nodes.path} has several nodes for the zones {first_few(shared)}, and a zone needs exactly one "
            f"centroid. {_ADVICE}"
        )


def _numbered_as_zones(nodes: GmnsFile, own: Integers, zones: Integers, demand_zones: Integers) -> Flags:
    _check_nodes_are_zones(nodes, own, zones)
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
