"""Weighted least squares on equilibrium volumes, with SciPy's optimiser.

The optimiser sees 1 + ln(θ / θ₀) and 1 + θ₀ β. Neither depends on the unit of time, and a step of 1 is large
for both. The 1 is there because SciPy takes its first trust radius from the size of the starting point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from clogit_plugin.core.analysis.sensitivity import Sensitivity
from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.assign import Solution, assign
from clogit_plugin.core.coverage import find_coverage, short_of_target
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import Model
from clogit_plugin.core.options import ChoiceOptions, SolverOptions
from clogit_plugin.core.problem import Problem
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.solvers.loop import solve
from clogit_plugin.core.workers import Workers
from clogit_plugin.studies.calibration.uncertainty import (
    NEGLIGIBLE,
    Uncertainty,
    significant_part,
    uncertainty,
)
from clogit_plugin.studies.counts import Counts

_REACH = 1000.0  # θ stays within this factor of θ₀, and θ₀ β below it
_BOUNDS = {"theta": (1 - np.log(_REACH), 1 + np.log(_REACH)), "beta": (1.0, 1 + _REACH)}
_AIMED_GAP, _LOOSEST_GAP = 1e-10, 1e-6  # the optimiser compares nearly equal sums of squares
_MOST_EQUILIBRIA = 100
_MOST_FRESH_SETS, _MOST_FITS = 6, 16
_SETTLED = 0.05  # standard errors that the next Gauss–Newton step may still move


class Estimate(NamedTuple):
    start: float
    estimate: float
    standard_error: float
    low: float
    high: float


@dataclass(frozen=True)
class Parameters:
    """One θ and one β for all classes, which keep the ratios that they start with."""

    starts: Sequence[ChoiceOptions]
    fitted: Sequence[str]

    @property
    def theta(self) -> float:
        return self.starts[0].theta

    @property
    def beta(self) -> float:
        """That of the first class on which β has an effect."""
        betas = [choice.beta for choice in self.starts if choice.commonality != "none"]
        return next(filter(None, betas), 0.0) if betas else self.starts[0].beta

    @property
    def beta_ratios(self) -> list[float]:
        return [
            0.0 if choice.commonality == "none" else choice.beta / self.beta if self.beta else 1.0
            for choice in self.starts
        ]

    @property
    def start(self) -> Floats:
        at_start = {"theta": 1.0, "beta": 1 + self.theta * self.beta}
        return np.clip([at_start[name] for name in self.fitted], *self.bounds)

    @property
    def bounds(self) -> Floats:
        return np.transpose([_BOUNDS[name] for name in self.fitted])

    def values(self, point: Floats) -> dict[str, float]:
        moved = {name: self._value(name, place) for name, place in zip(self.fitted, point, strict=True)}
        return {"theta": self.theta, "beta": self.beta} | moved

    def _value(self, name: str, place: float) -> float:
        with np.errstate(over="ignore"):
            return float(
                self.theta * np.exp(place - 1) if name == "theta" else max(place - 1, 0) / self.theta
            )

    def choices(self, point: Floats) -> list[ChoiceOptions]:
        values, choices = self.values(point), []
        for choice, ratio in zip(self.starts, self.beta_ratios, strict=True):
            moved = {"theta": values["theta"] * (choice.theta / self.theta), "beta": values["beta"] * ratio}
            names = [name for name in self.fitted if name == "theta" or ratio]
            choices.append(choice.model_copy(update={name: moved[name] for name in names}))
        return choices

    def estimates(self, point: Floats, spread: Uncertainty) -> dict[str, Estimate]:
        values = self.values(point)
        per_step = {"theta": values["theta"], "beta": 1 / self.theta}
        return {
            name: Estimate(
                getattr(self, name),
                values[name],
                float(error * per_step[name]),
                self._value(name, place - margin),
                self._value(name, place + margin),
            )
            for name, place, error, margin in zip(self.fitted, point, *spread[:2], strict=True)
        }


@dataclass(frozen=True)
class Fit:
    point: Floats
    before: Floats  # the modelled counts
    after: Floats
    spread: Uncertainty
    equilibria: int
    failure: str | None  # why the fit did not converge


class CountFitter:
    """The optimiser works on fixed route sets: first those of a run at the starting values.

    Growing sets are then replaced by those of a run at the fitted values, and the fit goes on. That makes the
    result the one that such a run gives. If it does not settle, the sets only grow from then on, until they
    meet the route gap at the fitted values. Stated refresh rounds run at the starting values only.

    Residuals and their derivatives are weighted, and relative to the size of the counts.
    """

    def __init__(
        self,
        problem: Problem,
        route_sets: Sequence[RouteSet],
        solver: SolverOptions,
        counts: Counts,
        parameters: Parameters,
        workers: Workers,
    ) -> None:
        self._counts, self._parameters, self._progress = counts, parameters, workers.progress
        self._count, weight = counts.table["count"].to_numpy(), counts.table.weight.to_numpy()
        self._scale = np.sqrt(weight) / np.linalg.norm(np.sqrt(weight) * self._count)
        self._needed_gap = min(solver.gap, _LOOSEST_GAP)
        self._solver = SolverOptions(gap=min(solver.gap, _AIMED_GAP), max_iter=solver.max_iter)
        self._problem, self._workers = problem, Workers(workers.threads)
        self._point, self._searched = parameters.start, route_sets
        first = assign(self._problem_at(self._point), route_sets, self._solver, workers)
        self._latest = self._accepted = first.equilibrium
        self._first_failure = self._shortfall(first, "starting")
        self._equilibria, self._unsolved, self._derivatives_solved = 1, 0, True

    def fit(self) -> Fit:
        point, before = self._parameters.start, self._modelled(self._accepted)
        if self._first_failure:
            unknown = uncertainty(np.zeros((len(before), len(point))), np.zeros(len(before)))
            return Fit(point, before, before, unknown, 1, self._first_failure)
        for number in range(_MOST_FITS):
            found = least_squares(
                self._residual,
                point,
                self._jacobian,
                self._parameters.bounds,
                method="dogbox",  # it lands exactly on β = 0, which the other methods only approach
                xtol=1e-6,
                gtol=1e-15,
                max_nfev=_MOST_EQUILIBRIA,
            )
            point, failure = found.x, self._failure(found.x, found.jac, found.fun)
            if failure or (regrown := self._regrow(point, afresh=number < _MOST_FRESH_SETS)) is None:
                break
            if failure := self._shortfall(regrown, "fitted"):
                break
            self._point, self._latest, self._accepted = point, regrown.equilibrium, regrown.equilibrium
        else:
            failure = "the route sets still grew after each fit. Start from the values reached"
        after, spread = self._modelled(self._accepted), uncertainty(found.jac, found.fun)
        return Fit(point, before, after, spread, self._equilibria, failure)

    def _regrow(self, point: Floats, *, afresh: bool) -> Solution | None:
        """The run at `point` on other sets, or None if those of the fit will do."""
        model, grows = self._accepted.model, [users.search.grows for users in self._problem.classes]
        if not any(grows):
            return None
        is_met = not short_of_target(self._problem, find_coverage(model, self._accepted.time, self._accepted))
        if is_met and not afresh:
            return None
        sets = [
            searched if afresh and growing else own
            for searched, own, growing in zip(self._searched, model.route_sets, grows, strict=True)
        ]
        self._equilibria += 1
        problem = self._problem_at(point).with_fixed_sets(lambda search: not search.grows)
        regrown = assign(problem, sets, self._solver, self._workers, self._accepted.volume)
        change = self._scale * (self._modelled(regrown.equilibrium) - self._modelled(self._accepted))
        return None if is_met and np.linalg.norm(change) <= NEGLIGIBLE else regrown

    def _shortfall(self, assigned: Solution, where: str) -> str | None:
        if not self._is_accurate(equilibrium := assigned.equilibrium):
            reached = f"a gap of {equilibrium.gap:.2e}, and {self._needed_gap:g} is needed"
        elif short_of_target(self._problem, assigned.coverage):
            reached = f"a route gap of {assigned.rounds[-1].route_gap:.2e}, which is above its target"
        else:
            return None
        return (
            f"the equilibrium at the {where} values stopped at {reached}. Raise max_iter, or check theta and "
            "the capacities"
        )

    def _is_accurate(self, equilibrium: Equilibrium) -> bool:
        return equilibrium.gap <= self._needed_gap

    def _modelled(self, equilibrium: Equilibrium) -> Floats:
        return self._counts.covers @ equilibrium.class_flow.sum(axis=0)

    def _residual(self, point: Floats) -> Floats:
        """NaN where there is no equilibrium to be had, at which the optimiser shortens its step."""
        equilibrium = self._equilibrium(point)
        if not self._is_accurate(equilibrium):
            self._unsolved += 1
            return np.full(len(self._count), np.nan)
        return self._scale * (self._modelled(equilibrium) - self._count)

    def _jacobian(self, point: Floats) -> Floats:
        """The optimiser asks for it at the points that it accepts, and only there."""
        self._accepted = self._equilibrium(point)
        sensitivity, parameters = Sensitivity(self._accepted), self._parameters
        beta_rates = [ratio / parameters.theta for ratio in parameters.beta_ratios]
        derivatives = [
            sensitivity.to_log_theta() if name == "theta" else sensitivity.to_beta(beta_rates)
            for name in parameters.fitted
        ]
        self._derivatives_solved = all(each.solved for each in derivatives)
        columns = [self._scale * (self._counts.covers @ each.vehicles) for each in derivatives]
        # Rounding must not lead the optimiser along a direction that moves no count.
        left, singular, right = significant_part(np.column_stack(columns))
        return (left * singular) @ right * (np.linalg.norm(columns, axis=1) > NEGLIGIBLE)

    def _failure(self, point: Floats, jacobian: Floats, residual: Floats) -> str | None:
        """SciPy also reports success when its steps have merely become short, so the end is checked here."""
        (low, high), values = self._parameters.bounds, self._parameters.values(point)
        for name, place, least, most in zip(self._parameters.fitted, point, low, high, strict=True):
            if np.isclose(place, most) or (np.isclose(place, least) and name == "theta"):
                return (
                    f"{name} ran to the limit of the search, {values[name]:.4g}, so the counts favour no "
                    "finite value. Check the demand, the counts' period and the unit of the starting values"
                )
        if not self._derivatives_solved:
            return "the derivatives of the volumes could not be found. Check theta and the capacities"
        step = lsq_linear(jacobian, -residual, (low - point, high - point), method="bvls").x
        noise = np.linalg.norm(residual) / np.sqrt(np.count_nonzero(self._scale))
        if np.linalg.norm(jacobian @ step) <= _SETTLED * noise + NEGLIGIBLE:
            return None
        if self._unsolved:
            return (
                f"{self._unsolved} of the {self._equilibria} equilibria on the way did not reach a gap of "
                f"{self._needed_gap:g}. Raise max_iter, or start from other values"
            )
        return "the optimiser stopped short of the best fit. Start from other values, or fit one parameter"

    def _problem_at(self, point: Floats) -> Problem:
        pairs = zip(self._problem.classes, self._parameters.choices(point), strict=True)
        return replace(self._problem, classes=[replace(users, choice=choice) for users, choice in pairs])

    def _equilibrium(self, point: Floats) -> Equilibrium:
        if not np.array_equal(point, self._point):
            detail = ", ".join(
                f"{name} {value:.4g}" for name, value in self._parameters.values(point).items()
            )
            self._progress("Fitting", 1 - 0.8**self._equilibria, detail)
            model = Model(self._problem_at(point), self._accepted.model.route_sets, self._workers)
            model.fixed_overlap = self._accepted.model.fixed_overlap  # which depends on neither θ nor β
            self._point, self._equilibria = point.copy(), self._equilibria + 1
            self._latest = solve(model, self._solver, self._accepted.volume).equilibrium
        return self._latest
