"""A problem on fixed route sets: the operations that all solvers are built from.

Route arrays hold every class, one after another. `volume` is in passenger-car equivalents, without preload.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple, Protocol

import numpy as np

from clogit_plugin.core.arrays import Floats, Integers, Offsets, join_offsets, members, offsets
from clogit_plugin.core.choice.logit import (
    Travellers,
    choose_and_load,
    flow_response,
    respond_and_load,
    secant_flows,
    split_demand,
)
from clogit_plugin.core.choice.overlap import overlap
from clogit_plugin.core.choice.packed_overlap import Touched, find_touched, packed_overlap
from clogit_plugin.core.problem import Problem, UserClass
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.store import Part, RouteSet, Scratch, load_routes, sum_along_routes
from clogit_plugin.core.vectors import between, distances
from clogit_plugin.core.workers import Workers

# Keeping a piece's lists halves the work of its overlap, for about as much memory again as its routes take.
_MOST_ROUTES_WITH_LISTS = 2_000_000
_SLIGHT_GROWTH = 1.1  # a preconditioner knows nothing of the routes that came after it


class Piece(NamedTuple):
    """One block of one class."""

    class_index: int
    users: UserClass
    route_set: RouteSet
    part: Part
    routes: slice  # within the model's route arrays
    travellers: Travellers
    scratch: tuple[Scratch, Scratch]

    def unpack(self) -> FlatRoutes:
        return self.route_set.unpack(self.part)

    def unpack_roads(self) -> FlatRoutes:
        return self.route_set.unpack_roads(self.part)

    def overlap(self, road_length: Floats, pairs: Integers | None = None) -> Floats:
        """Of all its routes, or of those of some of its pairs."""
        part = self.part if pairs is None else self.part.only(pairs)
        return overlap(
            *self.users.roads.for_overlap(self.route_set.unpack_roads(part), road_length), self.users.choice
        )


class Loading(NamedTuple):
    """What travellers would choose at some link volumes."""

    volume: Floats
    time: Floats
    overlap: Floats
    chosen_flow: Floats  # q P(c(volume))
    chosen_volume: Floats


class State(NamedTuple):
    """Route flows, and the loading at the volumes that they make."""

    flow: Floats
    loading: Loading
    gap: float


class Preconditioner(Protocol):
    """A rough inverse of Newton's system, which serves several steps and rounds."""

    @property
    def is_worn(self) -> bool: ...

    def solve(self, right_side: Floats, diagonal: Floats) -> Floats: ...


def dot(left: Floats, right: Floats) -> float:
    """Not BLAS, whose idle threads spin on the cores that ours need."""
    return float(np.einsum("i,i", left, right))


def _entropy(flow: Floats) -> float:
    return dot(flow, np.log(np.maximum(flow, 1e-300)))


