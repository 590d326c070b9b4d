"""Finds the parts of a network that are cut off from the rest."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from clogit_plugin.core.arrays import Flags, Integers
from clogit_plugin.errors import counted, first_few, warn


def part_of_node(links: pd.DataFrame, node_ids: pd.Series, *, by_direction: bool) -> Integers:
    """With `by_direction`, one can drive from each node of a part to each other."""
    tails, heads = (pd.Index(node_ids).get_indexer(links[end]) for end in ("a_node", "b_node"))
    forward, backward = links.direction.to_numpy() >= 0, links.direction.to_numpy() <= 0
    starts, ends = np.r_[tails[forward], heads[backward]], np.r_[heads[forward], tails[backward]]
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(len(node_ids), len(node_ids)))
    return connected_components(graph, connection="strong" if by_direction else "weak")[1]


def in_largest(parts: Integers) -> Flags:
    return parts == np.bincount(parts).argmax()


def report_cut_off(links: pd.DataFrame, nodes: pd.DataFrame, mode: str, advice: str) -> list[int]:
    """Warn of the links of the mode that do not join its largest part, and return their IDs."""
    links = links[links["modes"].str.contains(mode, regex=False)]
    if links.empty:
        return []
    parts = part_of_node(links, nodes.node_id, by_direction=False)
    is_joined = in_largest(parts)
    tails = pd.Index(nodes.node_id).get_indexer(links.a_node)
    cut_off = links.link_id[~is_joined[tails]].tolist()
    if cut_off:
        zones = nodes.node_id[~is_joined & (nodes.is_centroid == 1)]
        of_zones = f" So are the zones {first_few(zones)}." if len(zones) else ""
        warn(
            f"For cars, {counted(len(np.unique(parts[tails])) - 1, 'part')} of the network with "
            f"{counted(len(cut_off), 'link')} cannot be reached from the rest: link_id {first_few(cut_off)}."
            f"{of_zones} {advice}".strip()
        )
    return cut_off


def has_way_back(tails: Integers, heads: Integers) -> Flags:
    """By link: whether some link joins the same nodes the other way round."""
    return pd.MultiIndex.from_arrays([heads, tails]).isin(pd.MultiIndex.from_arrays([tails, heads]))
