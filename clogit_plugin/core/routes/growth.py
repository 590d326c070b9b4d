"""Adds shortest routes at new link costs to a route set, without writing any route out.

The store needs a tree for each origin, but not a shortest-path tree. So nodes that it lacks are hung on by
the new routes' own arcs, new detours are appended, and all that was there stays as it is.
"""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Indices, Integers, offsets
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.draft import Detours, extend, holds, new_detours
from clogit_plugin.core.routes.network import Network, Pairs
from clogit_plugin.core.routes.shortest import Tree, grow_tree, new_tree
from clogit_plugin.core.routes.store import Block, Part, RouteSet, Trees, sum_along_routes, trees_of
from clogit_plugin.core.workers import Workers

TIE = 1e-10  # a route this close to the least cost, relatively, is a shortest route


class Offer(NamedTuple):
    """What the network offers beyond a route set, at some link costs."""

    least: Floats  # by pair: the cost of the shortest route
    best: Floats  # by pair: the least cost in the set
    grown: RouteSet


def offer_shortest(routes: RouteSet, link_cost: Floats, slack: float, workers: Workers) -> Offer:
    """A pair gets its shortest route if its best one costs over 1 + `slack` times as much."""
    road_cost, (least, best) = routes.roads.cost(link_cost), np.empty((2, len(routes.pairs)))

    def grow(part: Part) -> Block:
        return grow_block(routes, part, road_cost, slack, workers, least[part.pairs], best[part.pairs])

    return Offer(least, best, RouteSet(routes.pairs, workers.map(grow, routes.parts), routes.roads))


class _Growth(NamedTuple):
    """One block as it grows."""

    destination: Indices  # by pair
    best: Floats  # by pair: the least cost in the set
    worth_adding: Floats  # by pair: the cost below which a route is added
    least: Floats  # by pair
    new_route: Integers  # by pair: its last detour, or −1
    first_node: Integers
    first_detour: Integers
    trees: Trees
    number: Integers  # by network node: its number in the origin's trees, or −1
    route: Indices  # by network node: the last detour of the shortest route to it
    is_needed: Flags  # by network node


def grow_block(
    routes: RouteSet,
    part: Part,
    road_cost: Floats,
    slack: float,
    workers: Workers,
    least: Floats,
    best: Floats,
) -> Block:
    """One block, from inside a worker's task. Fills `least` and `best`."""
    network, block, cost = routes.roads.network, part.block, np.empty(len(part.block.route_detour))
    sum_along_routes(block, road_cost, part.scratch(), cost)
    np.minimum.reduceat(cost, block.first_route[:-1], out=best)
    pairs = routes.pairs[part.pairs]
    growth = _new_growth(network, block, pairs, best, best / (1 + max(slack, TIE)), least)
    tree, detours = new_tree(network), new_detours(part.most_detours + network.node_count)
    for index, origin in enumerate(pairs.origin[block.first_pair[:-1]].tolist()):
        workers.checkpoint()
        _grow_origin(network, road_cost, origin, tree, block, index, detours, growth)
    if not (added := growth.new_route >= 0).any():
        return block
    ends = [growth.first_node[-1]] * 2 + [growth.first_detour[-1]] * 4
    return block._replace(
        first_node=growth.first_node,
        first_detour=growth.first_detour,
        first_route=block.first_route + offsets(added),
        route_detour=np.insert(block.route_detour, block.first_route[1:][added], growth.new_route[added]),
        trees=Trees(*(array[:end].copy() for array, end in zip(growth.trees, ends, strict=True))),
    )


def _new_growth(
    network: Network, block: Block, pairs: Pairs, best: Floats, worth_adding: Floats, least: Floats
) -> _Growth:
    nodes, origins = network.node_count, len(block.first_pair) - 1
    room = origins * nodes
    trees = Trees(*np.empty((2, room), np.uint32), *np.empty((4, block.first_detour[-1] + room), np.uint32))
    first_node, first_detour = np.zeros((2, origins + 1), np.int64)
    by_node = np.empty(nodes, np.int64), np.empty(nodes, np.uint32), np.empty(nodes, bool)
    new_route = np.full(len(pairs), -1)
    return _Growth(
        pairs.destination, best, worth_adding, least, new_route, first_node, first_detour, trees, *by_node
    )


@kernel
def _grow_origin(
    network: Network,
    road_cost: Floats,
    origin: int,
    tree: Tree,
    block: Block,
    index: int,
    detours: Detours,
    growth: _Growth,
) -> None:
    pairs, limit = block.first_pair[index : index + 2], 0.0
    for best in growth.best[pairs[0] : pairs[1]]:
        limit = max(limit, best * (1 + 1e-6)) if best < np.inf else np.inf  # also for NaN
    reached = grow_tree(network, road_cost, origin, tree, limit)
    for node in growth.destination[pairs[0] : pairs[1]]:
        if tree.cost[node] > limit:  # beside a vast cost, the store's sums lose all their digits
            reached, limit = grow_tree(network, road_cost, origin, tree, np.inf), np.inf
    growth.is_needed[:] = False
    growth.is_needed[origin] = True
    for pair in range(pairs[0], pairs[1]):
        node = growth.destination[pair]
        growth.least[pair] = tree.cost[node]
        while growth.least[pair] < growth.worth_adding[pair] and not growth.is_needed[node]:
            growth.is_needed[node], node = True, network.tail[tree.arc[node]]
    _extend_trees(network, tree, reached, trees_of(block, index), index, detours, growth)
    for pair in range(pairs[0], pairs[1]):
        if growth.least[pair] < growth.worth_adding[pair]:
            route = growth.route[growth.destination[pair]]
            if not holds(block.route_detour[block.first_route[pair] : block.first_route[pair + 1]], route):
                growth.new_route[pair] = route


@subroutine
def _extend_trees(
    network: Network, tree: Tree, reached: int, old: Trees, index: int, detours: Detours, growth: _Growth
) -> None:
    """Write the origin's trees, with the shortest routes to the needed nodes in them."""
    number, trees, nodes = growth.number, growth.trees, len(old.node_parent)
    parents, roads = (
        trees.node_parent[growth.first_node[index] :],
        trees.node_road[growth.first_node[index] :],
    )
    number[:], detours.table[:], detours.used[0] = -1, 0, 1
    number[tree.order[0]] = growth.route[tree.order[0]] = parents[0] = roads[0] = 0
    for node in range(1, nodes):
        parents[node], roads[node] = old.node_parent[node], old.node_road[node]
        number[network.head[roads[node]]] = node
    for detour in range(1, len(old.detour_parent)):
        extend(detours, old.detour_parent[detour], old.detour_road[detour])
    for node in tree.order[1:reached]:
        if growth.is_needed[node]:
            arc, tail = tree.arc[node], network.tail[tree.arc[node]]
            if number[node] < 0:
                number[node], parents[nodes], roads[nodes] = nodes, number[tail], arc
                nodes += 1
            route = growth.route[tail]
            growth.route[node] = route if roads[number[node]] == arc else extend(detours, route, arc)
    first = growth.first_detour[index]
    trees.detour_parent[first] = trees.detour_road[first] = trees.detour_tail[first] = trees.detour_head[
        first
    ] = 0
    for detour in range(1, detours.used[0]):
        arc, place = detours.arc[detour], first + detour
        trees.detour_parent[place], trees.detour_road[place] = detours.parent[detour], arc
        trees.detour_tail[place], trees.detour_head[place] = (
            number[network.tail[arc]],
            number[network.head[arc]],
        )
    growth.first_node[index + 1] = growth.first_node[index] + nodes
    growth.first_detour[index + 1] = first + detours.used[0]
