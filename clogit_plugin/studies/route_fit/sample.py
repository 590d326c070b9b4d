"""One class's observed trips by OD pair, and the route sets that they are held against."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from clogit_plugin.core.analysis.route_errors import RouteErrors
from clogit_plugin.core.arrays import Flags, Floats, Integers, group_of, members, offsets
from clogit_plugin.core.choice.overlap import overlap
from clogit_plugin.core.options import SearchOptions
from clogit_plugin.core.routes.flat import FlatRoutes, link_flows, route_sums
from clogit_plugin.core.routes.generation import RouteFinder
from clogit_plugin.core.routes.growth import offer_shortest
from clogit_plugin.core.routes.known import join_flat
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.roads import Roads
from clogit_plugin.core.routes.shortest import skim_shortest
from clogit_plugin.core.workers import Workers
from clogit_plugin.inputs.preferences import Term
from clogit_plugin.studies.route_fit.drivers import Drivers, roads_between
from clogit_plugin.studies.route_fit.placing import Placed
from clogit_plugin.studies.streets import Streets

_LARGEST_MARK = 2**36  # sums of these along a route are exact in a float
_PAIR_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Observed:
    """Trips are in the order of their pairs."""

    drivers: Drivers
    roads: Roads
    pairs: Pairs
    row: Integers  # by trip: its place in the table
    weight: Floats
    trips: FlatRoutes

    @classmethod
    def of(
        cls,
        drivers: Drivers,
        placed: Placed,
        streets: Streets,
        chosen: Flags,
        weight: Floats,
        workers: Workers,
    ) -> "Observed | None":
        """Of the `chosen` trips that can be used. Those that have no route are left out of `placed` too."""
        graph, row = drivers.graph, np.flatnonzero(chosen & placed.is_used)
        if len(row) == 0:
            return None
        first, last = placed.link[placed.first_link[row]], placed.link[placed.first_link[row + 1] - 1]
        node_of = pd.Index(graph.node_ids).get_indexer
        roads, origin, destination = roads_between(
            graph, node_of(streets.tail[first]), node_of(streets.head[last])
        )
        keys, pair = np.unique((origin << 32) | destination, return_inverse=True)
        pairs = Pairs((keys >> 32).astype(np.uint32), keys.astype(np.uint32))
        if roads.has_turns:  # then a trip with a U-turn may join two nodes that the model does not
            (cost,) = skim_shortest(roads, drivers.free_flow_time, pairs, workers)
            if np.isinf(cost).any():
                placed.reason[row[np.isinf(cost)[pair]]] = "no route without a U-turn"
                return cls.of(drivers, placed, streets, chosen, weight, workers)
        row = row[np.argsort(pair, kind="stable")]
        links = placed.link[members(placed.first_link, row)].astype(np.uint32)
        trips = FlatRoutes(offsets(np.bincount(pair)), offsets(np.diff(placed.first_link)[row]), links)
        return cls(drivers, roads, pairs, row, weight[row], trips)

    @cached_property
    def pair(self) -> Integers:
        """By trip."""
        return group_of(self.trips.first_route)

    @cached_property
    def pair_weight(self) -> Floats:
        return np.add.reduceat(self.weight, self.trips.first_route[:-1])

    @cached_property
    def used_links(self) -> FlatRoutes:
        """The trips with each of their links once, in no order."""
        link_count = self.roads.link_count
        keys = np.sort(group_of(self.trips.first_link) * link_count + self.trips.link)
        trip, link = np.divmod(keys[np.diff(keys, prepend=-1) > 0], link_count)
        return FlatRoutes(self.trips.first_route, offsets(np.bincount(trip)), link.astype(np.uint32))

    def volumes(self, of_pairs: Flags) -> Floats:
        return link_flows(self.used_links, self.weight * of_pairs[self.pair], self.roads.link_count)

    def search(self, weights: dict[Term, float], options: SearchOptions, workers: Workers) -> FlatRoutes:
        """Road by road. As in an assignment, the search is at free flow, and the shortest route is added."""
        drivers, fixed_cost = self.drivers, self.drivers.fixed_cost(weights)
        found = RouteFinder(self.roads, drivers.free_flow_time + fixed_cost, options, workers).find(
            self.pairs
        )
        if drivers.time is not drivers.free_flow_time and options.refresh_rounds != 0:
            found = offer_shortest(found, drivers.time + fixed_cost, 0.0, workers).grown
        return join_flat(workers.map(found.unpack_roads, found.parts))

    def matches(self, routes: FlatRoutes) -> Integers:
        """By trip: the route that it took, or −1. Routes are known by sums of random marks on their links."""
        marks = np.random.default_rng(0).integers(_LARGEST_MARK, size=self.roads.link_count).astype(float)

        def keys(flat: FlatRoutes) -> np.ndarray:
            pair = group_of(flat.first_route).astype(np.uint64)
            return route_sums(flat, marks).astype(np.uint64) + pair * _PAIR_MIXER

        of_routes, of_trips = keys(routes), keys(self.trips)
        order = np.argsort(of_routes)
        nearest = order[np.minimum(np.searchsorted(of_routes[order], of_trips), len(order) - 1)]
        return np.where(of_routes[nearest] == of_trips, nearest, -1)

    def coverage(self, routes: FlatRoutes) -> float:
        return float(np.average(self.matches(routes) >= 0, weights=self.weight))


@dataclass(frozen=True)
class Sample:
    """Arrays are by route."""

    observed: Observed
    routes: FlatRoutes
    cost: Floats  # time, turn penalties and money
    values: dict[Term, Floats]
    overlap: Floats
    errors: RouteErrors

    @classmethod
    def searched(cls, observed: Observed, weights: dict[Term, float], workers: Workers) -> "Sample":
        drivers, roads = observed.drivers, observed.roads
        by_road = observed.search(weights, drivers.search, workers)
        routes = roads.as_links(by_road)
        if drivers.choice.commonality == "none":
            shared = np.zeros(len(routes.first_link) - 1)
        else:
            shared = overlap(*roads.for_overlap(by_road, roads.along(drivers.length)), drivers.choice)
        return cls(
            observed,
            routes,
            route_sums(by_road, roads.cost(drivers.time + drivers.money)),
            {term: route_sums(routes, values) for term, values in drivers.values.items()},
            shared,
            RouteErrors.of(routes, observed.used_links, observed.weight, drivers.free_flow_time),
        )

    @cached_property
    def pair(self) -> Integers:
        return group_of(self.routes.first_route)

    def cost_with(self, weights: dict[Term, float]) -> Floats:
        return sum((weight * self.values[term] for term, weight in weights.items()), self.cost)

    def spread(self, by_route: Floats) -> Floats:
        """By pair: the highest value of its routes, less the lowest."""
        starts = self.routes.first_route[:-1]
        return np.maximum.reduceat(by_route, starts) - np.minimum.reduceat(by_route, starts)

    def volumes(self, shares: Floats, of_pairs: Flags) -> Floats:
        flow = shares * (self.observed.pair_weight * of_pairs)[self.pair]
        return link_flows(self.routes, flow, self.observed.roads.link_count)
