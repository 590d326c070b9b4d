"""The course of an estimation: choose the strength, fit on shared sets, and run the estimate by itself."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.analysis.shared_sets import Point, SharedSets
from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.core.problem import Problem
from clogit_plugin.core.workers import Progress
from clogit_plugin.studies.counts import Counts
from clogit_plugin.studies.estimation.factors import Factors
from clogit_plugin.studies.estimation.fitting import TOLERANCE, Fit, Objective, count_errors, fit

STRENGTHS = (0.1, 1.0, 10.0, 100.0, 1000.0)
_ROUGH = 0.2  # the tolerance of a fit that only has to show which routes the sets lack
_STOPPED = "the optimiser stopped short of the best fit. Try a lower strength, or raise max_iter"
_NO_PRIOR = "the prior's own run did not meet its gaps. Raise max_iter, or check the capacities"
_UNSOLVED = "an equilibrium did not meet its gaps. Raise max_iter, or check theta and the capacities"
_LEAST_GAIN = 0.05  # of the held-out sum of squares, for which a stronger fit is worth its changes


class Outcome(NamedTuple):
    trips: Floats  # by pair
    strength: float  # 0 if the prior stays
    before: Floats  # by count
    after: Floats
    held_out: Floats | None  # each count by the fit that did not see it
    failure: str | None


class Estimator:
    def __init__(
        self,
        factors: Factors,
        sets: SharedSets,
        counts: Counts,
        prior: Point,
        run_alone: Callable[[Problem], Point],
        progress: Progress,
    ) -> None:
        """`prior` is the run of the prior matrix, and `run_alone` makes such a run of another."""
        self._factors = factors
        self._sets = sets
        self._counts = counts
        self._run_alone = run_alone
        self._progress = progress
        self._prior = Fit(np.zeros(factors.terms.shape[1]), prior.volume, prior.modelled, prior.converged)
        used = counts.weight > 0
        self._precision = np.zeros(len(counts))
        self._precision[used] = (
            counts.weight[used] / count_errors(counts.count[used], prior.modelled[used]) ** 2
        )
        self.equilibria = 1

    def estimate(self, strength: float | None, folds: Sequence[Flags]) -> Outcome:
        before = self._prior.modelled
        if not self._prior.converged:
            return Outcome(self._factors.prior, 0.0, before, after=before, held_out=None, failure=_NO_PRIOR)
        if strength is None:
            strength, fold_fits = self._choose(folds)
        else:
            fold_fits = [self._fit(strength, self._prior, fold) for fold in folds]
        if strength == 0:
            failure = None if all(each.converged for each in fold_fits) else _STOPPED
            return Outcome(self._factors.prior, 0.0, before, after=before, held_out=before, failure=failure)

        rough = self._fit(strength, self._prior, tolerance=_ROUGH)
        self._solve([rough])  # which adds the routes that the new trips need
        whole = self._fit(strength, rough)
        fold_points = self._solve(fold_fits)
        trips = self._trips(whole)
        after = self._run_alone(self._factors.problem(trips))
        self.equilibria += 1

        failure = None
        if not all(point.converged for point in (after, *fold_points)):
            failure = _UNSOLVED
        elif not all(each.converged for each in (whole, *fold_fits)):
            failure = _STOPPED
        held_out = (
            np.select(folds, [each.modelled for each in fold_points], after.modelled) if folds else None
        )
        return Outcome(trips, strength, before, after.modelled, held_out, failure)

    def _choose(self, folds: Sequence[Flags]) -> tuple[float, list[Fit]]:
        """The weakest strength that predicts unseen roads about as well as any, with its fit of each fold."""
        fits = {0.0: [self._prior] * len(folds)}
        errors = {0.0: self._road_errors(self._prior.modelled)}
        for weaker, strength in pairwise((0.0, *STRENGTHS)):
            fits[strength] = [
                self._fit(strength, start, fold) for start, fold in zip(fits[weaker], folds, strict=True)
            ]
            predicted = np.select(folds, [each.modelled for each in fits[strength]], self._prior.modelled)
            errors[strength] = self._road_errors(predicted)
            if errors[strength].sum() > errors[weaker].sum():
                break
        best = min(errors.values(), key=np.sum)

        def is_as_good(own: Floats) -> bool:
            standard_error = np.std(own - best, ddof=1) * np.sqrt(len(best))
            return bool((own - best).sum() <= max(standard_error, _LEAST_GAIN * own.sum()))

        chosen = next(strength for strength, own in errors.items() if is_as_good(own))
        # If the prior stays, the weakest fits are the evidence for that, and must have converged.
        return chosen, fits[chosen or STRENGTHS[0]]

    def _road_errors(self, modelled: Floats) -> Floats:
        counts = self._counts
        squares = np.bincount(counts.road, counts.weight * (modelled - counts.count) ** 2).astype(float)
        return squares[np.unique(counts.road[counts.weight > 0])]

    def _fit(
        self, strength: float, start: Fit, unseen: Flags | None = None, tolerance: float = TOLERANCE
    ) -> Fit:
        def tell() -> None:
            self.equilibria += 1
            self._show("Estimating" if unseen is None else "Testing", f"strength {strength:g}")

        precision = self._precision if unseen is None else self._precision * ~unseen
        objective = Objective(self._factors, self._sets, self._counts.count, precision, strength, start)
        return fit(objective, tell, tolerance)

    def _show(self, stage: str, detail: str) -> None:
        """Nobody knows how many equilibria it will take, so each takes the bar 1% of the rest of its way."""
        self._progress(stage, 1 - 0.99**self.equilibria, detail)

    def _trips(self, found: Fit) -> Floats:
        trips, _ = self._factors.trips(found.terms)
        return self._factors.within_limits(trips)

    def _solve(self, fits: Sequence[Fit]) -> list[Point]:
        self.equilibria += len(fits)
        self._show("Estimating", "adding routes")
        problems = [self._factors.problem(self._trips(each)) for each in fits]
        return self._sets.solve_all(problems, [each.volume for each in fits])
