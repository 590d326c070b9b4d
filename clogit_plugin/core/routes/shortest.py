"""Shortest-path trees, and what is read off them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats, Indices
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.routes.heap import Heap, drop_least, new_heap, push
from clogit_plugin.core.routes.network import Network, Pairs
from clogit_plugin.core.routes.roads import Roads
from clogit_plugin.core.workers import Workers

NO_ARC = np.uint32(0xFFFFFFFF)


class Tree(NamedTuple):
    cost: Floats  # from the origin; infinite where it is not reached
    arc: Indices  # into each node
    order: Indices  # the reached nodes, the origin first and parents before children
    heap: Heap


def new_tree(network: Network) -> Tree:
    nodes = network.node_count
    # One search pushes each arc at most once. Elimination goes on from an earlier one.
    heap = new_heap(2 * len(network.tail) + nodes)
    return Tree(np.empty(nodes), np.empty(nodes, np.uint32), np.empty(nodes, np.uint32), heap)


@kernel
def grow_tree(network: Network, arc_cost: Floats, origin: int, tree: Tree) -> int:
    """Dijkstra's algorithm. Returns the number of nodes reached."""
    tree.cost[:] = np.inf
    tree.arc[:] = NO_ARC
    tree.cost[origin] = 0.0
    size, reached = push(tree.heap, 0, 0.0, np.uint32(origin)), 0  # type: ignore[arg-type]
    while size:
        cost, node = tree.heap.key[1], tree.heap.node[1]
        size = drop_least(tree.heap, size)
        if cost > tree.cost[node]:
            continue
        tree.order[reached] = node
        reached += 1
        if node < network.first_through_node and node != origin:
            continue
        for position in range(network.first_out[node], network.first_out[node + 1]):
            arc = network.out_arc[position]
            head, through = network.head[arc], cost + arc_cost[arc]
            if through < tree.cost[head]:
                tree.cost[head] = through
                tree.arc[head] = arc
                size = push(tree.heap, size, through, head)
    return reached


@kernel
def sum_along_tree(network: Network, tree: Tree, reached: int, arc_value: Floats, node_sum: Floats) -> None:
    node_sum[:] = np.inf
    node_sum[tree.order[0]] = 0.0
    for node in tree.order[1:reached]:
        node_sum[node] = node_sum[network.tail[tree.arc[node]]] + arc_value[tree.arc[node]]


def skim_shortest(
    roads: Roads, link_cost: Floats, pairs: Pairs, workers: Workers, road_values: Sequence[Floats] = ()
) -> Floats:
    """Row 0 is each pair's least cost; further rows sum `road_values` along that route. No route: inf."""
    network, arc_cost = roads.network, roads.cost(link_cost)
    skims = np.empty((1 + len(road_values), len(pairs)))

    def skim_block(block: slice) -> None:
        tree, node_sum = new_tree(network), np.empty(network.node_count)
        block_pairs, block_skims = pairs[block], skims[:, block]
        for group in block_pairs.by_origin():
            workers.checkpoint()
            destinations = block_pairs.destination[group]
            reached = grow_tree(network, arc_cost, int(block_pairs.origin[group.start]), tree)
            block_skims[0, group] = tree.cost[destinations]
            for row, values in enumerate(road_values, start=1):
                sum_along_tree(network, tree, reached, values, node_sum)
                block_skims[row, group] = node_sum[destinations]

    workers.map(skim_block, pairs.blocks(least_pairs=1000))
    return skims
