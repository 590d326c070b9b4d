"""Fills the places that a search has left with the cheapest routes that the pair lacks.

Routes are listed in order of cost by Yen's algorithm with Lawler's partition, backwards. A route's successors
each keep its end from some node on, and enter that node by another arc. So none is listed twice or missed.
"""

import numpy as np

from clogit_plugin.core.arrays import Indices
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.astar import (
    WORK_PER_CALL,
    Limits,
    Search,
    find_route,
    is_unavoidable,
    most_extra,
)
from clogit_plugin.core.routes.draft import Draft, keep_route, number_route, trace_route
from clogit_plugin.core.routes.elimination import Found, Removals, list_by_cost
from clogit_plugin.core.routes.loops import has_idle_loop


@kernel
def fill_places(search: Search, draft: Draft, removals: Removals, limits: Limits, pair: int) -> int:
    """From `pair` on for a while. Returns the next pair to do."""
    found, search.work[0] = removals.found, 0
    while pair < len(draft.destination) and search.work[0] < WORK_PER_CALL:
        bound = most_extra(search.tree, limits, draft.destination[pair])
        found.route[0], found.used[0], slot = 0, 1, 0
        while slot < found.used[0] and draft.route_count[pair] < limits.max_routes:
            if not has_idle_loop(search, draft, pair, found.route[slot]):
                keep_route(draft, pair, found.route[slot])
            if draft.route_count[pair] < limits.max_routes:
                bound = _list_successors(search, draft, removals, pair, slot, bound, len(found.route) - 1)
            slot += 1
        pair += 1
    return pair


@subroutine
def _list_successors(
    search: Search, draft: Draft, removals: Removals, pair: int, slot: int, bound: float, room: int
) -> float:
    network, tree, found, destination = search.network, search.tree, removals.found, draft.destination[pair]
    start = trace_route(network, tree, draft.detours, destination, found.route[slot], removals.current)
    arcs = removals.current[start:]
    found.extra[0] = 0.0
    is_free, extra_of_end, touched = slot == 0, 0.0, 0
    for place in range(len(arcs) - 1, -1, -1):
        arc, node = arcs[place], network.head[arcs[place]]
        is_free |= node == network.head[found.arc[slot]]
        removals.touched[touched] = node
        if is_free and not is_unavoidable(search, arc, destination):
            _close(search, found, removals, slot, node, True)
            saved, search.extra[arc] = search.extra[arc], np.inf
            length, extra = find_route(search, node, removals.touched[: touched + 1], bound - extra_of_end)
            search.extra[arc] = saved
            _close(search, found, removals, slot, node, False)
            if extra < np.inf:
                route = _number_with_end(search, draft, length, arcs[place + 1 :])
                extra = max(extra + extra_of_end, found.extra[slot])  # rounding must not upset the order
                bound = list_by_cost(found, room, bound, route, slot, arc, extra)
        search.key[node] = -1.0  # which no search improves on, so none passes the end again
        extra_of_end, touched = extra_of_end + search.extra[arc], touched + (tree.arc[node] != arc)
    for arc in arcs:
        search.key[network.head[arc]] = np.inf
    return bound


@subroutine
def _close(search: Search, found: Found, removals: Removals, slot: int, node: int, closing: bool) -> None:
    """Close, or open again, the arcs into `node` that the route's forerunners with the same end took."""
    while slot and search.network.head[found.arc[slot]] == node:
        arc = found.arc[slot]
        if closing:
            removals.saved_extra[slot], search.extra[arc] = search.extra[arc], np.inf
        else:
            search.extra[arc] = removals.saved_extra[slot]
        slot = found.source[slot]


@subroutine
def _number_with_end(search: Search, draft: Draft, length: int, end: Indices) -> int:
    for place, arc in enumerate(end):
        search.path[length + place] = arc
    return number_route(search.network, search.tree, draft.detours, search.path[: length + len(end)])
