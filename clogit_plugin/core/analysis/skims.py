"""Zone-to-zone values at equilibrium, for every pair, with trips or without.

The diagonal is 0, and a pair that no route joins is infinite.
"""

from collections.abc import Sequence

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.choice.logit import logsums, probabilities
from clogit_plugin.core.choice.overlap import class_overlap
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.routes.flat import FlatRoutes, route_sums
from clogit_plugin.core.routes.growth import grow_block
from clogit_plugin.core.routes.known import KnownRoutes
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.shortest import skim_shortest
from clogit_plugin.core.routes.store import RouteSet


def _on_roads(equilibrium: Equilibrium, class_index: int, link_values: Sequence[Floats]) -> list[Floats]:
    """A skim of the equilibrium's own `time` includes the penalties of turns."""
    roads = equilibrium.model.problem.classes[class_index].roads
    return [(roads.cost if values is equilibrium.time else roads.along)(values) for values in link_values]


def shortest_route_skims(equilibrium: Equilibrium, class_index: int, link_values: Sequence[Floats]) -> Floats:
    """The least cost, and then the sum of each link value along that route."""
    users = equilibrium.model.problem.classes[class_index]
    zones = users.network.zone_count
    pairs = Pairs.where(np.ones((zones, zones), bool))
    skims = np.zeros((1 + len(link_values), zones, zones))
    values = _on_roads(equilibrium, class_index, link_values)
    skims[:, pairs.origin, pairs.destination] = skim_shortest(
        users.roads, equilibrium.time + users.fixed_cost, pairs, equilibrium.model.workers, values
    )
    return skims


def choice_skims(
    equilibrium: Equilibrium,
    class_index: int,
    link_values: Sequence[Floats],
    known: KnownRoutes | None = None,
) -> Floats:
    """The logsum, and then the flow-weighted mean of each link value.

    A pair without trips gets the routes that it would have had with some, and their logit shares.
    """
    model = equilibrium.model
    users = model.problem.classes[class_index]
    road_cost, theta = users.roads.cost(equilibrium.time + users.fixed_cost), users.choice.theta
    values = _on_roads(equilibrium, class_index, link_values)
    (least,) = shortest_route_skims(equilibrium, class_index, [])
    skims = np.repeat(least[None], 1 + len(link_values), axis=0)

    def skim(pairs: Pairs, routes: FlatRoutes, share: Floats | None = None) -> None:
        perceived = route_sums(routes, road_cost) + users.choice.beta * class_overlap(
            routes, users, equilibrium.time
        )
        share = probabilities(routes.first_route, theta, perceived) if share is None else share
        means = [np.add.reduceat(share * route_sums(routes, v), routes.first_route[:-1]) for v in values]
        skims[:, pairs.origin, pairs.destination] = [logsums(routes.first_route, theta, perceived), *means]

    model.workers.map(
        lambda piece: skim(
            users.pairs[piece.part.pairs], piece.unpack_roads(), equilibrium.probability(piece)
        ),
        model.pieces_of(class_index),
    )

    without_trips = np.isfinite(least)
    without_trips[users.pairs.origin, users.pairs.destination] = False
    others, finder = Pairs.where(without_trips), model.problem.route_finder(users, model.workers)

    def search_and_skim(block: slice) -> None:
        pairs = others[block]
        routes = RouteSet(pairs, [finder.find_block(pairs, known(pairs) if known else None)], users.roads)
        if users.search.refresh_rounds != 0:
            unused = np.empty((2, len(pairs)))
            grown = grow_block(routes, routes.parts[0], road_cost, 0.0, model.workers, *unused)
            routes = RouteSet(pairs, [grown], users.roads)
        skim(pairs, routes.unpack_roads(routes.parts[0]))

    model.workers.map(search_and_skim, finder.blocks(others), "Skimming")
    return skims
