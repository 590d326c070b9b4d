"""Weighted least squares on equilibrium volumes, with SciPy's optimiser."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import OptimizeResult, least_squares, lsq_linear

from clogit_plugin.core.analysis.counting import Sites, route_passes
from clogit_plugin.core.analysis.sensitivity import Sensitivity
from clogit_plugin.core.analysis.shared_sets import SharedSets, counted_run
from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.assign import Solution, assign
from clogit_plugin.core.coverage import find_coverage, short_of_target
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import Model
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.problem import Problem
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.solvers.loop import solve
from clogit_plugin.core.workers import Workers
from clogit_plugin.studies.calibration.parameters import Parameters
from clogit_plugin.studies.calibration.profile import Profile, trace
from clogit_plugin.studies.calibration.uncertainty import (
    NEGLIGIBLE,
    Uncertainty,
    significant_part,
    uncertainty,
)
from clogit_plugin.studies.counts import Counts

_AIMED_GAP = 1e-10  # the optimiser compares nearly equal sums of squares
_LOOSEST_GAP = 1e-6  # that will do for it
_MOST_EQUILIBRIA = 100  # of one fit on fixed sets
_MOST_FITS = 16
_MOST_FRESH_SETS = 6  # after so many fits, the sets only grow
_SETTLED = 0.05  # standard errors that the next Gauss–Newton step may still move
_LONGEST_FOLD_STEP = 2.0  # in the optimiser's variables
# θ may have no upper limit if its fit failed after rising by this factor, or its interval reaches as far.
_LEVELLING = np.log(3)
_PROFILE_REACH = np.log(30)  # then the profile goes to this multiple of θ


@dataclass(frozen=True)
class Fit:
    point: Floats
    before: Floats  # the modelled counts
    after: Floats
    held_out: Floats  # NaN where there is none
    spread: Uncertainty
    equilibria: int
    failure: str | None  # why the fit did not converge
    profile: Profile | None = None
    is_bound: bool = False  # whether `point` is only the least θ that the counts support


class CountFitter:
    """The optimiser works on fixed route sets: first those of a run at the starting values.

    Growing sets are then replaced by those of a run at the fitted values, and the fit goes on. If that does
    not settle, the sets only grow from then on, until they meet the route gap at the fitted values. The
    optimiser's sets have stated refresh rounds at the starting values only. So the counts that are reported
    come from one more run, at the fitted values and just as the user would make it.

    Residuals and their derivatives are weighted, and relative to the size of the counts.
    """

    def __init__(
        self,
        problem: Problem,
        route_sets: Sequence[RouteSet],
        solver: SolverOptions,
        counts: Counts,
        sites: Sites,
        parameters: Parameters,
        workers: Workers,
    ) -> None:
        self._problem = problem
        self._searched = route_sets
        self._counts = counts
        self._sites = sites
        self._parameters = parameters
        self._progress = workers.progress
        self._workers = Workers(workers.threads)  # without progress bars of their own
        self._scale = np.sqrt(counts.weight) / np.linalg.norm(np.sqrt(counts.weight) * counts.count)
        self._users_solver = solver
        self._solver = SolverOptions(gap=min(solver.gap, _AIMED_GAP), max_iter=solver.max_iter)
        self._needed_gap = min(solver.gap, _LOOSEST_GAP)

        first = assign(self._problem_at(parameters.start), route_sets, self._solver, workers)
        self._go_on_from(parameters.start, first.equilibrium)
        self._first_volume = first.equilibrium.volume
        self._first_failure = self._shortfall(first, "starting")
        self._equilibria = 1
        self._unsolved = 0  # equilibria that missed the needed gap
        self._derivatives_solved = True

    def _go_on_from(self, point: Floats, equilibrium: Equilibrium) -> None:
        """Its route sets are the optimiser's from now on."""
        self._point = point
        self._latest = equilibrium  # at `_point`, the optimiser's last trial
        self._accepted = equilibrium  # at the last point that it kept
        self._passes = route_passes(equilibrium.model, self._sites)

    def fit(self) -> Fit:
        start = self._parameters.start
        before = self._modelled(self._accepted)
        no_counts = np.full(len(before), np.nan)
        if self._first_failure:
            unknown = uncertainty(np.zeros((len(before), len(start))), np.zeros(len(before)))
            return Fit(start, before, before, no_counts, unknown, self._equilibria, self._first_failure)
        found, failure = self._fit_and_regrow()
        spread = uncertainty(found.jac, found.fun)
        fit = Fit(
            found.x, before, self._modelled(self._accepted), no_counts, spread, self._equilibria, failure
        )
        if self._may_level_off(fit):
            fit = self._with_profile(fit)
        if not (fit.failure or fit.is_bound):
            fit = replace(fit, held_out=self._held_out(found.x, found.jac, found.fun))
        if not fit.failure:
            fit = self._as_run(fit)
        return replace(fit, equilibria=self._equilibria)

    def _fit_and_regrow(self) -> tuple[OptimizeResult, str | None]:
        """The last fit, and why it did not converge."""
        point = self._parameters.start
        for number in range(_MOST_FITS):
            found = least_squares(
                self._residual,
                point,
                self._jacobian,
                self._parameters.bounds,
                method="dogbox",  # it lands exactly on β = 0, which the other methods only approach
                # A gain of less is a step of 2% of a standard error.
                ftol=min(1e-6, 5e-4 / len(self._counts)),
                xtol=1e-6,
                gtol=1e-15,
                max_nfev=_MOST_EQUILIBRIA,
            )
            point = found.x
            if failure := self._failure(point, found.jac, found.fun):
                return found, failure
            if (regrown := self._regrow(point, afresh=number < _MOST_FRESH_SETS)) is None:
                return found, None
            if failure := self._shortfall(regrown, "fitted"):
                return found, failure
            self._go_on_from(point, regrown.equilibrium)
        return found, "the route sets still grew after each fit. Start from the values reached"

    def _may_level_off(self, fit: Fit) -> bool:
        """Whether θ may have no upper limit. If it is fitted, it is the first of the variables."""
        if "theta" not in self._parameters.fitted:
            return False
        rise = fit.point[0] - self._parameters.start[0]
        return bool((rise if fit.failure else fit.spread.margin[0]) > _LEVELLING)

    def _as_run(self, fit: Fit) -> Fit:
        """With the counts that the user's own run at the fitted values gives."""
        self._equilibria += 1
        problem = self._problem_at(fit.point)
        run = counted_run(problem, self._searched, self._users_solver, self._sites, self._workers)
        if run.converged:
            return replace(fit, after=run.modelled)
        failure = "a run at the fitted values does not meet its gaps. Raise max_iter, or check the capacities"
        return replace(fit, after=run.modelled, failure=failure, is_bound=False)

    def _shared_sets(self) -> SharedSets:
        solver = self._solver.model_copy(update={"gap": self._needed_gap})
        return SharedSets(self._accepted.model, self._sites, solver)

    def _held_out(self, point: Floats, jacobian: Floats, residual: Floats) -> Floats:
        """Without a fold the best fit is close by, so one Gauss–Newton step finds it."""
        low, high = self._parameters.bounds
        reach = np.maximum(low - point, -_LONGEST_FOLD_STEP), np.minimum(high - point, _LONGEST_FOLD_STEP)
        folds = self._counts.folds()
        steps = [lsq_linear(jacobian[~fold], -residual[~fold], reach, method="bvls").x for fold in folds]
        problems = [self._problem_at(point + step) for step in steps]
        solved = self._shared_sets().solve_all(problems, [self._accepted.volume] * len(folds))
        self._equilibria += len(folds)
        if not (folds and all(each.converged for each in solved)):
            return np.full(len(residual), np.nan)
        return np.select(folds, [each.modelled for each in solved], self._modelled(self._accepted))

    def _with_profile(self, fit: Fit) -> Fit:
        """If the fit levels off as θ grows, the result is the least θ that is as good."""
        top = fit.point.copy()
        if not fit.failure:
            _, high = self._parameters.bounds
            top[0] = min(max(top[0], self._parameters.start[0]) + _PROFILE_REACH, high[0])
        sets, counts = self._shared_sets(), self._counts
        profile = trace(self._problem, self._parameters, sets, counts, top, self._first_volume, self._tell)
        if profile is None or (bound := profile.lower_bound()) is None:
            return replace(fit, profile=profile)
        held_out = profile.held_out(counts)
        return replace(fit, point=bound, held_out=held_out, failure=None, profile=profile, is_bound=True)

    def _tell(self, point: Floats) -> None:
        detail = ", ".join(f"{name} {value:.4g}" for name, value in self._parameters.values(point).items())
        self._progress("Fitting", 1 - 0.9**self._equilibria, detail)
        self._equilibria += 1

    def _regrow(self, point: Floats, *, afresh: bool) -> Solution | None:
        """The run at `point` on other sets, or None if those of the fit will do."""
        model = self._accepted.model
        grows = [users.search.grows for users in self._problem.classes]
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
        modelled = regrown.equilibrium.flow @ route_passes(regrown.equilibrium.model, self._sites)
        change = self._scale * (modelled - self._modelled(self._accepted))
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
        return equilibrium.flow @ self._passes

    def _residual(self, point: Floats) -> Floats:
        """NaN where there is no equilibrium to be had, at which the optimiser shortens its step."""
        equilibrium = self._equilibrium(point)
        if not self._is_accurate(equilibrium):
            self._unsolved += 1
            return np.full(len(self._counts), np.nan)
        return self._scale * (self._modelled(equilibrium) - self._counts.count)

    def _jacobian(self, point: Floats) -> Floats:
        """The optimiser asks for it at the points that it accepts, and only there."""
        self._accepted = self._equilibrium(point)
        sensitivity = Sensitivity(self._accepted.model, self._accepted.volume)
        derivatives = [self._parameters.derivative(sensitivity, name) for name in self._parameters.fitted]
        self._derivatives_solved = all(each.solved for each in derivatives)
        columns = [self._scale * (each.values @ self._passes) for each in derivatives]
        # Rounding must not lead the optimiser along a direction that moves no count.
        left, singular, right = significant_part(np.column_stack(columns))
        return (left * singular) @ right * (np.linalg.norm(columns, axis=1) > NEGLIGIBLE)

    def _failure(self, point: Floats, jacobian: Floats, residual: Floats) -> str | None:
        """SciPy also reports success when its steps have merely become short, so the end is checked here."""
        low, high = self._parameters.bounds
        values = self._parameters.values(point)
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
        return self._parameters.problem(self._problem, point)

    def _equilibrium(self, point: Floats) -> Equilibrium:
        if not np.array_equal(point, self._point):
            self._tell(point)
            model = Model(self._problem_at(point), self._accepted.model.route_sets, self._workers)
            model.fixed_overlap = self._accepted.model.fixed_overlap  # which depends on neither θ nor β
            self._point = point.copy()
            self._latest = solve(model, self._solver, self._accepted.volume).equilibrium
        return self._latest
