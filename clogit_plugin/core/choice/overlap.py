"""Overlap models. Each gives every route its commonality factor divided by β.

With w the length of a link, L that of a route and N the number of a pair's routes on a link:

    c-logit      ln Σ_l (L_lh / √(L_h L_l))^γ       equation (9) of the paper
    link-count   ln Σ_a (w_a / L_h) N_a
    path-size    −ln Σ_a (w_a / L_h) / N_a

A route of zero length overlaps nothing: its factor is 0.
"""

from collections.abc import Callable

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.options import ChoiceOptions
from clogit_plugin.core.problem import UserClass
from clogit_plugin.core.routes.flat import FlatRoutes, route_sums

OverlapModel = Callable[[FlatRoutes, Floats, Floats, ChoiceOptions], Floats]
"""From routes, link lengths, 1 / route length (0 for none) and the options, to the argument of ln."""


def _c_logit(routes: FlatRoutes, link_length: Floats, per_length: Floats, choice: ChoiceOptions) -> Floats:
    scale = np.sqrt(per_length)
    if choice.gamma == 1:
        return scale * _shared_use(routes, link_length, scale, inverse=False)
    similarity = np.ones(len(scale))
    _add_similarities(routes, link_length, scale, choice.gamma, np.zeros(len(link_length)), similarity)
    return similarity


def _link_count(routes: FlatRoutes, link_length: Floats, per_length: Floats, _: ChoiceOptions) -> Floats:
    return per_length * _shared_use(routes, link_length, np.ones(len(per_length)), inverse=False)


def _path_size(routes: FlatRoutes, link_length: Floats, per_length: Floats, _: ChoiceOptions) -> Floats:
    size = per_length * _shared_use(routes, link_length, np.ones(len(per_length)), inverse=True)
    return np.divide(1.0, size, out=size, where=size > 0)


OVERLAP_MODELS: dict[str, OverlapModel] = {
    "c-logit": _c_logit,
    "link-count": _link_count,
    "path-size": _path_size,
}


def class_overlap(routes: FlatRoutes, users: UserClass, time: Floats) -> Floats:
    """The overlap under a class's commonality, at these link times."""
    if users.choice.commonality == "none":
        return np.zeros(len(routes.first_link) - 1)
    return overlap(routes, time if users.choice.commonality == "congestion" else users.length, users.choice)


def overlap(routes: FlatRoutes, link_length: Floats, choice: ChoiceOptions) -> Floats:
    length = route_sums(routes, link_length)
    per_length = np.divide(1.0, length, out=np.zeros(len(length)), where=length > 1e-300)
    # Every model's argument is at least 1, but for rounding and routes of zero length.
    return np.log(np.maximum(OVERLAP_MODELS[choice.overlap](routes, link_length, per_length, choice), 1.0))


def _shared_use(routes: FlatRoutes, link_length: Floats, weight: Floats, *, inverse: bool) -> Floats:
    """Σ_a w_a U_a along each route (or Σ_a w_a / U_a), where U sums `weight` over the pair's routes on a."""
    sums = np.empty(len(weight))
    _sum_shared_use(routes, link_length, weight, inverse, np.zeros(len(link_length)), sums)
    return sums


@kernel
def _sum_shared_use(
    routes: FlatRoutes, link_length: Floats, weight: Floats, inverse: bool, use: Floats, sums: Floats
) -> None:
    first_link = routes.first_link
    for pair in range(len(routes.first_route) - 1):
        first, end = routes.first_route[pair], routes.first_route[pair + 1]
        for route in range(first, end):
            route_weight = weight[route]
            for link in routes.link[first_link[route] : first_link[route + 1]]:
                use[link] += route_weight
        for route in range(first, end):
            total = 0.0
            for link in routes.link[first_link[route] : first_link[route + 1]]:
                total += link_length[link] / use[link] if inverse else link_length[link] * use[link]
            sums[route] = total
        for link in routes.link[first_link[first] : first_link[end]]:
            use[link] = 0.0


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
