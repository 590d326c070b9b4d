"""Minimises Σ weight × ((modelled − count) / error)² + Σ (term / 0.1)² / strength with SciPy's L-BFGS.

Each trial is an equilibrium, and its exact gradient is one more linear solve. Trials are dear, so the
optimiser sees variables in which the sum would be a round bowl if route shares stayed as they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.sparse import csr_array, diags_array

from clogit_plugin.core.analysis.sensitivity import Sensitivity
from clogit_plugin.core.analysis.shared_sets import SharedSets
from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.model import dot
from clogit_plugin.core.solvers.loop import approach
from clogit_plugin.studies.estimation.factors import Factors

_USUAL_CHANGE = 0.1  # of a term at strength 1, and the relative error of a count of average size
_SMALL_COUNT = 0.05  # of the average: smaller counts are no surer than this one
TOLERANCE = 0.01  # the fit has converged when `_PATIENCE` steps gain less than this share of the sum
_PATIENCE = 3
_MOST_STEPS = 300
_MOST_ITERATIONS = 100  # of a trial's equilibrium: one that needs more is a wild step, and is taken back
_FLAT = 1e-4  # or when the gradient promises less than this share
_GRADIENT_TOLERANCE = 1e-2  # Sensitivity aims a thousand times lower
_ZONE_STIFFNESS = 1000.0  # the weight of a zone's squared change beyond its limit
_ZONE_ROUNDS = 8  # of fitting again, while a zone is beyond it
_ZONE_SLACK = 0.002  # how far beyond will do, as balancing takes off the rest


class Fit(NamedTuple):
    terms: Floats
    volume: Floats
    modelled: Floats  # by count
    converged: bool


def count_errors(count: Floats, prior: Floats) -> Floats:
    """Variance grows with size, as in GEH. The prior has a say, or a count that is far too low would rule."""
    size = (count + prior) / 2
    return _USUAL_CHANGE * np.sqrt(size.mean() * (size + _SMALL_COUNT * size.mean()))


class Objective:
    """On the shared sets as they are. It remembers its last equilibrium, to start the next from."""

    def __init__(
        self,
        factors: Factors,
        sets: SharedSets,
        count: Floats,
        precision: Floats,
        strength: float,
        start: Fit,
    ) -> None:
        """`precision` is weight / error², by count."""
        self._factors = factors
        self._sets = sets
        self._count = count
        self._precision = precision
        self._solver = sets.solver.model_copy(
            update={"max_iter": min(sets.solver.max_iter, _MOST_ITERATIONS)}
        )
        self._ridge = 1 / (strength * _USUAL_CHANGE**2)
        self._zone_shift = np.zeros(factors.ends.shape[1])  # the multipliers of an augmented Lagrangian
        self.latest = start
        self.tolerance = _GRADIENT_TOLERANCE

    def __call__(self, terms: Floats) -> tuple[float, Floats]:
        factors, sets = self._factors, self._sets
        trips, rate = factors.trips(terms)
        model = sets.model(factors.problem(trips))
        state, _ = approach(model, self._solver, self.latest.volume, lambda *_: None)
        modelled = state.flow @ sets.passes
        pull = self._precision * (modelled - self._count)
        by_trips = Sensitivity(model, state.loading.volume, self.tolerance).to_demand(sets.passes @ pull)
        self.latest = Fit(
            terms, state.loading.volume, modelled, state.gap <= sets.solver.gap and by_trips.solved
        )
        excess = self._zone_excess(trips)
        by_zones = _ZONE_STIFFNESS * (factors.ends @ (excess / (factors.prior @ factors.ends)))
        value = dot(pull, modelled - self._count) + self._ridge * dot(terms, terms)
        gradient = (rate * (by_trips.values + by_zones)) @ factors.terms + self._ridge * terms
        return value + _ZONE_STIFFNESS * dot(excess, excess), 2 * gradient

    def _zone_excess(self, trips: Floats) -> Floats:
        change = self._factors.zone_change(trips) + self._zone_shift
        limit = self._factors.zone_limit or np.inf
        return change - np.clip(change, -limit, limit)

    def tighten(self) -> bool:
        """Whether zone totals are still clearly beyond their limit. If so, they weigh more from now on."""
        trips, _ = self._factors.trips(self.latest.terms)
        self._zone_shift = self._zone_excess(trips)
        return bool(
            np.abs(self._factors.zone_change(trips)).max()
            > (self._factors.zone_limit or np.inf) + _ZONE_SLACK
        )

    def rounding(self) -> Callable[[Floats], Floats]:
        """The inverse square root of half the Hessian with shares held, from a matrix of counts by counts."""
        trips, rate = self._factors.trips(self.latest.terms)
        model = self._sets.model(self._factors.problem(trips))
        flow = model.load(self.latest.volume).chosen_flow
        by_pair = csr_array((flow, np.arange(len(flow)), model.first_route)) @ self._sets.passes
        used = np.flatnonzero(self._precision)
        scale = diags_array(np.sqrt(self._precision[used] / self._ridge))
        effect = self._factors.terms.T.tocsr() @ (diags_array(rate / trips) @ by_pair[:, used] @ scale)
        squares, axes = np.linalg.eigh((effect.T @ effect).toarray())
        root = np.sqrt(1 + np.maximum(squares, 0))

        def apply(vector: Floats) -> Floats:
            along = np.einsum("i,ij", vector @ effect, axes) / (root * (1 + root))
            return (vector - effect @ np.einsum("ij,j", axes, along)) / np.sqrt(self._ridge)

        return apply


def fit(objective: Objective, tell: Callable[[], None], tolerance: float = TOLERANCE) -> Fit:
    """From the objective's latest terms. `tell` is called at each trial."""
    for _ in range(_ZONE_ROUNDS):
        found = _minimise(objective, tell, tolerance)
        if not objective.tighten():
            break
    return found


def _minimise(objective: Objective, tell: Callable[[], None], tolerance: float) -> Fit:
    start = objective.latest.terms
    rounded = objective.rounding()

    def trial(place: Floats) -> tuple[float, Floats]:
        tell()
        value, gradient = objective(start + rounded(place))
        return value, rounded(gradient)

    origin = np.zeros(len(start))
    first_value, first_slope = trial(origin)
    best = objective.latest
    values = [first_value]  # after each step
    slope = first_slope  # at the latest trial
    # SciPy's first step has length 1. In this unit, that goes halfway to the bottom of the bowl.
    unit = np.sqrt(dot(first_slope, first_slope)) / 4

    def scaled(place: Floats) -> tuple[float, Floats]:
        nonlocal slope
        value, slope = trial(unit * place) if place.any() else (first_value, first_slope)
        return value, unit * slope

    def is_flat() -> bool:
        return dot(slope, slope) / 4 <= _FLAT * values[-1] + 1e-9

    is_settled = is_flat()

    def watch(intermediate_result: OptimizeResult) -> None:
        nonlocal best, is_settled
        best = objective.latest
        values.append(intermediate_result.fun)
        is_level = len(values) > _PATIENCE and values[-1 - _PATIENCE] - values[-1] <= tolerance * values[-1]
        if is_settled := is_level or is_flat():
            raise StopIteration

    if not is_settled:
        options = {"maxiter": _MOST_STEPS, "ftol": 0, "gtol": 0}
        minimize(scaled, origin, jac=True, method="L-BFGS-B", callback=watch, options=options)
    objective.latest = best
    return best._replace(converged=best.converged and is_settled)
