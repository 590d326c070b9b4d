"""With turns, a route may pass a junction twice, but only if it gains by that."""

from clogit_plugin.core.arrays import Indices, Integers
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.astar import Search, total_cost
from clogit_plugin.core.routes.draft import Draft


@kernel
def drop_idle_loops(search: Search, draft: Draft, checked: Integers) -> None:
    """`checked` holds how many routes of each pair are known to have none."""
    for pair in range(len(draft.destination)):
        for route in draft.route[pair, checked[pair] : draft.route_count[pair]]:
            draft.route[pair, checked[pair]] = route
            checked[pair] += not has_idle_loop(search, draft, pair, route)
        draft.route_count[pair] = checked[pair]


@subroutine
def has_idle_loop(search: Search, draft: Draft, pair: int, route: int) -> bool:
    """Whether the route comes back to a junction at which it could have made its turn at no more cost."""
    if len(search.junction) == 0 or route == 0:
        return False
    network, detours, passed_at, arcs = search.network, draft.detours, search.passed_at, search.path
    # Places count down from one walk to the next, so that the marks of earlier walks need no clearing.
    shift = passed_at[-1] = passed_at[-1] - len(arcs)
    node, place = draft.destination[pair], len(arcs)
    while node != search.tree.order[0]:
        arc = search.tree.arc[node]
        if route and network.head[detours.arc[route]] == node:
            arc, route = detours.arc[route], detours.parent[route]
        place -= 1
        arcs[place], node = arc, network.tail[arc]
        junction = search.junction[node]
        again, passed_at[junction] = passed_at[junction] - shift, place + shift
        if again < len(arcs) and _has_short_cut(search, arcs[place : again + 1]):
            return True
    return False


@subroutine
def _has_short_cut(search: Search, arcs: Indices) -> bool:
    network, node = search.network, search.network.tail[arcs[0]]
    for arc in network.out_arc[network.first_out[node] : network.first_out[node + 1]]:
        if network.head[arc] == network.head[arcs[-1]]:
            return search.arc_cost[arc] <= total_cost(search.arc_cost, arcs)
    return False
