"""Link penalty for all destinations of an origin at once.

A round penalises the arcs of the last tree, more so the more zones they serve, grows a new tree, and gives
each destination its route in it. The work is one tree a round, however many destinations there are.
"""

import numpy as np

from clogit_plugin.core.arrays import Floats, Indices
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.routes.astar import Limits, most_extra, total_cost
from clogit_plugin.core.routes.draft import Draft, keep_route, number_route, trace_route
from clogit_plugin.core.routes.network import Network
from clogit_plugin.core.routes.penalty import MOST_COST
from clogit_plugin.core.routes.shortest import Tree


def factors_by_zones_served(penalty: float, zone_count: int) -> Floats:
    """A route's rivals are mostly tree arcs too, so one factor for all would hardly change any choice.

    Of the rules tried on the public networks, this one's sets came nearest to those of the pairwise search.
    """
    return np.append(1.0, penalty ** (1.5 * (1 + np.log2(np.arange(1, zone_count + 1)))))


@kernel
def penalise_tree(
    network: Network, tree: Tree, reached: int, factors: Floats, arc_cost: Floats, zones_served: Indices
) -> None:
    # All zones count, with trips or without, so that a pair's routes do not depend on the demand.
    zones_served[:] = 0
    zones_served[: network.zone_count] = 1
    for node in tree.order[reached - 1 : 0 : -1]:
        arc = tree.arc[node]
        arc_cost[arc] = min(arc_cost[arc] * factors[zones_served[node]], MOST_COST)
        zones_served[network.tail[arc]] += zones_served[node]


@kernel
def keep_tree_routes(
    network: Network, base: Tree, tree: Tree, arc_cost: Floats, draft: Draft, limits: Limits, path: Indices
) -> None:
    """Give each pair with room its route in `tree`."""
    for pair, destination in enumerate(draft.destination):
        if draft.route_count[pair] < limits.max_routes:
            start = trace_route(network, tree, draft.detours, destination, 0, path)
            arcs = path[start:]
            if total_cost(arc_cost, arcs) - base.cost[destination] <= most_extra(base, limits, destination):
                keep_route(draft, pair, number_route(network, base, draft.detours, arcs))
