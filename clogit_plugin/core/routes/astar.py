"""The search for one route after some arcs were removed.

That only raises costs, so the origin's shortest-path tree stays an exact A* bound. The search runs backwards
from the destination on *extra* costs, the amount by which an arc is worse than the tree, and ends at the
first node whose own tree path is untouched.
"""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Indices, Integers
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.heap import drop_least, push
from clogit_plugin.core.routes.network import Network
from clogit_plugin.core.routes.shortest import Tree

# Routes exactly at a limit stay within it, whatever the rounding.
ROUNDING = 1.0 + 1e-12
WORK_PER_CALL = 2_000_000  # labelled nodes; a fraction of a second, after which Python sees Ctrl-C


class Limits(NamedTuple):
    max_routes: int
    rounds: int
    penalty: float
    max_detour: float


class Search(NamedTuple):
    """Reusable state. Searches leave `extra` and `key` as they found them."""

    network: Network
    tree: Tree
    arc_cost: Floats
    extra: Floats  # by arc; infinite where a route from this origin cannot go
    # Numbered depth first, the subtree of a node is the range from its `preorder` to its `subtree_end`.
    preorder: Integers
    subtree_end: Integers
    one_way_in: Flags  # by node: no other arc than its tree arc enters its subtree
    key: Floats  # by node: the least extra cost to the destination found so far
    onward_arc: Indices
    labelled: Indices
    path: Indices  # the arcs of the last route found, from where it leaves the tree
    work: Integers  # one cell: nodes labelled so far
    junction: Integers  # as in `Roads`
    passed_at: Integers  # by junction: −1, but while a route is walked


def new_search(network: Network, tree: Tree, arc_cost: Floats, junction: Integers) -> Search:
    nodes = network.node_count
    return Search(
        network,
        tree,
        arc_cost,
        extra=np.empty(len(arc_cost)),
        preorder=np.empty(nodes, np.int64),
        subtree_end=np.empty(nodes, np.int64),
        one_way_in=np.empty(nodes, bool),
        key=np.full(nodes, np.inf),
        onward_arc=np.empty(nodes, np.uint32),
        labelled=np.empty(len(tree.heap.node), np.uint32),
        path=np.empty(nodes, np.uint32),
        work=np.zeros(1, np.int64),
        junction=junction,
        passed_at=np.full(junction.max(initial=0) + 1, -1),
    )


def prepare_search(search: Search, reached: int) -> None:
    """Derive the bounds from a newly grown tree, once it is numbered depth first."""
    _price_arcs(search, reached, np.empty((2, search.network.node_count), np.int64))


@kernel
def number_depth_first(search: Search, reached: int) -> None:
    tree, tail = search.tree, search.network.tail
    size = search.subtree_end  # holds subtree sizes first, and then the next free number below each node
    size[:] = 1
    for node in tree.order[reached - 1 : 0 : -1]:
        size[tail[tree.arc[node]]] += size[node]
    search.preorder[tree.order[0]], search.subtree_end[tree.order[0]] = 0, 1
    for node in tree.order[1:reached]:
        parent = tail[tree.arc[node]]
        search.preorder[node] = search.subtree_end[parent]
        search.subtree_end[parent] += size[node]
        search.subtree_end[node] = search.preorder[node] + 1