class Model:
    def __init__(self, problem: Problem, route_sets: Sequence[RouteSet], workers: Workers) -> None:
        self.problem, self.route_sets, self.workers = problem, route_sets, workers
        starts = offsets([len(routes) for routes in route_sets]).tolist()
        self.route_count: int = starts[-1]
        self.class_routes = [slice(start, end) for start, end in pairwise(starts)]
        self.total_demand = sum(float(users.demand.sum()) for users in problem.classes)
        self.pieces = [
            Piece(
                index,
                users,
                routes,
                part,
                slice(starts[index] + part.routes.start, starts[index] + part.routes.stop),
                Travellers(users.demand[part.pairs], users.choice.theta, users.choice.beta),
                (part.scratch(), part.scratch()),
            )
            for index, (users, routes) in enumerate(zip(problem.classes, route_sets, strict=True))
            for part in routes.parts
        ]
        self._moving = [piece for piece in self.pieces if piece.users.choice.commonality == "congestion"]
        self._touched: dict[int, Touched] = {}
        self.preconditioner: Preconditioner | None = None
        self.overlap_moves = any(piece.users.choice.beta > 0 for piece in self._moving)

    @cached_property
    def first_route(self) -> Offsets:
        return join_offsets(routes.first_route for routes in self.route_sets)

    @cached_property
    def demand(self) -> Floats:
        return np.concatenate([users.demand for users in self.problem.classes])

    def pieces_of(self, class_index: int) -> list[Piece]:
        return [piece for piece in self.pieces if piece.class_index == class_index]

    def by_route(self, value_of: Callable[[UserClass], float]) -> Floats:
        values = [value_of(users) for users in self.problem.classes]
        return np.repeat(values, [len(routes) for routes in self.route_sets])

    @cached_property
    def fixed_overlap(self) -> Floats:
        """The overlap of the classes whose commonality is "length", and zero for the others."""
        values, lengths = np.zeros(self.route_count), self._on_roads(lambda users: users.length)

        def fill(piece: Piece) -> None:
            values[piece.routes] = piece.overlap(lengths[piece.class_index])

        self.workers.map(fill, [piece for piece in self.pieces if piece.users.choice.commonality == "length"])
        return values

    def grown(self, route_sets: Sequence[RouteSet]) -> "Model":
        """The model on sets that have more routes after its own. Only their pairs' overlap is found again."""
        model = type(self)(self.problem, route_sets, self.workers)
        lengths = self._on_roads(lambda users: users.length)
        values = model.carried_from(self, self.fixed_overlap)

        def fill(pieces: tuple[Piece, Piece]) -> None:
            (old, piece), first = pieces, pieces[1].part.block.first_route
            if piece.users.choice.commonality == "length":
                own, changed = (
                    values[piece.routes],
                    np.flatnonzero(np.diff(first - old.part.block.first_route)),
                )
                own[members(first, changed)] = piece.overlap(lengths[piece.class_index], changed)

        self.workers.map(fill, list(zip(self.pieces, model.pieces, strict=True)))
        model.fixed_overlap = values
        if model.route_count <= _SLIGHT_GROWTH * self.route_count:
            model.preconditioner = self.preconditioner
        return model

    def carried_from(self, earlier: "Model", by_route: Floats) -> Floats:
        """Values of the model that this one has grown from, with 0 for the new routes."""
        added = np.diff(self.first_route - earlier.first_route)
        return np.insert(by_route, np.repeat(earlier.first_route[1:], added), 0.0)

    def _on_roads(self, link_values: Callable[[UserClass], Floats]) -> list[Floats]:
        return [users.roads.along(link_values(users)) for users in self.problem.classes]

    def overlap_at(self, time: Floats) -> Floats:
        if not self._moving:
            return self.fixed_overlap
        values, times = self.fixed_overlap.copy(), self._on_roads(lambda _: time)

        def fill(piece: Piece) -> None:
            choice, length = piece.users.choice, times[piece.class_index]
            if (choice.overlap, choice.gamma) == ("c-logit", 1):
                has_turns = piece.users.roads.has_turns
                packed_overlap(piece.part, self._touched_by(piece), length, has_turns, values[piece.routes])
            else:
                values[piece.routes] = piece.overlap(length)

        self.workers.map(fill, self._moving)
        return values

    def _touched_by(self, piece: Piece) -> Touched:
        touched = self._touched.get(piece.routes.start) or find_touched(piece.part)
        if piece.routes.stop <= _MOST_ROUTES_WITH_LISTS:
            self._touched[piece.routes.start] = touched
        return touched

    def time(self, volume: Floats) -> Floats:
        return self.problem.delay.time(volume + self.problem.preload)

    def slope(self, volume: Floats) -> Floats:
        return self.problem.delay.slope(volume + self.problem.preload)

    def road_costs(self, time: Floats) -> list[Floats]:
        return [users.roads.cost(time + users.fixed_cost) for users in self.problem.classes]

    @cached_property
    def _road_flows(self) -> list[Floats]:
        """By class, a row for each piece. Fresh memory at each loading would cost its page faults."""
        return [np.empty((len(routes.parts), len(routes.roads))) for routes in self.route_sets]

    def _sum_volumes(self, load: Callable[[Piece, Floats], None]) -> Floats:
        def fill(task: tuple[Piece, Floats]) -> None:
            task[1].fill(0.0)
            load(*task)

        self.workers.map(fill, list(zip(self.pieces, chain(*self._road_flows), strict=True)))
        by_class = zip(self.problem.classes, self._road_flows, strict=True)
        return np.sum(
            [users.pce * users.roads.onto_links(rows.sum(axis=0)) for users, rows in by_class], axis=0
        )

    def volume(self, flow: Floats) -> Floats:
        return self._sum_volumes(lambda p, out: load_routes(p.part.block, flow[p.routes], p.scratch[0], out))

    def load(self, volume: Floats, held_overlap: Floats | None = None) -> Loading:
        time = self.time(volume)
        overlaps = self.overlap_at(time) if held_overlap is None else held_overlap
        costs, flow = self.road_costs(time), np.empty(self.route_count)

        def choose(p: Piece, out: Floats) -> None:
            cost = costs[p.class_index]
            choose_and_load(
                p.part.block, p.travellers, cost, overlaps[p.routes], p.scratch, flow[p.routes], out
            )

        return Loading(volume, time, overlaps, flow, self._sum_volumes(choose))

    def gap(self, flow: Floats, chosen_flow: Floats) -> float:
        """Σ |f − q P(c(f))| / Σ q, the only measure of convergence."""
        return distances(flow, chosen_flow)[0] / self.total_demand if len(flow) else 0.0

    def state(self, flow: Floats, loading: Loading | None = None) -> State:
        """`loading`, if known, is at the volumes of `flow`."""
        loading = loading or self.load(self.volume(flow))
        return State(flow, loading, self.gap(flow, loading.chosen_flow))

    def towards_choice(self, state: State, size: float, held_overlap: Floats | None = None) -> State:
        """The state at f + size · (qP − f). Volumes are linear in flows, so they need no loading."""
        loading = state.loading
        volume = between(loading.volume, loading.chosen_volume, size)
        return self.state(between(state.flow, loading.chosen_flow, size), self.load(volume, held_overlap))

    def feasible(self, flow: Floats) -> Floats:
        """`flow` without negative values, and summing to each pair's demand."""
        if len(flow) == 0:
            return flow
        flow = np.maximum(flow, 0.0)
        scale = self.demand / np.add.reduceat(flow, self.first_route[:-1])
        return np.multiply(flow, np.repeat(scale, np.diff(self.first_route)), out=flow)

    def route_sums(self, link_values: Sequence[Floats]) -> Floats:
        """The sum along each route of its class's link values."""
        by_class = zip(self.problem.classes, link_values, strict=True)
        return self._sums_of_roads([users.roads.along(own) for users, own in by_class])

    def _sums_of_roads(self, values: Sequence[Floats]) -> Floats:
        sums = np.empty(self.route_count)
        self.workers.map(
            lambda p: sum_along_routes(p.part.block, values[p.class_index], p.scratch[0], sums[p.routes]),
            self.pieces,
        )
        return sums

    def perceived_cost(self, loading: Loading) -> Floats:
        """c + cf of each route."""
        cost = self._sums_of_roads(self.road_costs(loading.time))
        for users, routes in zip(self.problem.classes, self.class_routes, strict=True):
            cost[routes] += users.choice.beta * loading.overlap[routes]
        return cost

    def split(self, perceived_cost: Floats) -> Floats:
        """The logit flows at these route costs. They take the place of the costs in that array."""
        flow = perceived_cost
        self.workers.map(
            lambda p: split_demand(p.part.block.first_route, *p.travellers[:2], flow[p.routes]), self.pieces
        )
        return flow

    def response(self, flow: Floats, cost_change: Floats) -> Floats:
        """How logit flows change with small changes of route costs."""
        change = cost_change.copy()
        self.workers.map(
            lambda p: flow_response(
                p.part.block.first_route, flow[p.routes], p.travellers.theta, change[p.routes]
            ),
            self.pieces,
        )
        return change

    def secant(self, state: State, out: Floats) -> Floats:
        """Route flows for `volume_response` that make it hold over the whole way from choices to flows."""
        chosen = state.loading.chosen_flow
        self.workers.map(
            lambda p: secant_flows(state.flow[p.routes], chosen[p.routes], out[p.routes]), self.pieces
        )
        return out

    def volume_response(self, flow: Floats, time_change: Floats, flow_change: Floats) -> Floats:
        """How volumes change with small changes of link times, overlap held. Fills `flow_change` too."""
        changes = self._on_roads(lambda _: time_change)

        def respond(p: Piece, out: Floats) -> None:
            theta, change = p.travellers.theta, changes[p.class_index]
            respond_and_load(
                p.part.block, theta, flow[p.routes], change, p.scratch, flow_change[p.routes], out
            )

        return self._sum_volumes(respond)

    @cached_property
    def _fixed_route_cost(self) -> Floats:
        links = np.zeros(self.problem.link_count)
        return self.perceived_cost(Loading(links, links, self.fixed_overlap, links, links))

    def objective(self, flow: Floats, volume: Floats) -> float:
        """Equation (10), with fixed costs, and each class weighted by its PCE. NaN where there is none."""
        if self.overlap_moves or flow.min(initial=0.0) < 0:
            return np.nan
        delay, preload = self.problem.delay, self.problem.preload
        total = float(delay.integral(volume + preload).sum() - self._preload_integral)
        for index, (users, routes) in enumerate(zip(self.problem.classes, self.class_routes, strict=True)):
            entropy = sum(self.workers.map(lambda p: _entropy(flow[p.routes]), self.pieces_of(index)))
            total += users.pce * (
                entropy / users.choice.theta + dot(flow[routes], self._fixed_route_cost[routes])
            )
        return total

    @cached_property
    def _preload_integral(self) -> float:
        return float(self.problem.delay.integral(self.problem.preload).sum())
