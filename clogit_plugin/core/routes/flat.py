"""Routes that are written out, and sums over them: the plain counterparts of the store's kernels."""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Indices, Integers, Offsets, members, offsets
from clogit_plugin.core.compiled import kernel


class FlatRoutes(NamedTuple):
    """Routes written out in travel order: link by link, or road by road where that is said."""

    first_route: Offsets  # by pair
    first_link: Offsets  # by route
    link: Indices

    def of_pairs(self, chosen: Integers) -> "FlatRoutes":
        routes = members(self.first_route, chosen)
        return FlatRoutes(
            offsets(np.diff(self.first_route)[chosen]),
            offsets(np.diff(self.first_link)[routes]),
            self.link[members(self.first_link, routes)],
        )

    def of_range(self, pairs: slice) -> "FlatRoutes":
        """A view, in which the routes keep their numbers."""
        return self._replace(first_route=self.first_route[pairs.start : pairs.stop + 1])

    def emptied(self, chosen: Flags) -> "FlatRoutes":
        """With no links in the chosen routes."""
        sizes = np.diff(self.first_link)
        if not sizes[chosen].any():
            return self
        return FlatRoutes(self.first_route, offsets(sizes * ~chosen), self.link[np.repeat(~chosen, sizes)])


def route_sums(routes: FlatRoutes, link_value: Floats) -> Floats:
    sums = np.empty(len(routes.first_link) - 1)
    _add_along(routes.first_link, routes.link, link_value, sums)
    return sums


def link_flows(routes: FlatRoutes, route_flow: Floats, link_count: int) -> Floats:
    flows = np.zeros(link_count)
    _add_onto(routes.first_link, routes.link, route_flow, flows)
    return flows


@kernel
def _add_along(first_link: Offsets, link: Indices, link_value: Floats, route_sum: Floats) -> None:
    for route in range(len(route_sum)):
        total = 0.0
        for position in range(np.uint64(first_link[route]), np.uint64(first_link[route + 1])):
            total += link_value[link[position]]
        route_sum[route] = total


@kernel
def _add_onto(first_link: Offsets, link: Indices, route_flow: Floats, link_flow: Floats) -> None:
    for route, flow in enumerate(route_flow):
        for position in range(np.uint64(first_link[route]), np.uint64(first_link[route + 1])):
            link_flow[link[position]] += flow


def shared_use(routes: FlatRoutes, link_length: Floats, weight: Floats, *, inverse: bool) -> Floats:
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
