"""Variants of one problem on the same route sets, so that their volumes can be compared and counted."""

from collections.abc import Sequence
from typing import NamedTuple

from clogit_plugin.core.analysis.counting import Sites, route_passes
from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.assign import assign
from clogit_plugin.core.coverage import find_coverage, short_of_target
from clogit_plugin.core.model import Model
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.problem import Problem
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.solvers.loop import solve
from clogit_plugin.core.workers import Workers

_MOST_PASSES = 20


class Point(NamedTuple):
    modelled: Floats  # by count
    volume: Floats
    converged: bool  # to the gap and the route gaps


def counted_run(
    problem: Problem, searched: Sequence[RouteSet], solver: SolverOptions, sites: Sites, workers: Workers
) -> Point:
    """What a run of this problem alone gives. It grows its own sets, so it can differ from a fit."""
    solution = assign(problem, searched, solver, workers)
    found = solution.equilibrium
    return Point(found.flow @ route_passes(found.model, sites), found.volume, solution.outcome == "converged")


class SharedSets:
    """The variants may differ in θ, β and the trips of each pair."""

    def __init__(self, model: Model, sites: Sites, solver: SolverOptions) -> None:
        self._sites = sites
        self.solver = solver
        self.workers = Workers(model.workers.threads)
        self._take(model)

    def _take(self, model: Model) -> None:
        self._latest = model
        self.passes = route_passes(model, self._sites)

    def model(self, problem: Problem) -> Model:
        fixed = problem.with_fixed_sets(lambda search: not search.grows)  # stated refresh rounds are over
        model = Model(fixed, self._latest.route_sets, self.workers)
        model.fixed_overlap = self._latest.fixed_overlap
        return model

    def solve_all(self, problems: Sequence[Problem], starts: Sequence[Floats]) -> list[Point]:
        """The sets grow until every problem meets its route gaps on them. `starts` are link volumes."""
        volumes = list(starts)
        points: dict[int, Point] = {}  # those on the present sets
        for _ in range(_MOST_PASSES):
            for index, problem in enumerate(problems):
                if index in points:
                    continue
                routes_before = self._latest.route_count
                point = self._solve(problem, volumes[index])
                if self._latest.route_count != routes_before:
                    points.clear()
                points[index] = point
                volumes[index] = point.volume
            if len(points) == len(problems):
                return [points[index] for index in range(len(problems))]
        return [self._solve(*each)._replace(converged=False) for each in zip(problems, volumes, strict=True)]

    def _solve(self, problem: Problem, start: Floats) -> Point:
        model = self.model(problem)
        found = solve(model, self.solver, start).equilibrium
        coverage = find_coverage(model, found.time, found)
        if short_of_target(problem, coverage):
            grown = assign(model.problem, model.route_sets, self.solver, self.workers, found.volume)
            found, coverage = grown.equilibrium, grown.coverage
            self._take(found.model)
        is_met = found.gap <= self.solver.gap and not short_of_target(problem, coverage)
        return Point(found.flow @ self.passes, found.volume, is_met)
