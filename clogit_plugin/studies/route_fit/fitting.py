"""Finds the values with the least route error on one route set, and how well the trips pin them down.

The optimiser's variables are ln θ, θβ, and each term's weight in a unit that makes it as strong as the cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.core.choice.logit import probabilities
from clogit_plugin.inputs.preferences import Term
from clogit_plugin.settings import LEAST_TYPE_WEIGHT
from clogit_plugin.studies.route_fit.sample import Sample

# Of θ times the usual difference of cost between a pair's routes.
_THETA_RANGE = (1e-3, 1e4)
_FIRST_THETAS = (0.3, 2.0, 12.0)
_MOST_THETA_BETA = 100.0
_FLAT_SLOPE = 1e-5  # of the route error: the fit has converged below this
_HESSIAN_STEP = 1e-5
_NO_CURVATURE = 1e-9  # of the largest


class Values(NamedTuple):
    theta: float
    beta: float
    weights: dict[Term, float]

    def shares(self, sample: Sample) -> Floats:
        perceived = sample.cost_with(self.weights) + self.beta * sample.overlap
        return probabilities(sample.routes.first_route, self.theta, perceived)


class Interval(NamedTuple):
    standard_error: float
    low: float
    high: float


class Fitter:
    def __init__(self, sample: Sample, pairs: Flags, start: Values, terms: Sequence[Term]) -> None:
        """Only the trips of `pairs` count. The weights of other terms than `terms` stay as in `start`."""
        self._sample = sample
        self._pairs = pairs
        self._start = start
        self._terms = terms
        self._fits_beta = bool(sample.spread(sample.overlap)[pairs].any())
        self._route_share = pairs[sample.pair] / sample.errors.observed_time[pairs].sum()
        self._cost_spread = self._usual_spread(sample.cost)
        self._units = np.array(
            [self._cost_spread / self._usual_spread(sample.values[term]) for term in terms]
        )

        least_weights = [LEAST_TYPE_WEIGHT if term.kind == "type" else 0.0 for term in terms]
        least_theta, most_theta = np.log(np.array(_THETA_RANGE) / self._cost_spread)
        self._low = np.array([least_theta, 0.0, *(least_weights / self._units)])
        self._high = np.array([most_theta, _MOST_THETA_BETA, *np.full(len(terms), np.inf)])

    def _usual_spread(self, by_route: Floats) -> float:
        return float(self._sample.spread(by_route)[self._pairs].mean()) or 1.0

    def fit(self, *, from_start: bool) -> Floats:
        """Returns the optimiser's variables. Without `from_start`, θ starts from the best of a few."""
        start = self._start
        weights = [start.weights.get(term, 0.0) for term in self._terms] / self._units
        if from_start:
            point = np.array([np.log(start.theta), start.theta * start.beta, *weights])
        else:
            trials = [np.array([np.log(theta / self._cost_spread), 1.0, *weights]) for theta in _FIRST_THETAS]
            point = min(trials, key=lambda trial: self._error_and_slope(trial)[0])
        bounds = list(zip(self._low, self._high, strict=True))
        options = {"ftol": 1e-13, "gtol": _FLAT_SLOPE / 100, "maxiter": 500}
        point = np.clip(point, self._low, self._high)
        return minimize(
            self._error_and_slope, point, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x

    def values(self, point: Floats) -> Values:
        theta = float(np.exp(point[0]))
        fitted = dict(zip(self._terms, (point[2:] * self._units).tolist(), strict=True))
        beta = float(point[1] / theta) if self._fits_beta else self._start.beta
        return Values(theta, beta, self._start.weights | fitted)

    def failure(self, point: Floats) -> str | None:
        error, slope = self._error_and_slope(point)
        sharper = point.copy()
        sharper[0] += np.log(10)
        if self._error_and_slope(sharper)[0] <= error + 1e-9:
            return (
                "a higher theta always fits as well, so these trips give it no upper limit. They take the "
                "cheapest route wherever the model can tell"
            )
        if np.isclose(point[0], self._low[0]) or np.isclose(point[1], self._high[1]):
            return "the trips show no liking for cheaper routes. Check the time field, and the trips' IDs"
        if np.abs(np.clip(point - slope, self._low, self._high) - point).max() > _FLAT_SLOPE:
            return "the optimiser stopped short of the best fit. Try fewer terms"
        return None

    def _slopes_by_route(self, point: Floats) -> tuple[float, list[Floats]]:
        """The route error, and for each variable what each route adds to its derivative."""
        sample, values = self._sample, self.values(point)
        error, by_utility = sample.errors.at(values.shares(sample))
        by_disutility = -by_utility * self._route_share
        effects = [values.theta * sample.cost_with(values.weights), sample.overlap]
        effects += [
            values.theta * unit * sample.values[t] for t, unit in zip(self._terms, self._units, strict=True)
        ]
        total = error[self._pairs].sum() / sample.errors.observed_time[self._pairs].sum()
        return float(total), [by_disutility * effect for effect in effects]

    def _error_and_slope(self, point: Floats) -> tuple[float, Floats]:
        error, slopes = self._slopes_by_route(point)
        return error, np.array([each.sum() for each in slopes])

    def intervals(self, point: Floats) -> dict[str | Term, Interval]:
        """At 95%, by the sandwich estimate. OD pairs count as independent, but not the trips of one pair."""
        values, influence = self.values(point), self._influence(point)
        relative_error, margin = _spread_of(influence[0])
        low, high = values.theta * np.exp(np.clip([-margin, margin], -700, 700))
        found: dict[str | Term, Interval] = {"theta": Interval(values.theta * relative_error, low, high)}
        if self._fits_beta:
            error, margin = _spread_of(influence[1] / values.theta - values.beta * influence[0])
            found["beta"] = Interval(error, max(values.beta - margin, 0.0), values.beta + margin)
        for term, unit, least, own in zip(
            self._terms, self._units, self._low[2:], influence[2:], strict=True
        ):
            error, margin = _spread_of(unit * own)
            weight = values.weights[term]
            found[term] = Interval(error, max(weight - margin, least * unit), weight + margin)
        return found

    def _influence(self, point: Floats) -> Floats:
        """By variable and pair: how far the pair moves the estimate. NaN where the trips do not settle it."""
        _, by_route = self._slopes_by_route(point)
        starts = self._sample.routes.first_route[:-1]
        scores = np.array([np.add.reduceat(each, starts)[self._pairs] for each in by_route])
        slope = scores.sum(axis=1)
        steps = _HESSIAN_STEP * np.eye(len(point))
        hessian = np.array([self._error_and_slope(point + step)[1] - slope for step in steps]) / _HESSIAN_STEP
        curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        is_curved = curvatures > _NO_CURVATURE * np.abs(curvatures).max()
        inverse = (directions[:, is_curved] / curvatures[is_curved]) @ directions[:, is_curved].T
        influence = inverse @ (scores - scores.mean(axis=1, keepdims=True))
        spare_pairs = scores.shape[1] - is_curved.sum()
        is_settled = ((directions[:, ~is_curved] ** 2).sum(axis=1) < 1e-3) & (spare_pairs > 0)
        return np.where(
            is_settled[:, None], influence * np.sqrt(scores.shape[1] / max(spare_pairs, 1)), np.nan
        )


def _spread_of(influence: Floats) -> tuple[float, float]:
    """The standard error, and half of the interval. That widens where a few pairs have most of the say."""
    variance = float((influence**2).sum())
    if not variance > 0:
        return np.nan, np.nan
    freedom = 3 * variance**2 / (influence**4).sum()  # for normal influences, about the number of pairs
    return float(np.sqrt(variance)), float(np.sqrt(variance) * stdtrit(max(freedom - 2, 1.0), 0.975))
