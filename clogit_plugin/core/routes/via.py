"""Via routes: along the origin's shortest-path tree to a road, and along the destination's tree from there.

Each is known by its *via road*, its last road outside the destination's tree. Its *plateau* is that road and,
if the road is in the origin's tree, the following ones that lie in both trees. A route with a long plateau is
a way of its own, and one with a short plateau a swerve. A pair gets the acyclic routes whose *score*, extra
cost over the cost of the plateau, is least.

Down the origin's tree the extra cost only rises, and no plateau is longer than the branch that it lies on. So
a scan for the scores below some limit leaves out most branches. The limit is a guess, which is raised until
the pair is full, and the routes do not depend on it.
"""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats, Indices
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.astar import ROUNDING, WORK_PER_CALL, Limits, Search, is_below, most_extra
from clogit_plugin.core.routes.destination_trees import TreesTo
from clogit_plugin.core.routes.draft import Draft, extend, has_room, keep_route
from clogit_plugin.core.routes.heap import drop_least, push
from clogit_plugin.core.routes.lanes import prefetch
from clogit_plugin.core.routes.loops import has_idle_loop
from clogit_plugin.core.routes.network import Network

_LEAST_LIMIT = 0.01
_MOST_LIMIT = 100.0  # past it, a scan has no limit
_LIMIT_OVER_LAST_SCORE = 1.2
_LIMIT_GROWTH = 1.6
_WORST_SCORE = 1e30
_SCORE_ROUNDING = 1.0 + 1e-6  # scores have single precision
_ONE = np.uint64(1)


class Branches(NamedTuple):
    """The arcs as one origin sees them. A *branch* is a place in the network's `out_arc`."""

    head: Indices
    cost_to_head: Floats  # from the origin
    longest: Floats  # no plateau that starts on the branch or beyond it costs more
    is_in_tree: Indices  # 1 or 0
    passed: Indices  # room for the branches that a scan takes
    height: Floats  # by node: the most of `longest` among the branches that leave it


class _Target(NamedTuple):
    """A pair, and the tree of its destination."""

    pair: int
    destination: int
    cost_left: Floats  # by node
    onward_arc: Indices  # by node
    least: float  # a little over the least cost, so that rounding gives no shortest route an extra cost
    most_extra: float
    next_cost_left: Floats  # of the next pair, whose scan will read much the same places
    next_onward_arc: Indices


def new_branches(network: Network) -> Branches:
    head = network.head[network.out_arc]
    cost_to_head, longest = np.empty((2, len(head)))
    is_in_tree, passed = np.empty((2, len(head) + 1), np.uint32)
    return Branches(head, cost_to_head, longest, is_in_tree, passed, np.empty(network.node_count))


@kernel
def measure_branches(search: Search, reached: int, branches: Branches) -> None:
    network, tree, height = search.network, search.tree, branches.height
    height[:] = 0.0
    for rank in range(reached - 1, -1, -1):
        node = tree.order[rank]
        for branch in range(np.uint64(network.first_out[node]), np.uint64(network.first_out[node + 1])):
            arc, head = network.out_arc[branch], branches.head[branch]
            is_in_tree = tree.arc[head] == arc
            longest = search.arc_cost[arc] + (height[head] if is_in_tree else 0.0)
            branches.cost_to_head[branch] = tree.cost[node] + search.arc_cost[arc]
            branches.longest[branch] = longest * _SCORE_ROUNDING + 1e-300
            branches.is_in_tree[branch] = is_in_tree
            if node >= network.first_through_node:
                height[node] = max(height[node], longest)


@kernel
def add_via_routes(
    search: Search, draft: Draft, branches: Branches, trees: TreesTo, limits: Limits, pair: int
) -> int:
    """Fill pairs that hold only their shortest route, from `pair` on for a while. Returns the next to do."""
    search.work[0] = 0
    last_score = 0.0
    while pair < len(draft.destination) and search.work[0] < WORK_PER_CALL:
        target = _target_of(search, draft, trees, limits, pair)
        scanned_to, limit = -1.0, max(_LEAST_LIMIT, _LIMIT_OVER_LAST_SCORE * last_score)
        while draft.route_count[pair] < limits.max_routes and scanned_to < np.inf:
            limit = limit if limit < _MOST_LIMIT else np.inf
            passed = branches.passed[: _scan(search, branches, target, limit)]
            listed = _list_by_score(search, branches, target, passed, scanned_to, limit)
            last_score = _keep_best(search, draft, target, listed, limits.max_routes)
            scanned_to, limit = limit, limit * _LIMIT_GROWTH
        pair += 1
    return pair


