"""A model whose trips respond to its costs, so that one equilibrium settles both trips and routes.

A loading goes from link volumes to times, logsums, trips, route flows and volumes again. The trips of a pair
can depend on the logsums of all others, so it takes two passes over the routes where fixed demand takes one.
The gap compares route flows with those of the trips that are wanted, so it bounds the demand gap too.
"""

from collections.abc import Sequence

import numpy as np

from clogit_plugin.core.arrays import Floats, Offsets
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.model import Loading, Model, Piece
from clogit_plugin.core.problem import Problem
from clogit_plugin.core.routes.store import RouteSet, load_routes, sum_along_routes
from clogit_plugin.core.workers import Workers


def model_of(problem: Problem, route_sets: Sequence[RouteSet], workers: Workers) -> Model:
    kind = ResponsiveModel if any(users.response for users in problem.classes) else Model
    return kind(problem, route_sets, workers)


class ResponsiveModel(Model):
    def __init__(self, problem: Problem, route_sets: Sequence[RouteSet], workers: Workers) -> None:
        super().__init__(problem, route_sets, workers)
        self._cost_change = np.empty(self.route_count)

    def _by_pair(self) -> list[Floats]:
        """By class, room for a value for each pair."""
        return [np.empty(len(users.pairs)) for users in self.problem.classes]

    def _trips(self, logsums: Sequence[Floats]) -> list[Floats]:
        return [
            users.response.trips(own) if users.response else users.demand
            for users, own in zip(self.problem.classes, logsums, strict=True)
        ]

    def load(self, volume: Floats, held_overlap: Floats | None = None) -> Loading:
        time = self.time(volume)
        overlaps = self.overlap_at(time) if held_overlap is None else held_overlap
        road_costs, flow, logsums = self.road_costs(time), np.empty(self.route_count), self._by_pair()

        def choose(piece: Piece) -> None:
            block, own = piece.part.block, flow[piece.routes]
            sum_along_routes(block, road_costs[piece.class_index], piece.scratch[0], own)
            own += piece.travellers.beta * overlaps[piece.routes]
            _share_out(block.first_route, piece.travellers.theta, own, _of(piece, logsums))

        def load(piece: Piece, road_flow: Floats) -> None:
            _scale_pairs(piece.part.block.first_route, _of(piece, trips), flow[piece.routes])
            load_routes(piece.part.block, flow[piece.routes], piece.scratch[0], road_flow)

        self.workers.map(choose, self.pieces)
        trips = self._trips(logsums)
        return Loading(volume, time, overlaps, flow, self._sum_volumes(load))

    def split(self, perceived_cost: Floats) -> Floats:
        flow, logsums = perceived_cost, self._by_pair()
        for piece in self.pieces:
            _share_out(
                piece.part.block.first_route, piece.travellers.theta, flow[piece.routes], _of(piece, logsums)
            )
        _scale_pairs(self.first_route, np.concatenate(self._trips(logsums)), flow)
        return flow

    def volume_response(self, flow: Floats, time_change: Floats, flow_change: Floats) -> Floats:
        road_changes, change = self._on_roads(lambda _: time_change), self._cost_change
        trips, logsum_changes = self._by_pair(), self._by_pair()

        def price(piece: Piece) -> None:
            block, own = piece.part.block, change[piece.routes]
            sum_along_routes(block, road_changes[piece.class_index], piece.scratch[0], own)
            _average(
                block.first_route, flow[piece.routes], own, _of(piece, trips), _of(piece, logsum_changes)
            )

        def respond(piece: Piece, road_change: Floats) -> None:
            block, own = piece.part.block, change[piece.routes]
            _respond(block.first_route, piece.travellers.theta, flow[piece.routes], _of(piece, growth), own)
            load_routes(block, own, piece.scratch[0], road_change)
            if len(flow_change):
                flow_change[piece.routes] = own

        self.workers.map(price, self.pieces)
        growth = []  # by class and pair: the relative change of a route whose own cost stays the same
        for users, own, logsum_change in zip(self.problem.classes, trips, logsum_changes, strict=True):
            new_trips = users.response.choice.response(own, logsum_change) if users.response else 0.0
            growth.append(users.choice.theta * logsum_change + new_trips / np.maximum(own, 1e-300))
        return self._sum_volumes(respond)

    def feasible(self, flow: Floats) -> Floats:
        """Only the classes that do not respond have trips to be scaled to."""
        flow = np.maximum(flow, 1e-300)
        for users, routes, own in zip(self.problem.classes, self.route_sets, self.class_routes, strict=True):
            if not users.response and len(routes):
                totals = np.add.reduceat(flow[own], routes.first_route[:-1])
                _scale_pairs(routes.first_route, users.demand / totals, flow[own])
        return flow

    def objective(self, _flow: Floats, _volume: Floats) -> float:
        return np.nan


def _of(piece: Piece, by_class: Sequence[Floats]) -> Floats:
    return by_class[piece.class_index][piece.part.pairs]


@kernel
def _share_out(first_route: Offsets, theta: float, values: Floats, logsums: Floats) -> None:
    """Turn each route's cost plus commonality, in `values`, into its share, and find each pair's logsum."""
    for pair in range(len(logsums)):
        routes = range(np.uint64(first_route[pair]), np.uint64(first_route[pair + 1]))
        least, total = np.inf, 0.0
        for route in routes:
            least = min(least, values[route])
        for route in routes:
            values[route] = np.exp(theta * (least - values[route]))
            total += values[route]
        per_total = 1.0 / total
        for route in routes:
            values[route] *= per_total
        logsums[pair] = least - np.log(total) / theta


@kernel
def _scale_pairs(first_route: Offsets, factor: Floats, values: Floats) -> None:
    for pair in range(len(factor)):
        for route in range(np.uint64(first_route[pair]), np.uint64(first_route[pair + 1])):
            values[route] *= factor[pair]


@kernel
def _average(first_route: Offsets, flow: Floats, values: Floats, trips: Floats, means: Floats) -> None:
    """Fills each pair's `trips`, and the `means` of its routes' values over them."""
    for pair in range(len(trips)):
        total = weighted = 0.0
        for route in range(np.uint64(first_route[pair]), np.uint64(first_route[pair + 1])):
            total += flow[route]
            weighted += flow[route] * values[route]
        trips[pair] = total
        means[pair] = weighted / total if total > 0.0 else 0.0


@kernel
def _respond(first_route: Offsets, theta: float, flow: Floats, growth: Floats, values: Floats) -> None:
    """Turn small changes of route costs, in `values`, into the changes of flows that they cause."""
    for pair in range(len(growth)):
        for route in range(np.uint64(first_route[pair]), np.uint64(first_route[pair + 1])):
            values[route] = flow[route] * (growth[pair] - theta * values[route])
