"""The fit against θ, for counts that set it no upper limit. β is fitted again at each θ, if it is fitted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from clogit_plugin.core.analysis.sensitivity import Sensitivity
from clogit_plugin.core.analysis.shared_sets import SharedSets
from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.problem import Problem
from clogit_plugin.core.solvers.loop import approach
from clogit_plugin.studies.calibration.parameters import Parameters
from clogit_plugin.studies.counts import Counts

_BELOW_START = 4.0  # the profile begins at the starting θ over this
_FEWEST_POINTS, _MOST_POINTS = 3, 10  # between these limits, θ doubles from one point to the next
_BISECTIONS = 2  # further points, where the fit crosses the limit of the F test
_MOST_BETA_STEPS = 5
_SETTLED = 1e-4  # the share of the sum of squares that another step of β must promise
_SLOPE_TOLERANCE = 1e-3


class Profile(NamedTuple):
    """By point, in the order of θ. Only equilibria that met their gaps are here."""

    places: Floats  # as the optimiser sees them
    modelled: Floats  # by point and count
    squares: Floats
    allowed: float  # the largest sum of squares that the counts do not reject

    def lower_bound(self) -> Floats | None:
        """The place of the least θ that fits about as well as the best. None unless the fit levels off."""
        fits = self.squares <= self.allowed
        first = int(fits.argmax())
        if first == 0 or not fits[first:].all():
            return None
        share = (self.allowed - self.squares[first]) / (self.squares[first - 1] - self.squares[first])
        bound = self.places[first] + share * (self.places[first - 1] - self.places[first])
        return bound if self.places[-1, 0] - bound[0] > np.log(2) else None

    def held_out(self, counts: Counts) -> Floats:
        """Each fold's counts at the point that fits the others best."""
        squares = counts.weight * (self.modelled - counts.count) ** 2
        predicted = np.full(len(counts), np.nan)
        for fold in counts.folds():
            predicted[fold] = self.modelled[squares[:, ~fold].sum(axis=1).argmin(), fold]
        return np.where(counts.weight > 0, predicted, self.modelled[self.squares.argmin()])


class _Trial(NamedTuple):
    place: Floats
    volume: Floats
    squares: float


def trace(
    problem: Problem,
    parameters: Parameters,
    sets: SharedSets,
    counts: Counts,
    top: Floats,
    volume: Floats,
    tell: Callable[[Floats], None],
) -> Profile | None:
    """From below the starting θ up to the place `top`. `volume` is the equilibrium at the start."""
    if (freedom := counts.road_count - len(top)) < 1:
        return None
    margin = 1 + stdtrit(freedom, 0.975) ** 2 / freedom  # an F test, with a road as one observation

    def trial(theta_place: float, near: _Trial) -> _Trial:
        start = near._replace(place=np.append(theta_place, near.place[1:]))
        return _best_beta(problem, parameters, sets, counts, start, tell)

    bottom = parameters.start[0] - np.log(_BELOW_START)
    doublings = np.ceil((top[0] - bottom) / np.log(2))
    trials = []
    latest = _Trial(parameters.start, volume, np.inf)
    for theta_place in np.linspace(bottom, top[0], int(np.clip(doublings + 1, _FEWEST_POINTS, _MOST_POINTS))):
        latest = trial(theta_place, latest)
        trials.append(latest)
    for _ in range(_BISECTIONS):
        squares = np.array([each.squares for each in trials])
        if first := int(np.argmax(squares <= margin * squares.min())):
            below, above = trials[first - 1 : first + 1]
            trials.insert(first, trial((below.place[0] + above.place[0]) / 2, above))
    places = np.array([each.place for each in trials])
    points = sets.solve_all([parameters.problem(problem, p) for p in places], [t.volume for t in trials])
    if sum(solved := [point.converged for point in points]) < _FEWEST_POINTS:
        return None
    modelled = np.array([point.modelled for point in points])[solved]
    squares = (modelled - counts.count) ** 2 @ counts.weight
    return Profile(places[solved], modelled, squares, margin * squares.min())


def _best_beta(
    problem: Problem,
    parameters: Parameters,
    sets: SharedSets,
    counts: Counts,
    start: _Trial,
    tell: Callable[[Floats], None],
) -> _Trial:
    """Gauss–Newton steps, halved where they overshoot."""
    best = start._replace(squares=np.inf)
    place = start.place
    step = 0.0
    for _ in range(_MOST_BETA_STEPS):
        tell(place)
        model = sets.model(parameters.problem(problem, place))
        state, _ = approach(model, sets.solver, best.volume, lambda *_: None)
        residual = state.flow @ sets.passes - counts.count
        if (squares := counts.weight @ residual**2) < best.squares:
            best = _Trial(place, state.loading.volume, squares)
            if "beta" not in parameters.fitted:
                break
            sensitivity = Sensitivity(model, best.volume, _SLOPE_TOLERANCE)
            slope = parameters.derivative(sensitivity, "beta").values @ sets.passes
            curvature = counts.weight @ slope**2
            step = -(counts.weight * slope) @ residual / max(curvature, 1e-300)
            step = float(np.clip(place[1] + step, *parameters.bounds[:, 1]) - place[1])
            if curvature * step**2 <= _SETTLED * best.squares:
                break
        else:
            step /= 2
        place = best.place + np.array([0.0, step])
    return best
