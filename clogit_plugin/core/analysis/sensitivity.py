"""How the equilibrium moves with θ, β and the trips.

A parameter first shifts the logit flows at the present times, which loads b onto the links. The volumes then
settle at (I + H D) Δv = b, the Newton solver's system. Commonality that follows congestion adds its own
response to the times. That makes the system unsymmetric, so GMRES solves it, preconditioned by Newton's.

Trips are too many for a system each. The transposed system gives one sum's derivative by all of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from clogit_plugin.core.analysis.overlap_gradient import OverlapGradient
from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.model import Model, dot
from clogit_plugin.core.solvers.newton import solve_time_change

_TOLERANCE = 1e-7  # of the linear system, relative to b
_ROUNDING = 1e-13  # of b, relative to the volumes
_MOST_GMRES_STEPS = 60
_RELATIVE_STEP = 1e-5  # at which the rounding and the truncation of a central difference are both near 1e-10


class Derivative(NamedTuple):
    values: Floats
    solved: bool  # whether the linear system reached its tolerance


class Sensitivity:
    def __init__(self, model: Model, volume: Floats, tolerance: float = _TOLERANCE) -> None:
        """`volume` is that of the model's equilibrium."""
        self._model, self._tolerance = model, tolerance
        self._loading, self._slope = model.load(volume), model.slope(volume)

    def to_log_theta(self, *, holding_theta_beta: bool = False) -> Derivative:
        """Of route flows, to a common factor on every class's θ. It acts as the same factor on all costs."""
        cost = self._model.perceived_cost(self._loading)
        return self._to_costs(cost - self._beta * self._loading.overlap if holding_theta_beta else cost)

    def to_beta(self, rates: Sequence[float]) -> Derivative:
        """Of route flows, to a change that raises the β of each class at its rate."""
        route_counts = [len(routes) for routes in self._model.route_sets]
        return self._to_costs(np.repeat(rates, route_counts) * self._loading.overlap)

    def to_demand(self, route_weight: Floats) -> Derivative:
        """Of Σ weight × route flow, to the trips of each pair."""
        model, flow = self._model, self._loading.chosen_flow
        pce = model.by_route(lambda users: users.pce)

        def through_times(by_link: Floats) -> Floats:
            return pce * model.route_sums([self._slope * by_link] * len(model.problem.classes))

        def feedback(by_link: Floats) -> Floats:
            return self._by_time(through_times(by_link))

        by_link, solved = self._settle(self._by_time(route_weight), feedback, 0.0)
        total = flow * (route_weight + through_times(by_link))
        return Derivative(np.add.reduceat(total, model.first_route[:-1]) / model.demand, solved)

    @cached_property
    def _beta(self) -> Floats:
        return self._model.by_route(lambda users: users.choice.beta)

    def _to_costs(self, cost_change: Floats) -> Derivative:
        model, rounding = self._model, _ROUNDING * _norm(self._loading.volume)
        direct = model.response(self._loading.chosen_flow, cost_change)
        change, solved = self._settle(
            model.volume(direct), lambda v: model.volume(self._reaction(v)), rounding
        )
        return Derivative(direct + self._reaction(change), solved)

    def _settle(
        self, shift: Floats, feedback: Callable[[Floats], Floats], rounding: float
    ) -> tuple[Floats, bool]:
        """The x of x = shift + feedback(x)."""

        def multiply(change: Floats) -> Floats:
            return change - feedback(change)

        allowed = self._tolerance * _norm(shift) + rounding
        change = self._settle_with_overlap_held(shift)
        left = shift - multiply(change)
        if _norm(left) <= allowed:
            return change, True
        system, preconditioner = (
            LinearOperator((len(shift), len(shift)), apply, dtype=float)
            for apply in (multiply, self._settle_with_overlap_held)
        )
        correction, failure = gmres(
            system, left, rtol=0, atol=allowed, restart=_MOST_GMRES_STEPS, maxiter=4, M=preconditioner
        )
        return change + correction, not failure

    def _settle_with_overlap_held(self, shift: Floats) -> Floats:
        model, loading = self._model, self._loading
        time_change = solve_time_change(model, loading, self._slope, shift, self._tolerance * 1e-3)
        return shift + model.volume_response(loading.chosen_flow, time_change, np.empty(model.route_count))

    def _reaction(self, volume_change: Floats) -> Floats:
        """How route flows answer the times that a change of volumes brings."""
        model, time_change = self._model, self._slope * volume_change
        cost_change = model.route_sums([time_change] * len(model.problem.classes))
        if model.overlap_moves:
            cost_change += self._beta * self._overlap_change(time_change)
        return model.response(self._loading.chosen_flow, cost_change)

    def _by_time(self, route_weight: Floats) -> Floats:
        """The derivative of Σ weight × logit flow by each link's time."""
        by_cost = self._model.response(self._loading.chosen_flow, route_weight)  # which is symmetric
        by_time = self._vehicles.volume(by_cost)
        for routes, gradient in self._overlap_gradients:
            by_time += gradient(self._beta[routes] * by_cost[routes])
        return by_time

    @cached_property
    def _vehicles(self) -> Model:
        model = self._model
        as_vehicles = [replace(users, pce=1.0) for users in model.problem.classes]
        return Model(replace(model.problem, classes=as_vehicles), model.route_sets, model.workers)

    @cached_property
    def _overlap_gradients(self) -> list[tuple[slice, OverlapGradient]]:
        return [
            (piece.routes, OverlapGradient(piece.unpack(), self._loading.time, piece.users.choice))
            for piece in self._model.pieces
            if piece.users.choice.commonality == "congestion" and piece.users.choice.beta > 0
        ]

    @cached_property
    def _steepness(self) -> float:
        """The generalised path size bends over a relative change of length that its exponent shrinks."""
        choices = [users.choice for users in self._model.problem.classes]
        exponents = [each.size_exponent for each in choices if each.overlap == "generalised-path-size"]
        return 1.0 + max(exponents, default=0.0)

    def _overlap_change(self, time_change: Floats) -> Floats:
        """A central difference, so that every overlap model has its derivative without more code."""
        time, overlap_at = self._loading.time, self._model.overlap_at
        time_change = np.where(time > 0, time_change, 0.0)
        largest = np.abs(time_change / np.where(time > 0, time, 1.0)).max()
        if not largest > 0:
            return np.zeros(self._model.route_count)
        step = _RELATIVE_STEP / (largest * self._steepness)
        return (overlap_at(time + step * time_change) - overlap_at(time - step * time_change)) / (2 * step)


def _norm(values: Floats) -> float:
    return float(np.sqrt(dot(values, values)))
