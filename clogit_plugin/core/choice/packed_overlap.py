"""Equation (9) with γ = 1 straight from the route store, for the model that needs it at every iteration.

Σ_l L_lh / √(L_h L_l) = L_h^-½ Σ_{a in h} w_a U_a, where U_a = Σ_{l uses a} L_l^-½. Finding U is a loading,
and the outer sum a costing, both on just the nodes and detours that the pair's routes touch.
"""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats, Indices, Integers, Offsets
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.store import Block, Part, Scratch, Trees, sum_down_trees, trees_of


class Members(NamedTuple):
    first: Offsets  # by pair
    listed: Indices  # parents before children, and without the root


class Touched(NamedTuple):
    """The nodes and the detours that the routes of each pair of a block depend on."""

    nodes: Members
    detours: Members


def find_touched(part: Part) -> Touched:
    pair_count, room = len(part.block.pair_node), 8 * len(part.block.route_detour)
    while True:
        room += max(part.most_nodes, part.most_detours)
        touched = Touched(
            *(Members(np.zeros(pair_count + 1, np.int64), np.empty(room, np.uint32)) for _ in "nd")
        )
        if _list_touched(part.block, np.full(part.most_nodes, -1), np.full(part.most_detours, -1), touched):
            return Touched(*(Members(first, listed[: first[-1]].copy()) for first, listed in touched))
        room *= 4


def packed_overlap(part: Part, touched: Touched, road_length: Floats, has_turns: bool, out: Floats) -> None:
    use, shared = (Scratch(np.zeros(part.most_nodes), np.zeros(part.most_detours)) for _ in range(2))
    sums = _Sums(part.scratch(), use, shared, np.zeros(max(len(road_length), part.most_nodes)), has_turns)
    _similarity(part.block, touched, road_length, sums, out)
    np.log(out, out=out)


@subroutine
def _touch(members: Members, last_pair: Integers, parent: Indices, member: int, pair: int) -> None:
    """List a member for a pair, and those of its ancestors that are not listed yet."""
    start = end = members.first[pair + 1]
    while last_pair[member] != pair:
        last_pair[member] = pair
        members.listed[np.uint64(end)] = member
        member = parent[member]
        end += 1
    for offset in range((end - start) >> 1):
        low, high = np.uint64(start + offset), np.uint64(end - 1 - offset)
        members.listed[low], members.listed[high] = members.listed[high], members.listed[low]
    members.first[pair + 1] = end


@subroutine
def _span(members: Members, pair: int) -> slice:
    return slice(members.first[pair], members.first[pair + 1])


@kernel
def _list_touched(block: Block, node_pair: Integers, detour_pair: Integers, touched: Touched) -> bool:
    """False if the lists may be too short. `node_pair` and `detour_pair` hold the last pair to touch each."""
    nodes, detours = touched
    for origin in range(len(block.first_pair) - 1):
        trees = trees_of(block, origin)
        for pair in range(block.first_pair[origin], block.first_pair[origin + 1]):
            if max(nodes.first[pair] + len(node_pair), detours.first[pair] + len(detour_pair)) > len(
                nodes.listed
            ):
                return False
            node_pair[0] = detour_pair[0] = pair
            nodes.first[pair + 1], detours.first[pair + 1] = nodes.first[pair], detours.first[pair]
            for detour in block.route_detour[block.first_route[pair] : block.first_route[pair + 1]]:
                _touch(detours, detour_pair, trees.detour_parent, detour, pair)
            _touch(nodes, node_pair, trees.node_parent, block.pair_node[pair], pair)
            for detour in detours.listed[_span(detours, pair)]:
                _touch(nodes, node_pair, trees.node_parent, trees.detour_tail[detour], pair)
                _touch(nodes, node_pair, trees.node_parent, trees.detour_head[detour], pair)
    return True


class _Sums(NamedTuple):
    length: Scratch
    use: Scratch  # zero between pairs
    shared: Scratch  # Σ w U up to here
    road_use: Floats  # of the detours' roads; zero between pairs
    by_head: bool  # with turns, all the roads into a node are the same links, and `road_use` goes by node


@subroutine
def _share(trees: Trees, road_length: Floats, nodes: Indices, detours: Indices, sums: _Sums) -> None:
    """From `use` where routes end, to `shared` at every listed node and detour."""
    _, use, shared, road_use, by_head = sums
    cell = trees.detour_head if by_head else trees.detour_road
    for place in range(len(detours) - 1, -1, -1):
        detour = detours[np.uint64(place)]
        amount, use.detour[detour] = use.detour[detour], 0.0
        use.detour[trees.detour_parent[detour]] += amount
        use.node[trees.detour_tail[detour]] += amount
        use.node[trees.detour_head[detour]] -= amount
        road_use[cell[detour]] += amount
    for place in range(len(nodes) - 1, -1, -1):
        node = nodes[np.uint64(place)]
        use.node[trees.node_parent[node]] += use.node[node]
    for place in range(len(nodes)):
        node = nodes[place]
        amount, use.node[node] = use.node[node], 0.0
        if by_head:
            amount = road_use[node] = road_use[node] + amount
        shared.node[node] = shared.node[trees.node_parent[node]] + road_length[trees.node_road[node]] * amount
    for place in range(len(detours)):
        detour = detours[place]
        extra = shared.node[trees.detour_tail[detour]] - shared.node[trees.detour_head[detour]]
        along_road = road_length[trees.detour_road[detour]] * road_use[cell[detour]]
        shared.detour[detour] = shared.detour[trees.detour_parent[detour]] + extra + along_road
    for place in range(len(detours)):
        road_use[cell[detours[place]]] = 0.0
    for place in range(len(nodes) * by_head):
        road_use[nodes[place]] = 0.0


@kernel
def _similarity(block: Block, touched: Touched, road_length: Floats, sums: _Sums, out: Floats) -> None:
    for origin in range(len(block.first_pair) - 1):
        trees = trees_of(block, origin)
        sum_down_trees(trees, road_length, sums.length)
        for pair in range(block.first_pair[origin], block.first_pair[origin + 1]):
            routes = range(np.uint64(block.first_route[pair]), np.uint64(block.first_route[pair + 1]))
            destination = block.pair_node[pair]
            along_tree, arriving = sums.length.node[destination], 0.0
            for route in routes:
                detour = block.route_detour[route]
                length = along_tree + sums.length.detour[detour]
                # The difference of tree sums leaves rounding where the length is zero.
                out[route] = 1.0 / np.sqrt(length) if length > 1e-14 * along_tree + 1e-300 else 0.0
                sums.use.detour[detour] += out[route]
                arriving += out[route]
            sums.use.node[destination] = arriving
            nodes = touched.nodes.listed[_span(touched.nodes, pair)]
            _share(trees, road_length, nodes, touched.detours.listed[_span(touched.detours, pair)], sums)
            for route in routes:
                shared = sums.shared.node[destination] + sums.shared.detour[block.route_detour[route]]
                out[route] = max(1.0, out[route] * shared)
