"""1 / Σ_a (w_a / L_h) s_ah: Ramming's path size, in which a long route hardly counts as a user of a link.

Link a has the length w. Route h has the weight (least L of the pair / L_h)^λ, and s_ah is its share of the
weights of the pair's routes on a. The least L cancels in the share, and only keeps the weights in range.
"""

import numpy as np

from clogit_plugin.core.arrays import Floats, Integers, members
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.options import ChoiceOptions
from clogit_plugin.core.routes.flat import FlatRoutes, shared_use

LEAST_WEIGHT = 1e-200  # a length divided by this is still far from overflow
LEAST_SIZE = 1e-300  # keeps the commonality factor finite


def argument(routes: FlatRoutes, link_length: Floats, per_length: Floats, choice: ChoiceOptions) -> Floats:
    weight = np.ones(len(per_length))
    _weigh(routes.first_route, per_length, choice.size_exponent, weight)
    own_length = weight * shared_use(routes, link_length, np.maximum(weight, LEAST_WEIGHT), inverse=True)
    steep = pairs_of(routes.first_route, np.flatnonzero(weight < LEAST_WEIGHT))
    if len(steep):
        chosen = members(routes.first_route, steep)
        own_length[chosen] = _own_lengths(
            routes.of_pairs(steep), link_length, per_length[chosen], choice.size_exponent
        )
    return np.where(per_length > 0, 1.0 / np.maximum(per_length * own_length, LEAST_SIZE), 1.0)


def pairs_of(first_route: Integers, routes: Integers) -> Integers:
    return np.unique(np.searchsorted(first_route, routes, side="right") - 1)


@kernel
def _weigh(first_route: Integers, per_length: Floats, exponent: float, weight: Floats) -> None:
    """A route of zero length keeps its weight: it is only on links that count for nothing."""
    for pair in range(len(first_route) - 1):
        routes = range(first_route[pair], first_route[pair + 1])
        per_least = 0.0
        for route in routes:
            per_least = max(per_least, per_length[route])
        for route in routes:
            if per_length[route] > 0:
                weight[route] = (per_length[route] / per_least) ** exponent


def _own_lengths(routes: FlatRoutes, link_length: Floats, per_length: Floats, exponent: float) -> Floats:
    """Σ_a w_a s_ah where weights underflow. On each link they are taken against its own shortest route."""
    own_length = np.zeros(len(per_length))
    per_least, use = np.zeros(len(link_length)), np.zeros(len(link_length))
    _add_own_lengths(routes, link_length, per_length, exponent, per_least, use, own_length)
    return own_length


@kernel
def _add_own_lengths(
    routes: FlatRoutes,
    link_length: Floats,
    per_length: Floats,
    exponent: float,
    per_least: Floats,
    use: Floats,
    own_length: Floats,
) -> None:
    first_link = routes.first_link
    for pair in range(len(routes.first_route) - 1):
        first, end = routes.first_route[pair], routes.first_route[pair + 1]
        for route in range(first, end):
            for link in routes.link[first_link[route] : first_link[route + 1]]:
                per_least[link] = max(per_least[link], per_length[route])
        for route in range(first, end):
            for link in routes.link[first_link[route] : first_link[route + 1]]:
                use[link] += (per_length[route] / per_least[link]) ** exponent
        for route in range(first, end):
            for link in routes.link[first_link[route] : first_link[route + 1]]:
                if link_length[link] > 0:
                    weight = (per_length[route] / per_least[link]) ** exponent
                    own_length[route] += link_length[link] * weight / use[link]
        for link in routes.link[first_link[first] : first_link[end]]:
            per_least[link] = use[link] = 0.0
