"""The route store.

Each origin keeps one shortest-path tree. A route is known by its *detours*, the few roads on it that leave
that tree; everywhere else it follows the tree. Routes that begin with the same detours share them, across
destinations too, so the detours of an origin form a second tree and a route is a single number: its last
detour. Detour 0 stands for none.

With T(n) the sum of any road value along the tree up to node n, the sum along a route is

    T(destination) + Σ over its detours of T(tail) + value(road) − T(head).

Costing and loading therefore take one step per tree node, detour and route, however long the routes are.
Nodes and detours are numbered from 0 within their origin, parents first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import (
    Flags,
    Floats,
    Indices,
    Integers,
    Offsets,
    join_offsets,
    members,
    offsets,
)
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.roads import Roads


class Trees(NamedTuple):
    """The two trees of one origin, or of several laid end to end."""

    node_parent: Indices
    node_road: Indices
    detour_parent: Indices
    detour_road: Indices
    detour_tail: Indices
    detour_head: Indices


class Block(NamedTuple):
    """The routes of some origins: the unit of work of one thread."""

    first_node: Offsets  # by origin
    first_detour: Offsets  # by origin
    first_pair: Offsets  # by origin
    first_route: Offsets  # by pair
    pair_node: Indices
    route_detour: Indices
    trees: Trees


class Scratch(NamedTuple):
    """One value for each node and detour of any origin in a block."""

    node: Floats
    detour: Floats


class Part(NamedTuple):
    """A block, and its place among the pairs and routes of its set."""

    block: Block
    pairs: slice
    routes: slice
    most_nodes: int
    most_detours: int

    def scratch(self) -> Scratch:
        return Scratch(np.empty(self.most_nodes), np.empty(self.most_detours))

    def only(self, chosen: Integers) -> "Part":
        """The part with some of its pairs, for reading their routes."""
        block = self.block
        return self._replace(
            block=block._replace(
                first_pair=np.searchsorted(chosen, block.first_pair),
                first_route=offsets(np.diff(block.first_route)[chosen]),
                pair_node=block.pair_node[chosen],
                route_detour=block.route_detour[members(block.first_route, chosen)],
            )
        )


@dataclass(frozen=True)
class RouteSet:
    """The routes of one class, pair after pair. Every pair has at least one."""

    pairs: Pairs
    blocks: Sequence[Block]
    roads: Roads

    @cached_property
    def parts(self) -> list[Part]:
        return list(self._parts())

    def _parts(self) -> Iterator[Part]:
        pair = route = 0
        for block in self.blocks:
            pairs = slice(pair, pair + len(block.pair_node))
            routes = slice(route, route + len(block.route_detour))
            sizes = (int(np.diff(first).max()) for first in (block.first_node, block.first_detour))
            yield Part(block, pairs, routes, *sizes)
            pair, route = pairs.stop, routes.stop

    @cached_property
    def first_route(self) -> Offsets:
        return join_offsets(block.first_route for block in self.blocks)

    def __len__(self) -> int:
        return sum(len(block.route_detour) for block in self.blocks)

    def only(self, chosen: Flags) -> "RouteSet":
        """The set of some of its pairs."""
        parts = (
            part.only(np.flatnonzero(chosen[part.pairs])) for part in self.parts if chosen[part.pairs].any()
        )
        return RouteSet(self.pairs[chosen], [part.block for part in parts], self.roads)

    def unpack(self, part: Part) -> FlatRoutes:
        """Write out the routes of one part, link by link."""
        return self.roads.as_links(self.unpack_roads(part))

    def unpack_roads(self, part: Part) -> FlatRoutes:
        road_counts = np.empty(len(part.block.route_detour))
        sum_along_routes(part.block, np.ones(len(self.roads)), part.scratch(), road_counts)
        first_road = offsets(road_counts.astype(np.int64))
        flat = FlatRoutes(part.block.first_route, first_road, np.empty(first_road[-1], np.uint32))
        _write_out(part.block, flat)
        return flat


def join_blocks(blocks: Sequence[Block]) -> Block:
    *firsts, pair_node, route_detour, trees = zip(*blocks, strict=True)
    first_node, first_detour, first_pair, first_route = map(join_offsets, firsts)
    return Block(
        first_node,
        first_detour,
        first_pair,
        first_route,
        np.concatenate(pair_node),
        np.concatenate(route_detour),
        Trees(*map(np.concatenate, zip(*trees, strict=True))),
    )


def split_block(block: Block, pairs: slice) -> Block:
    """The block of some of its pairs, which must be whole origins."""
    start, stop = np.searchsorted(block.first_pair, [pairs.start, pairs.stop])
    firsts = [first[start : stop + 1] for first in block[:3]] + [
        block.first_route[pairs.start : pairs.stop + 1]
    ]
    nodes, detours, _, routes = (slice(first[0], first[-1]) for first in firsts)
    first_node, first_detour, first_pair, first_route = (first - first[0] for first in firsts)
    trees = Trees(
        *(array[nodes] for array in block.trees[:2]), *(array[detours] for array in block.trees[2:])
    )
    return Block(
        first_node,
        first_detour,
        first_pair,
        first_route,
        block.pair_node[pairs],
        block.route_detour[routes],
        trees,
    )


def is_sound(block: Block, pairs: Pairs, roads: Roads) -> bool:
    """Whether a block from outside has its numbers in range. Kernels check none of them."""

    def below(values: Indices, first: Offsets, limits: Integers) -> bool:
        is_whole = first[0] == 0 and first[-1] == len(values) and (np.diff(first) > 0).all()
        return bool(is_whole and (np.maximum.reduceat(values, first[:-1]) < limits).all())

    trees, nodes, detours = block.trees, np.diff(block.first_node), np.diff(block.first_detour)
    roads_limit, zones = np.full(len(nodes), len(roads)), np.full(len(nodes), roads.network.zone_count)
    return bool(
        len(block.first_route) == len(pairs) + 1
        and (np.diff(block.first_route) > 0).all()
        and below(block.route_detour, block.first_route[block.first_pair], detours)
        and below(block.pair_node, block.first_pair, nodes)
        and all(below(zone, block.first_pair, zones) for zone in (pairs.origin, pairs.destination))
        and all(map(below, trees[:2], [block.first_node] * 2, (nodes, roads_limit)))
        and all(map(below, trees[2:], [block.first_detour] * 4, (detours, roads_limit, nodes, nodes)))
    )


@subroutine
def trees_of(block: Block, origin: int) -> Trees:
    nodes = slice(block.first_node[origin], block.first_node[origin + 1])
    detours = slice(block.first_detour[origin], block.first_detour[origin + 1])
    trees = block.trees
    return Trees(
        trees.node_parent[nodes],
        trees.node_road[nodes],
        trees.detour_parent[detours],
        trees.detour_road[detours],
        trees.detour_tail[detours],
        trees.detour_head[detours],
    )


@subroutine
def sum_down_trees(trees: Trees, road_value: Floats, sums: Scratch) -> None:
    """After this, a route's sum is `sums.node` of its destination plus `sums.detour` of its last detour."""
    sums.node[0] = sums.detour[0] = 0.0
    for node in range(1, len(trees.node_parent)):
        sums.node[node] = sums.node[trees.node_parent[node]] + road_value[trees.node_road[node]]
    for detour in range(1, len(trees.detour_parent)):
        via_detour = sums.node[trees.detour_tail[detour]] + road_value[trees.detour_road[detour]]
        extra = via_detour - sums.node[trees.detour_head[detour]]
        sums.detour[detour] = sums.detour[trees.detour_parent[detour]] + extra


