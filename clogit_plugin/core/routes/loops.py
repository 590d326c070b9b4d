"""With turns, a route may pass a junction twice, but only if it gains by that."""

from clogit_plugin.core.arrays import Indices, Integers
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.astar import Search, total_cost
from clogit_plugin.core.routes.draft import Draft, trace_route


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
    start = trace_route(
        search.network, search.tree, draft.detours, draft.destination[pair], route, search.path
    )
    arcs, is_idle = search.path[start:], False
    for place, arc in enumerate(arcs):
        junction = search.junction[search.network.tail[arc]]
        if search.passed_at[junction] >= 0:
            is_idle |= _has_short_cut(search, arcs[search.passed_at[junction] : place + 1])
        search.passed_at[junction] = place
    for arc in arcs:
        search.passed_at[search.junction[search.network.tail[arc]]] = -1
    return is_idle


@subroutine
def _has_short_cut(search: Search, arcs: Indices) -> bool:
    network, node = search.network, search.network.tail[arcs[0]]
    for arc in network.out_arc[network.first_out[node] : network.first_out[node + 1]]:
        if network.head[arc] == network.head[arcs[-1]]:
            return search.arc_cost[arc] <= total_cost(search.arc_cost, arcs)
    return False
