"""Edits of a network that a modeller might make."""

from dataclasses import replace

import numpy as np
import pandas as pd


def split(case, link_ids, *, keeping_ids=False):
    """Each link becomes two that meet at a new node. The first may keep its ID."""
    links = case.links
    cut, count = links[links.link_id.isin(link_ids)], len(link_ids)
    nodes = max(links.a_node.max(), links.b_node.max()) + 1 + np.arange(count)
    times = [name for name in links if name.startswith(("free_flow_time", "toll", "distance"))]
    halves = [
        cut.assign(
            **{end: nodes}, **(cut[times] * share), link_id=links.link_id.max() + first + np.arange(count)
        )
        for end, share, first in (("b_node", 0.3, 1), ("a_node", 0.7, 1 + count))
    ]
    if keeping_ids:
        halves[0] = halves[0].assign(link_id=cut.link_id)
    return replace(case, links=pd.concat([links.drop(cut.index), *halves], ignore_index=True))


def renumbered(case):
    return case.with_links(link_id=np.random.default_rng(0).permutation(case.links.link_id))


def with_ring(case, node, *, keeping_node=False):
    """The node becomes a one-way ring that takes no time, with a node for each neighbour."""
    links = case.links.copy()
    neighbours = sorted({*links.b_node[links.a_node == node], *links.a_node[links.b_node == node]})
    ring = max(links.a_node.max(), links.b_node.max()) + 1 + np.arange(len(neighbours))
    ring[0] = node if keeping_node else ring[0]
    for neighbour, entry in zip(neighbours, ring, strict=True):
        for end, other_end in (("a_node", "b_node"), ("b_node", "a_node")):
            links.loc[(case.links[end] == node) & (case.links[other_end] == neighbour), end] = entry
    costs = [name for name in links if name.startswith(("free_flow_time", "toll", "distance"))]
    arcs = links.iloc[[0] * len(ring)].assign(
        a_node=ring,
        b_node=np.roll(ring, -1),
        direction=1,
        link_id=links.link_id.max() + 1 + np.arange(len(ring)),
        **dict.fromkeys(costs, 0.0),
    )
    return replace(case, links=pd.concat([links, arcs], ignore_index=True))