@kernel
def sum_along_routes(block: Block, road_value: Floats, sums: Scratch, route_sum: Floats) -> None:
    for origin in range(len(block.first_pair) - 1):
        sum_down_trees(trees_of(block, origin), road_value, sums)
        for pair in range(block.first_pair[origin], block.first_pair[origin + 1]):
            along_tree = sums.node[block.pair_node[pair]]
            for route in range(np.uint64(block.first_route[pair]), np.uint64(block.first_route[pair + 1])):
                route_sum[route] = along_tree + sums.detour[block.route_detour[route]]


@kernel
def load_routes(block: Block, route_flow: Floats, flows: Scratch, road_flow: Floats) -> None:
    """Equation (2): add the flow of every route to its roads. The transpose of `sum_along_routes`."""
    for origin in range(len(block.first_pair) - 1):
        trees = trees_of(block, origin)
        flows.node[: len(trees.node_parent)] = 0.0
        flows.detour[: len(trees.detour_parent)] = 0.0
        for pair in range(block.first_pair[origin], block.first_pair[origin + 1]):
            arriving = 0.0
            for route in range(np.uint64(block.first_route[pair]), np.uint64(block.first_route[pair + 1])):
                flows.detour[block.route_detour[route]] += route_flow[route]
                arriving += route_flow[route]
            flows.node[block.pair_node[pair]] += arriving
        load_up_trees(trees, flows, road_flow)


@subroutine
def load_up_trees(trees: Trees, flows: Scratch, road_flow: Floats) -> None:
    """From the flows that end at each node and detour, to those on the roads."""
    for detour in range(len(trees.detour_parent) - 1, 0, -1):
        flow = flows.detour[detour]
        flows.detour[trees.detour_parent[detour]] += flow
        road_flow[trees.detour_road[detour]] += flow
        flows.node[trees.detour_tail[detour]] += flow
        flows.node[trees.detour_head[detour]] -= flow
    for node in range(len(trees.node_parent) - 1, 0, -1):
        flows.node[trees.node_parent[node]] += flows.node[node]
        road_flow[trees.node_road[node]] += flows.node[node]


@kernel
def _write_out(block: Block, flat: FlatRoutes) -> None:
    for origin in range(len(block.first_pair) - 1):
        trees = trees_of(block, origin)
        for pair in range(block.first_pair[origin], block.first_pair[origin + 1]):
            for route in range(block.first_route[pair], block.first_route[pair + 1]):
                links = flat.link[flat.first_link[route] : flat.first_link[route + 1]]
                node, detour = block.pair_node[pair], block.route_detour[route]
                for position in range(len(links) - 1, -1, -1):
                    if node == trees.detour_head[detour]:
                        links[position] = trees.detour_road[detour]
                        node, detour = trees.detour_tail[detour], trees.detour_parent[detour]
                    else:
                        links[position] = trees.node_road[node]
                        node = trees.node_parent[node]
