"""How far a model's route shares are from observed trips.

With p the chance that a trip uses a link, y 1 on the links that it did use, and t the free-flow time, the
error of a pair's trips is Σ weight Σ t (p − y)². In the pair's route shares P that is

    Σ weight × P'GP − 2 P'b + Σ weight Σ t y

where G holds the time that two routes share, and b the time that a route shares with the trips. Both are
found once, so a trial of θ or β touches no link, and a trip counts whether or not its route is in the set.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from clogit_plugin.core.arrays import Floats, Offsets, group_of, members, offsets
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.routes.flat import FlatRoutes, route_sums


@dataclass(frozen=True)
class RouteErrors:
    first_route: Offsets  # by pair
    weighted_shared: csr_array  # by route and route: G times the weight of the pair's trips
    with_trips: Floats  # by route: b
    observed_time: Floats  # by pair: Σ weight Σ t y

    @classmethod
    def of(cls, routes: FlatRoutes, trips: FlatRoutes, weight: Floats, time: Floats) -> "RouteErrors":
        """`trips` are by the same pairs as `routes`, and list no link twice."""
        pair = group_of(routes.first_route)
        first_entry = offsets(np.diff(routes.first_route)[pair])
        shared, with_trips = np.empty(first_entry[-1]), np.empty(len(pair))
        _share_with_routes(routes, time, first_entry, np.zeros(len(time)), shared)
        _share_with_trips(routes, trips, weight, time, np.zeros(len(time)), with_trips)
        pair_weight = np.add.reduceat(weight, trips.first_route[:-1])
        shared *= np.repeat(pair_weight[pair], np.diff(first_entry))
        matrix = csr_array((shared, members(routes.first_route, pair), first_entry), (len(pair), len(pair)))
        observed_time = np.add.reduceat(weight * route_sums(trips, time), trips.first_route[:-1])
        return cls(routes.first_route, matrix, with_trips, observed_time)

    def at(self, shares: Floats) -> tuple[Floats, Floats]:
        """Each pair's error, and its derivative by each route's logit utility."""
        starts, sizes = self.first_route[:-1], np.diff(self.first_route)
        excess = self.weighted_shared @ shares - self.with_trips
        mean_excess = np.add.reduceat(shares * excess, starts)
        error = mean_excess - np.add.reduceat(shares * self.with_trips, starts) + self.observed_time
        return error, 2 * shares * (excess - np.repeat(mean_excess, sizes))


@kernel
def _share_with_routes(
    routes: FlatRoutes, time: Floats, first_entry: Offsets, on_route: Floats, shared: Floats
) -> None:
    first_link = routes.first_link
    for pair in range(len(routes.first_route) - 1):
        first = routes.first_route[pair]
        for route in range(first, routes.first_route[pair + 1]):
            links = routes.link[first_link[route] : first_link[route + 1]]
            for link in links:
                on_route[link] = time[link]
            for other in range(first, route + 1):
                total = 0.0
                for link in routes.link[first_link[other] : first_link[other + 1]]:
                    total += on_route[link]
                shared[first_entry[route] + other - first] = total
                shared[first_entry[other] + route - first] = total
            for link in links:
                on_route[link] = 0.0


@kernel
def _share_with_trips(
    routes: FlatRoutes, trips: FlatRoutes, weight: Floats, time: Floats, observed: Floats, shared: Floats
) -> None:
    for pair in range(len(routes.first_route) - 1):
        first, end = trips.first_route[pair], trips.first_route[pair + 1]
        for trip in range(first, end):
            for link in trips.link[trips.first_link[trip] : trips.first_link[trip + 1]]:
                observed[link] += weight[trip] * time[link]
        for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
            total = 0.0
            for link in routes.link[routes.first_link[route] : routes.first_link[route + 1]]:
                total += observed[link]
            shared[route] = total
        for link in trips.link[trips.first_link[first] : trips.first_link[end]]:
            observed[link] = 0.0
