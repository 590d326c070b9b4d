"""Shortest-path trees, and what is read off them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats, Indices
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.heap import Heap, drop_least, new_heap, push
from clogit_plugin.core.routes.network import Network, Pairs
from clogit_plugin.core.routes.roads import Roads
from clogit_plugin.core.workers import Workers

NO_ARC = np.uint32(0xFFFFFFFF)
# A cost's bucket is the leading bits of its float: 512 buckets for each doubling, for 16 doublings.
_BUCKETS, _BUCKET_SHIFT = 8192, 43


class Tree(NamedTuple):
    cost: Floats  # from the origin; infinite where it is not reached
    arc: Indices  # into each node
    order: Indices  # the reached nodes, the origin first and parents before children
    heap: Heap
    first_entry: Indices  # by bucket; 0 for none, as all are between searches
    next_entry: Indices  # by entry of `heap`, when its arrays hold the buckets' entries


def new_tree(network: Network) -> Tree:
    nodes = network.node_count
    # One search pushes each arc at most once. Elimination goes on from an earlier one.
    heap = new_heap(2 * len(network.tail) + 2 * nodes)
    arc, order, entries = (np.empty(size, np.uint32) for size in (nodes, len(heap.node), len(heap.node)))
    return Tree(np.empty(nodes), arc, order, heap, np.zeros(_BUCKETS, np.uint32), entries)


@kernel
def grow_tree(network: Network, arc_cost: Floats, origin: int, tree: Tree, limit: float) -> int:
    """Returns the number of nodes reached. Those that cost over `limit` may be left out, or cost too much."""
    taken = _label_by_buckets(network, arc_cost, origin, tree, limit)
    if taken < 0:
        return _label_by_heap(network, arc_cost, origin, tree)
    # A node that was taken up again belongs where that was last, which is after its parent.
    place, reached = tree.next_entry, 0
    for position in range(taken):
        place[tree.order[position]] = position
    for position in range(taken):
        node = tree.order[position]
        tree.order[np.uint64(reached)] = node
        reached += place[node] == position
    for zone in range(network.first_through_node):
        tree.order[np.uint64(reached)] = zone
        reached += tree.arc[zone] != NO_ARC
    return reached


@subroutine
def _label_by_buckets(network: Network, arc_cost: Floats, origin: int, tree: Tree, limit: float) -> int:
    """Twice as quick as a heap. A bucket is not sorted, so a few nodes are taken up again with a lower cost.

    Returns how many were taken up, without the zones that end a route, or −1 if that came to too many.
    """
    cost, first, following, entries = tree.cost, tree.first_entry, tree.next_entry, tree.heap
    offset = 1e-300
    for arc in range(0, len(arc_cost), 16):
        offset += arc_cost[arc] * 100 / len(arc_cost)  # about six arcs, below which buckets get no finer
    lowest = _leading_bits(offset)
    cost[:], tree.arc[:] = np.inf, NO_ARC
    cost[origin], entries.node[1], entries.key[1], following[1], first[0] = 0.0, origin, 0.0, 0, 1
    bucket = last = taken = 0
    used = np.uint64(1)
    enough = _leading_bits(limit + offset) - lowest
    while bucket <= min(last, enough):
        entry = first[np.uint64(bucket)]
        if entry == 0:
            bucket += 1
            continue
        first[np.uint64(bucket)], node, reach = following[entry], entries.node[entry], entries.key[entry]
        if reach != cost[node]:
            continue
        arcs = network.out_arc[network.first_out[node] : network.first_out[node + 1]]
        if np.int64(used) + len(arcs) + network.zone_count >= len(following):
            first[:] = 0
            return -1
        tree.order[np.uint64(taken)], taken = node, taken + 1
        for arc in arcs:
            head, through = network.head[arc], reach + arc_cost[arc]
            if through <= cost[head] and (through < cost[head] or tree.arc[head] == arc):
                cost[head], tree.arc[head] = through, arc
                if head >= network.first_through_node:
                    place = min(_leading_bits(through + offset) - lowest, _BUCKETS - 1)
                    used, last = used + np.uint64(1), max(last, place)
                    entries.node[used], entries.key[used] = head, through
                    following[used], first[np.uint64(place)] = first[np.uint64(place)], used
    first[bucket : last + 1] = 0
    return taken


@subroutine
def _leading_bits(cost: float) -> int:
    return int(np.float64(cost).view(np.int64) >> _BUCKET_SHIFT)


@subroutine
def _label_by_heap(network: Network, arc_cost: Floats, origin: int, tree: Tree) -> int:
    """Dijkstra's algorithm, for costs of such different sizes that buckets do not sort them."""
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
            reached = grow_tree(network, arc_cost, int(block_pairs.origin[group.start]), tree, np.inf)
            block_skims[0, group] = tree.cost[destinations]
            for row, values in enumerate(road_values, start=1):
                sum_along_tree(network, tree, reached, values, node_sum)
                block_skims[row, group] = node_sum[destinations]

    workers.map(skim_block, pairs.blocks(least_pairs=1000))
    return skims
