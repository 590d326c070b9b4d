"""How many trips go a long way round: the plainest sign of a θ that is too low."""

import numpy as np

from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import Piece
from clogit_plugin.core.routes.growth import TIE

LONG_ROUTE_RATIO = 1.5


def long_route_share(equilibrium: Equilibrium, class_index: int) -> float:
    """The share of a class's trips on routes that cost over 1.5 times the best in the set of their pair.

    Costs are the generalised ones of the equilibrium, without commonality factors.
    """
    model = equilibrium.model
    trips = float(model.problem.classes[class_index].demand.sum())
    if trips == 0:
        return 0.0

    def trips_on_long_routes(piece: Piece) -> float:
        first_route = piece.part.block.first_route
        cost = equilibrium.cost[piece.routes]
        best_cost = np.minimum.reduceat(cost, first_route[:-1])
        limit = LONG_ROUTE_RATIO * (1 + TIE) * best_cost  # rounding must not tip a route that is at the limit
        is_long = cost > np.repeat(limit, np.diff(first_route))
        return float(equilibrium.flow[piece.routes][is_long].sum())

    return sum(model.workers.map(trips_on_long_routes, model.pieces_of(class_index))) / trips
