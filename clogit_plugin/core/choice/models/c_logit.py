"""Σ_l (L_lh / √(L_h L_l))^γ: equation (9) of the paper. L is the length of a route, or that two share."""

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.options import ChoiceOptions
from clogit_plugin.core.routes.flat import FlatRoutes, shared_use


def argument(routes: FlatRoutes, link_length: Floats, per_length: Floats, choice: ChoiceOptions) -> Floats:
    scale = np.sqrt(per_length)
    if choice.gamma == 1:
        return scale * shared_use(routes, link_length, scale, inverse=False)
    similarity = np.ones(len(scale))
    _add_similarities(routes, link_length, scale, choice.gamma, np.zeros(len(link_length)), similarity)
    return similarity


@kernel
def _add_similarities(
    routes: FlatRoutes, link_length: Floats, scale: Floats, gamma: float, on_route: Floats, similarity: Floats
) -> None:
    """Equation (9) for any γ, which needs every two routes of a pair compared."""
    first_link = routes.first_link
    for pair in range(len(routes.first_route) - 1):
        for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
            links = routes.link[first_link[route] : first_link[route + 1]]
            for link in links:
                on_route[link] = link_length[link]
            for other in range(routes.first_route[pair], route):
                shared = 0.0
                for link in routes.link[first_link[other] : first_link[other + 1]]:
                    shared += on_route[link]
                term = (shared * scale[route] * scale[other]) ** gamma
                similarity[route] += term
                similarity[other] += term
            for link in links:
                on_route[link] = 0.0
