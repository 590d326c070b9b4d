"""The routes of one origin while they are being collected, and their packing into a block."""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Indices, Integers, offsets
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.network import Network
from clogit_plugin.core.routes.shortest import Tree
from clogit_plugin.core.routes.store import Block, Trees


class Detours(NamedTuple):
    """Equal routes get the same detour number, which makes telling them apart exact."""

    used: Integers  # one cell; past the capacity once it has overflowed
    parent: Indices
    arc: Indices
    table: Indices  # open addressing on (parent, arc); 0 is a free cell


class Draft(NamedTuple):
    destination: Indices  # by pair
    route_count: Integers  # by pair
    route: Indices  # by pair and slot: the last detour
    detours: Detours


def new_detours(most: int) -> Detours:
    capacity = 1 << most.bit_length()
    parent, arc = np.zeros((2, capacity), np.uint32)
    return Detours(np.ones(1, np.int64), parent, arc, np.zeros(2 * capacity, np.uint32))


def new_draft(destination: Indices, most_routes: int, most_detours: int) -> Draft:
    routes = np.zeros((len(destination), most_routes), np.uint32)
    return Draft(destination, np.zeros(len(destination), np.int64), routes, new_detours(most_detours))


def has_overflowed(draft: Draft) -> bool:
    return bool(draft.detours.used[0] > len(draft.detours.arc))


@subroutine
def has_room(detours: Detours) -> bool:
    return detours.used[0] <= len(detours.arc)


@subroutine
def extend(detours: Detours, parent: int, arc: int) -> int:
    """The number of the detour that takes `arc` after `parent`."""
    mask = len(detours.table) - 1
    cell = ((parent * 0x9E3779B1 + arc * 0x5BD1E995) >> 11) & mask
    while detours.table[cell]:
        detour = detours.table[cell]
        if detours.parent[detour] == parent and detours.arc[detour] == arc:
            return detour
        cell = (cell + 1) & mask
    detour = detours.used[0]
    detours.used[0] += 1
    if detour >= len(detours.arc):
        return 0
    detours.table[cell], detours.parent[detour], detours.arc[detour] = detour, parent, arc
    return detour


@subroutine
def number_route(network: Network, tree: Tree, detours: Detours, arcs: Indices) -> int:
    """The number of the route that follows the tree to the start of `arcs`, and then takes them."""
    route = 0
    for arc in arcs:
        if tree.arc[network.head[arc]] != arc:
            route = extend(detours, route, arc)
    return route if has_room(detours) else 0  # whatever overflows must still be a route


@subroutine
def trace_route(network: Network, tree: Tree, detours: Detours, node: int, route: int, room: Indices) -> int:
    """Write the arcs of a numbered route to `node` at the end of `room`. Returns where they start."""
    start = len(room)
    while node != tree.order[0]:
        arc = tree.arc[node]
        if route and network.head[detours.arc[route]] == node:
            arc, route = detours.arc[route], detours.parent[route]
        start -= 1
        room[start], node = arc, network.tail[arc]
    return start


@subroutine
def holds(routes: Indices, route: int) -> bool:
    matches = 0
    for slot in range(len(routes)):
        matches += routes[slot] == route
    return matches > 0


@subroutine
def keep_route(draft: Draft, pair: int, route: int) -> bool:
    """Add a route to its pair, unless it is there. The caller sees to it that there is room."""
    count = draft.route_count[pair]
    if holds(draft.route[pair, :count], route):
        return False
    draft.route[pair, count] = route
    draft.route_count[pair] = count + 1
    return True


@kernel
def keep_flat_routes(network: Network, tree: Tree, draft: Draft, arcs: FlatRoutes) -> None:
    """Add valid routes, given by arc for each pair of the draft. Empty ones are passed over."""
    for pair in range(len(draft.destination)):
        for route in range(arcs.first_route[pair], arcs.first_route[pair + 1]):
            route_arcs = arcs.link[arcs.first_link[route] : arcs.first_link[route + 1]]
            if len(route_arcs):
                keep_route(draft, pair, number_route(network, tree, draft.detours, route_arcs))


def pack(network: Network, tree: Tree, reached: int, draft: Draft) -> Block:
    """The block of this one origin, without the nodes and detours that no route needs.

    It depends on the routes alone, so that saved routes give the same sums as searched ones, to the last bit.
    """
    detour_count = int(draft.detours.used[0])
    last_detour = draft.route[np.arange(draft.route.shape[1]) < draft.route_count[:, None]]
    node_number = np.zeros(network.node_count, np.uint32)
    node_number[draft.destination] = 1
    trees = Trees(*np.zeros((2, reached), np.uint32), *np.zeros((4, detour_count), np.uint32))
    detours = _renumber_detours(draft.detours, last_detour, np.zeros(detour_count, np.uint32), trees)
    nodes = _renumber_nodes(network, tree, reached, detours, node_number, trees)
    return Block(
        np.array([0, nodes]),
        np.array([0, detours]),
        np.array([0, len(draft.destination)]),
        offsets(draft.route_count),
        node_number[draft.destination],
        last_detour,
        Trees(*(array[:nodes] for array in trees[:2]), *(array[:detours] for array in trees[2:])),
    )


@kernel
def _renumber_detours(detours: Detours, last_detour: Indices, number: Indices, trees: Trees) -> int:
    """In the order in which routes need them. Changes `last_detour`, and returns how many there are."""
    count = 1
    for route, last in enumerate(last_detour):
        detour, first = last, count
        while detour and not number[detour]:
            detour, count = detours.parent[detour], count + 1
        detour, known = last, number[detour]
        for place in range(count - 1, first - 1, -1):
            number[detour], trees.detour_road[place] = place, detours.arc[detour]
            trees.detour_parent[place] = place - 1 if place > first else known
            detour = detours.parent[detour]
        last_detour[route] = number[last]
    return count


@kernel
def _renumber_nodes(
    network: Network, tree: Tree, reached: int, detours: int, number: Indices, trees: Trees
) -> int:
    """`number` comes in marking the destinations. Returns how many nodes are needed."""
    for arc in trees.detour_road[1:detours]:
        number[network.tail[arc]] = number[network.head[arc]] = 1
    for node in tree.order[reached - 1 : 0 : -1]:
        number[network.tail[tree.arc[node]]] |= number[node]
    number[tree.order[0]], nodes = 0, 1
    for node in tree.order[1:reached]:
        if number[node]:
            number[node], arc = nodes, tree.arc[node]
            trees.node_parent[nodes], trees.node_road[nodes] = number[network.tail[arc]], arc
            nodes += 1
    for detour in range(1, detours):
        arc = trees.detour_road[detour]
        trees.detour_tail[detour], trees.detour_head[detour] = (
            number[network.tail[arc]],
            number[network.head[arc]],
        )
    return nodes