@kernel
def _price_arcs(search: Search, reached: int, entered_from: Integers) -> None:
    network, tree = search.network, search.tree
    lowest, highest = entered_from[0], entered_from[1]  # preorders of the tails that lead into a subtree
    search.extra[:] = np.inf
    for node in tree.order[1:reached]:
        lowest[node] = highest[node] = search.preorder[node]
        for arc in range(network.first_in[node], network.first_in[node + 1]):
            tail = network.tail[arc]
            if tree.cost[tail] < np.inf and (tail >= network.first_through_node or tail == tree.order[0]):
                search.extra[arc] = max(0.0, tree.cost[tail] + search.arc_cost[arc] - tree.cost[node])
                if arc != tree.arc[node]:
                    lowest[node] = min(lowest[node], search.preorder[tail])
                    highest[node] = max(highest[node], search.preorder[tail])
    for node in tree.order[reached - 1 : 0 : -1]:
        inside = lowest[node] >= search.preorder[node] and highest[node] < search.subtree_end[node]
        search.one_way_in[node] = inside
        parent = network.tail[tree.arc[node]]
        lowest[parent] = min(lowest[parent], lowest[node])
        highest[parent] = max(highest[parent], highest[node])
        # No route comes back out of a district by the way that it must have gone in.
        for arc in network.out_arc[network.first_out[node] : network.first_out[node + 1] * inside]:
            search.extra[arc] = np.inf if network.head[arc] == parent else search.extra[arc]


@subroutine
def most_extra(tree: Tree, limits: Limits, destination: int) -> float:
    """What `max_detour` allows. No multiple of zero would allow anything, so there it sets no limit."""
    least = tree.cost[destination]
    return (limits.max_detour * ROUNDING - 1.0) * least if least > 0 else np.inf


@subroutine
def total_cost(arc_cost: Floats, arcs: Indices) -> float:
    cost = 0.0
    for arc in arcs:
        cost += arc_cost[arc]
    return cost


@subroutine
def is_below(search: Search, node: int | np.uint32, root: int) -> bool:
    return search.preorder[root] <= search.preorder[node] < search.subtree_end[root]


@subroutine
def is_unavoidable(search: Search, arc: int, destination: int) -> bool:
    head = search.network.head[arc]
    return search.one_way_in[head] and search.tree.arc[head] == arc and is_below(search, destination, head)


@subroutine
def _is_untouched(search: Search, node: np.uint32, touched: Indices) -> bool:
    for root in touched:
        if is_below(search, node, root):
            return search.preorder[node] == 0
    return True


@subroutine
def find_route(search: Search, destination: int, touched: Indices, bound: float) -> tuple[int, float]:
    """The length of the best route's `search.path` and its extra cost, which is infinite if above `bound`.

    Every tree arc whose cost was raised lies in the subtree of a node in `touched`.
    """
    network, heap, key = search.network, search.tree.heap, search.key
    key[destination] = 0.0
    search.labelled[0] = destination
    size, labelled, length, found = 0, 1, 0, np.inf
    node, extra = np.uint32(destination), 0.0
    while not _is_untouched(search, node, touched):
        # Most nodes lead on along an arc of no extra cost, and its tail is next without passing the heap.
        following = node
        for arc in range(np.uint64(network.first_in[node]), np.uint64(network.first_in[node + 1])):
            tail, through = network.tail[arc], extra + search.extra[arc]
            if (through <= bound) & (through < key[tail]):
                key[tail] = through
                search.onward_arc[tail] = arc
                search.labelled[np.uint64(labelled)] = tail
                labelled += 1
                if through == extra and following == node:
                    following = tail
                else:
                    size = push(heap, size, through, tail)
        while following == node and size:
            if heap.key[1] == key[heap.node[1]]:
                extra, following = heap.key[1], heap.node[1]
            size = drop_least(heap, size)
        if following == node:
            break
        node = following
    else:
        length, found = follow_labels(search, node, destination), extra
    clear_labels(search, labelled)
    return length, found


@subroutine
def follow_labels(search: Search, node: np.uint32, destination: int) -> int:
    """Write the way from a labelled node to the destination into `search.path`. Returns its length."""
    length = 0
    while node != destination:
        search.path[length] = search.onward_arc[node]
        node, length = search.network.head[search.onward_arc[node]], length + 1
    return length


@subroutine
def clear_labels(search: Search, labelled: int) -> None:
    for node in search.labelled[:labelled]:
        search.key[node] = np.inf
    search.work[0] += labelled