@subroutine
def _target_of(search: Search, draft: Draft, trees: TreesTo, limits: Limits, pair: int) -> _Target:
    node = draft.destination[pair]
    row = trees.row[node]
    next_row = trees.row[draft.destination[min(pair + 1, len(draft.destination) - 1)]]
    least = search.tree.cost[node] * ROUNDING
    bound = min(most_extra(search.tree, limits, node), 1e300)
    return _Target(
        pair, node, trees.cost[row], trees.arc[row], least, bound, trees.cost[next_row], trees.arc[next_row]
    )


@subroutine
def _scan(search: Search, branches: Branches, target: _Target, limit: float) -> int:
    """Write to `branches.passed` those that may lead to a score within `limit`. Returns how many."""
    first_out, nodes = search.network.first_out, search.labelled
    nodes[0] = search.tree.order[0]
    done, waiting, passed = np.uint64(0), _ONE, np.uint64(0)
    least = target.least * ROUNDING
    # Nor is a plateau longer than the rest of its route, the extra cost plus what is left of the least.
    extra_per_rest = limit * _SCORE_ROUNDING / (1 - limit) if limit < 0.9 else np.inf
    while done < waiting:
        node = np.uint64(nodes[done])
        done += _ONE
        prefetch(target.next_onward_arc, node)
        bound = min(target.most_extra, extra_per_rest * max(least - search.tree.cost[node], 1e-300))
        for branch in range(np.uint64(first_out[node]), np.uint64(first_out[node + _ONE])):
            head = branches.head[branch]
            prefetch(target.next_cost_left, head)
            extra = branches.cost_to_head[branch] + target.cost_left[head] - least
            # Writing first and counting after spares the processor a choice that it cannot foresee.
            passes = np.uint64(extra <= min(limit * branches.longest[branch], bound))
            branches.passed[passed] = branch
            passed += passes
            nodes[waiting] = head
            waiting += passes & branches.is_in_tree[branch] & np.uint64(head != target.destination)
    search.work[0] += done
    return int(passed)


@subroutine
def _list_by_score(
    search: Search, branches: Branches, target: _Target, passed: Indices, above: float, limit: float
) -> int:
    """Put the via roads with a score over `above` and within `limit` on the heap. Returns how many."""
    network, listed = search.network, 0
    for branch in passed:
        arc = network.out_arc[branch]
        tail, head = network.tail[arc], branches.head[branch]
        # The destination's whole tree is a route too, which under ties need not be the origin's shortest.
        if target.onward_arc[tail] != arc or tail == search.tree.order[0]:
            extra = max(0.0, branches.cost_to_head[branch] + target.cost_left[head] - target.least)
            score = np.float32(min(extra / (_plateau(search, target, arc) + 1e-300), _WORST_SCORE))
            if above < score <= limit:
                listed = push(search.tree.heap, listed, _with_tie_broken(score, arc), arc)
    return listed


@subroutine
def _plateau(search: Search, target: _Target, arc: int) -> float:
    cost, node = search.arc_cost[arc], search.network.head[arc]
    if search.tree.arc[node] != arc:
        return cost
    while node != target.destination:
        arc = target.onward_arc[node]
        node = search.network.head[arc]
        if search.tree.arc[node] != arc:
            break
        cost += search.arc_cost[arc]
    return cost


@subroutine
def _with_tie_broken(score: np.float32, arc: int) -> float:
    """The arc's number goes into the digits that single precision leaves free."""
    return float(np.int64(np.float64(score).view(np.int64) | arc).view(np.float64))


@subroutine
def _keep_best(search: Search, draft: Draft, target: _Target, listed: int, max_routes: int) -> float:
    """Take routes off the heap until the pair is full. Returns the score of the last."""
    heap, score = search.tree.heap, 0.0
    while listed and draft.route_count[target.pair] < max_routes:
        score, arc = heap.key[1], heap.node[1]
        listed = drop_least(heap, listed)
        route = _number_via(search, draft, target, arc)
        if route > 0 and not has_idle_loop(search, draft, target.pair, route):
            keep_route(draft, target.pair, route)
    return score


@subroutine
def _number_via(search: Search, draft: Draft, target: _Target, arc: int) -> int:
    """The number of the route with this via road, or 0 if it would pass a node twice."""
    network, start, count = search.network, search.network.tail[arc], 0
    while True:
        node = network.head[arc]
        if is_below(search, start, node):
            return 0
        search.path[count] = arc
        count += search.tree.arc[node] != arc
        if node == target.destination:
            break
        arc = target.onward_arc[node]
    route = 0
    for detour in search.path[:count]:
        route = extend(draft.detours, route, detour)
    return route if has_room(draft.detours) else 0
