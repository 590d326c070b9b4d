"""Link elimination, breadth first.

A round takes one known route, removes each of its links in turn (on top of the removals that led to that
route) and keeps the new shortest routes, cheapest first. The first round, on the shortest route, is the
method of Azevedo et al. that the paper uses.
"""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats, Indices, Integers
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.astar import (
    WORK_PER_CALL,
    Limits,
    Search,
    clear_labels,
    find_route,
    follow_labels,
    is_below,
    is_unavoidable,
    most_extra,
)
from clogit_plugin.core.routes.draft import Draft, holds, number_route, trace_route
from clogit_plugin.core.routes.heap import drop_least, push
from clogit_plugin.core.routes.network import Network


class Found(NamedTuple):
    """The cheapest new routes so far, in order."""

    route: Indices
    source: Indices  # the slot of the route that it came from
    arc: Indices  # the arc removed from that one
    extra: Floats
    used: Integers  # one cell


class Removals(NamedTuple):
    # By slot of a kept route, as in `Found`.
    source: Indices
    arc: Indices
    saved_extra: Floats
    touched: Indices
    current: Indices  # room for the route of this round
    found: Found


def new_removals(network: Network, max_routes: int) -> Removals:
    source, arc, route, found_source, found_arc = np.zeros((5, max_routes + 1), np.uint32)
    saved_extra, found_extra = np.empty((2, max_routes + 1))
    touched, current = np.empty((2, max_routes + network.node_count + 1), np.uint32)
    cheapest = Found(route, found_source, found_arc, found_extra, np.zeros(1, np.int64))
    return Removals(source, arc, saved_extra, touched, current, cheapest)


@subroutine
def list_by_cost(
    found: Found, room: int, bound: float, route: int, source: int, arc: int, extra: float
) -> float:
    """List a route among the `room` cheapest. Returns the bound that the next one has to meet."""
    place = found.used[0]
    while place and found.extra[place - 1] > extra:
        found.route[place], found.source[place] = found.route[place - 1], found.source[place - 1]
        found.arc[place], found.extra[place] = found.arc[place - 1], found.extra[place - 1]
        place -= 1
    found.route[place], found.source[place], found.arc[place], found.extra[place] = route, source, arc, extra
    found.used[0] = min(found.used[0] + 1, room)
    return found.extra[room - 1] if found.used[0] == room else bound


@kernel
def eliminate_links(search: Search, draft: Draft, removals: Removals, limits: Limits, pair: int) -> int:
    """Fill pairs that hold only their shortest route, from `pair` on for a while. Returns the next to do."""
    found, search.work[0] = removals.found, 0
    while pair < len(draft.destination) and search.work[0] < WORK_PER_CALL:
        bound = most_extra(search.tree, limits, draft.destination[pair])
        for slot in range(limits.rounds):
            count, found.used[0] = draft.route_count[pair], 0
            if slot >= count or count >= limits.max_routes:
                break
            room = limits.max_routes - count
            if slot or not _replace_tree_links(search, draft, found, pair, bound, room):
                _remove_each_link(search, draft, removals, pair, slot, bound, room)
            for index in range(found.used[0]):
                draft.route[pair, count + index] = found.route[index]
                removals.source[count + index], removals.arc[count + index] = slot, found.arc[index]
            draft.route_count[pair] += found.used[0]
        pair += 1
    return pair


@subroutine
def _replace_tree_links(
    search: Search, draft: Draft, found: Found, pair: int, bound: float, room: int
) -> bool:
    """The first round in one search. False if that ran out of space.

    Without the tree arc into a node, the search stays within that node's subtree. Subtrees only grow on the
    way to the origin, so each search goes on from the labels of the last.
    """
    network, tree, heap, key = search.network, search.tree, search.tree.heap, search.key
    destination = node = draft.destination[pair]
    key[node], search.labelled[0] = 0.0, node
    size, labelled, last, last_extra = push(heap, 0, 0.0, node), 1, node, -1.0
    while node != tree.order[0] and labelled <= len(network.tail):
        removed = tree.arc[node]
        while size and heap.key[1] <= bound and not is_unavoidable(search, removed, destination):
            extra, reached = heap.key[1], heap.node[1]
            if extra == key[reached] and not is_below(search, reached, node):
                if (reached, extra) != (last, last_extra):
                    arcs = search.path[: follow_labels(search, reached, destination)]
                    route, last, last_extra = number_route(network, tree, draft.detours, arcs), reached, extra
                    if not holds(found.route[: found.used[0]], route):
                        bound = list_by_cost(found, room, bound, route, 0, removed, extra)
                break
            size = drop_least(heap, size)
            if extra == key[reached]:
                for arc in range(
                    np.uint64(network.first_in[reached]), np.uint64(network.first_in[reached + 1])
                ):
                    tail, through = network.tail[arc], extra + search.extra[arc]
                    if (through <= bound) & (through < key[tail]) & (arc != removed):
                        key[tail], search.onward_arc[tail], search.labelled[labelled] = through, arc, tail
                        size, labelled = push(heap, size, through, tail), labelled + 1
        node = network.tail[removed]
        if key[node] > 0:
            key[node], search.labelled[labelled] = 0.0, node
            size, labelled = push(heap, size, 0.0, node), labelled + 1
        search.onward_arc[node] = removed
    clear_labels(search, labelled)
    return node == tree.order[0]


@subroutine
def _touch(search: Search, removals: Removals, touched: int, arc: int) -> int:
    head = search.network.head[arc]
    removals.touched[touched] = head
    return touched + (search.tree.arc[head] == arc)


@subroutine
def _remove_each_link(
    search: Search, draft: Draft, removals: Removals, pair: int, slot: int, bound: float, room: int
) -> None:
    """List the `room` cheapest new routes."""
    network, tree, destination, found = search.network, search.tree, draft.destination[pair], removals.found
    touched, earlier, found.used[0] = 0, slot, 0
    while earlier:
        arc = removals.arc[earlier]
        removals.saved_extra[earlier], search.extra[arc] = search.extra[arc], np.inf
        touched, earlier = _touch(search, removals, touched, arc), removals.source[earlier]
    start = trace_route(network, tree, draft.detours, destination, draft.route[pair, slot], removals.current)
    arcs = removals.current[start:]
    for arc in arcs[::-1]:
        # Removing a zone's only connector would search the whole network in vain.
        if is_unavoidable(search, arc, destination):
            continue
        saved, search.extra[arc] = search.extra[arc], np.inf
        roots = removals.touched[: _touch(search, removals, touched, arc)]
        length, extra = find_route(search, destination, roots, bound)
        search.extra[arc] = saved
        if extra < np.inf:
            route = number_route(network, tree, draft.detours, search.path[:length])
            held = draft.route[pair, : draft.route_count[pair]]
            if not (holds(held, route) or holds(found.route[: found.used[0]], route)):
                bound = list_by_cost(found, room, bound, route, slot, arc, extra)
    earlier = slot
    while earlier:
        search.extra[removals.arc[earlier]] = removals.saved_extra[earlier]
        earlier = removals.source[earlier]
