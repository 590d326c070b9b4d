"""A whole assignment, in rounds: solve, add the shortest routes that the sets lack, and solve on.

On a large model most rounds are *rough*: they only have to show which routes are missing, so they stop at a
gap in step with the route gap, and are not audited. Which routes they add then depends on where they start.
So they always start from the empty network, and a warm start ends at the result of a cold one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.coverage import Coverage, find_coverage, short_of_target
from clogit_plugin.core.equilibrium import Equilibrium, audit
from clogit_plugin.core.memory import has_room_for
from clogit_plugin.core.model import Model
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.problem import Problem
from clogit_plugin.core.responsive_model import model_of
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.solvers.loop import Iteration, Outcome, approach, digits_gained, solve
from clogit_plugin.core.workers import Workers

_MOST_ROUTES_IN_EXACT_ROUNDS = 100_000  # up to here, solving every round in full takes no time worth saving
_SETTLED_GAP = 1e-6  # below it, the shortest routes no longer depend on the solver or its start
_ROUGHEST_GAP = 0.1
_GAP_PER_ROUTE_GAP = 50.0  # one Newton step a round then mostly does, and the rounds are no more for it
_ROUGH_MARGIN = 0.9  # the last digits of the solve move the route gap a little
_MOST_ROUNDS = 200


class Round(NamedTuple):
    iterations: list[Iteration]
    route_gap: float  # the largest of any class, at the round's end


@dataclass(frozen=True)
class Solution:
    equilibrium: Equilibrium
    rounds: list[Round]
    outcome: Outcome
    coverage: list[Coverage]  # by class


def assign(
    problem: Problem,
    route_sets: Sequence[RouteSet],
    options: SolverOptions,
    workers: Workers,
    start: Floats | None = None,
) -> Solution:
    """`start` holds link volumes to start from. `options.max_iter` counts the iterations of all rounds."""
    return _Rounds(Model(problem, route_sets, workers), options, start).finish()


def assign_onward(
    problem: Problem, route_sets: Sequence[RouteSet], options: SolverOptions, workers: Workers, start: Floats
) -> Solution:
    """For sets that have grown already, and volumes near their equilibrium: every round is solved in full.

    Only here may the trips respond to the costs.
    """
    return _Rounds(model_of(problem, route_sets, workers), options, start).exact_rounds()


class _Rounds:
    def __init__(self, model: Model, options: SolverOptions, start: Floats | None) -> None:
        self.model, self.options, self.start = model, options, start
        self.flow: Floats | None = None  # by route: what makes the volumes `start`, after the first round
        self.rounds: list[Round] = []
        self.searches = [users.search for users in model.problem.classes]
        self.grows = any(search.grows for search in self.searches)
        self.done, self.shown = 0.0, 0.0  # how far growth is, and the bar

    def finish(self) -> Solution:
        is_small = self.model.route_count <= _MOST_ROUTES_IN_EXACT_ROUNDS
        if self.grows and not (is_small and self.options.gap <= _SETTLED_GAP):
            self.start = None
            if not is_small and (ended := self._rough_rounds()):
                return ended
        return self.exact_rounds()

    def _rough_rounds(self) -> Solution | None:
        """Grow the sets to their route gaps. Returns a result only if that used up the iterations."""
        gap = _ROUGHEST_GAP
        while len(self.rounds) < _MOST_ROUNDS:
            state, iterations = approach(
                self.model, self._options_left(gap), self.start, self._show, self.flow
            )
            if len(iterations) >= self._iterations_left:
                return self._ended(audit(self.model, state.flow), iterations)
            self.start, self.flow = state.loading.volume, state.flow
            time, is_finite = state.loading.time, np.isfinite(state.gap)
            del state  # growing needs the memory
            coverage = self._end_round(iterations, time)
            short = short_of_target(self.model.problem, coverage, _ROUGH_MARGIN)
            if not (is_finite and short and self._grow(coverage, short) is None):
                return None
            worst = max(coverage[index].route_gap for index in short)
            gap = float(np.clip(_GAP_PER_ROUTE_GAP * worst, _SETTLED_GAP, _ROUGHEST_GAP))
        return None

    def _ended(self, equilibrium: Equilibrium, iterations: list[Iteration]) -> Solution:
        iterations[-1] = iterations[-1]._replace(gap=equilibrium.gap)
        coverage = self._end_round(iterations, equilibrium.time, equilibrium)
        is_met = equilibrium.gap <= self.options.gap and not short_of_target(self.model.problem, coverage)
        return Solution(equilibrium, self.rounds, "converged" if is_met else "out of iterations", coverage)

    def exact_rounds(self) -> Solution:
        refreshes = 0
        while True:
            solution = solve(
                self.model, self._options_left(self.options.gap), self.start, self._show, self.flow
            )
            equilibrium, outcome = solution.equilibrium, solution.outcome
            self.start, self.flow = equilibrium.volume, equilibrium.flow
            coverage = self._end_round(solution.iterations, equilibrium.time, equilibrium)
            short = short_of_target(self.model.problem, coverage)
            refreshed = [
                index
                for index, search in enumerate(self.searches)
                if refreshes < (search.refresh_rounds or 0) and coverage[index].missing_share > 0
            ]
            # A solver that stalls at the rounding of its sums has still shown which routes are missing.
            is_solved = outcome == "converged" or (bool(short) and equilibrium.gap <= _SETTLED_GAP)
            obstacle = (
                self._grow(coverage, short + refreshed) if is_solved and (short or refreshed) else outcome
            )
            if obstacle:
                return Solution(equilibrium, self.rounds, obstacle if short else outcome, coverage)
            refreshes += 1
            del solution, equilibrium

    def _grow(self, coverage: Sequence[Coverage], classes: Sequence[int]) -> Outcome | None:
        """Add the shortest routes of these classes, or say why that cannot be done."""
        sets = [
            coverage[n].grown if n in classes else routes for n, routes in enumerate(self.model.route_sets)
        ]
        added = sum(map(len, sets)) - self.model.route_count
        if self._iterations_left < 1:
            return "out of iterations"
        if added == 0 or (self.grows and len(self.rounds) > _MOST_ROUNDS):
            return "stalled"
        if not has_room_for(added):
            return "out of memory"
        earlier, self.model = self.model, self.model.grown(sets)
        if self.flow is not None:
            self.flow = self.model.carried_from(earlier, self.flow)
        return None

    def _end_round(
        self, iterations: list[Iteration], time: Floats, audited: Equilibrium | None = None
    ) -> list[Coverage]:
        coverage = find_coverage(self.model, time, audited)
        self.rounds.append(Round(iterations, float(np.max([each.route_gap for each in coverage]))))
        self.done = min(
            digits_gained(each.route_gap, search.route_gap if search.grows else 0.0)
            for each, search in zip(coverage, self.searches, strict=True)
            if search.grows or not self.grows
        )
        return coverage

    @property
    def _iterations_left(self) -> int:
        return self.options.max_iter - sum(len(each.iterations) for each in self.rounds)

    def _options_left(self, gap: float) -> SolverOptions:
        return self.options.model_copy(update={"gap": gap, "max_iter": self._iterations_left})

    def _show(self, iteration: int, gap: float) -> None:
        """One bar for all rounds, which never runs backwards."""
        solved = digits_gained(gap, self.options.gap)
        is_fixed = all(search.refresh_rounds == 0 for search in self.searches)
        self.shown = max(self.shown, solved if is_fixed else 0.75 * self.done + 0.25 * solved)
        detail = f"iteration {self.options.max_iter - self._iterations_left + iteration}, gap {gap:.1e}"
        if self.rounds:
            detail += f", route gap {self.rounds[-1].route_gap:.1e}"
        self.model.workers.progress("Solving", self.shown, detail)
