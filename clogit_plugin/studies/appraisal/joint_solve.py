"""Solves a base and a scheme on the union of their routes.

One case leads: it grows its sets as a default run does. The other starts from its routes and volumes, and
then they pass each other the routes that they add until neither adds more. Which case leads comes from their
contents and not from their roles, so swapping base and scheme changes nothing.
"""

import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from clogit_plugin.core.arrays import Flags
from clogit_plugin.core.assign import Round, Solution, assign, assign_onward
from clogit_plugin.core.coverage import short_of_target
from clogit_plugin.core.equilibrium import Equilibrium, audit
from clogit_plugin.core.model import Model
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.solvers.loop import Outcome
from clogit_plugin.core.workers import Workers
from clogit_plugin.engine.fingerprint import fingerprint
from clogit_plugin.engine.joint_sets import JointSets, network_order
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.results.result import Result, Routes
from clogit_plugin.studies.appraisal.shared_pairs import own_pairs, with_pairs_of

_LEADING_GAP, _FIRST_GAP, _TIGHTEST_GAP = 1e-3, 1e-8, 1e-12
_MOST_PASSES = 30


@dataclass(eq=False)
class Case:
    place: int  # in the joint sets
    inputs: Inputs  # as given
    widened: Inputs  # with the pairs of both cases
    searched: Routes
    sets: list[RouteSet]
    rounds: list[Round] = field(default_factory=list)
    solution: Solution | None = None
    routes_offered: int = 0  # how many it had when the other case last took from it

    @property
    def solved(self) -> Solution:
        assert self.solution is not None
        return self.solution

    @property
    def route_count(self) -> int:
        return sum(len(routes) for routes in self.sets)

    def keep(self, solution: Solution) -> None:
        self.solution, self.sets = solution, list(solution.equilibrium.model.route_sets)
        self.rounds += solution.rounds


class JointSolve:
    def __init__(
        self, pipeline: Pipeline, base: Inputs, scheme: Inputs, searches: Mapping[str, RouteSet]
    ) -> None:
        """`searches` are earlier ones, which save an equal search."""
        self._pipeline, self._threads = pipeline, base.request.threads
        self._joint, self.searches = JointSets([base, scheme]), dict(searches)
        self.match = self._joint.matches[0, 1]
        self.base, self.scheme = self._case(0, base, scheme), self._case(1, scheme, base)
        self._leader, self._follower = sorted(
            (self.base, self.scheme),
            key=lambda case: (network_order(case.inputs), fingerprint(case.inputs.problem.preload)),
        )
        self._started, self._identity = time.perf_counter(), uuid.uuid4().hex
        self._gap = min(_FIRST_GAP, base.request.solver.gap, scheme.request.solver.gap)
        with pipeline.working(self._threads) as workers:
            leader = self._leader
            leader.keep(assign(leader.widened.problem, leader.sets, _options(leader, _LEADING_GAP), workers))
            self.is_joint = self._exchange(workers)

    def _case(self, place: int, inputs: Inputs, other: Inputs) -> Case:
        with self._pipeline.working(self._threads) as workers:
            widened = with_pairs_of(other, inputs, workers)
        routes = self._pipeline.find_routes(widened, self.searches)
        self.searches |= routes.searches
        return Case(place, inputs, widened, routes, list(routes.sets))

    def tighten(self) -> bool:
        """Solve on to a smaller gap. False if there is none to be had."""
        has_failed = any(case.solved.outcome != "converged" for case in (self.base, self.scheme))
        if has_failed or self._gap <= _TIGHTEST_GAP:
            return False
        self._gap /= 100
        with self._pipeline.working(self._threads) as workers:
            self.is_joint = self._exchange(workers)
        return True

    def _exchange(self, workers: Workers) -> bool:
        """Whether it came to an end, with both cases solved on all the routes."""
        for _ in range(_MOST_PASSES):
            is_settled = True
            for case, other in ((self._follower, self._leader), (self._leader, self._follower)):
                has_new_routes = self._take_routes(case, other, workers)
                if has_new_routes or self._needs_solving(case):
                    self._solve(case, other, workers)
                    is_settled = False
            if is_settled:
                return True
        return False

    def _take_routes(self, case: Case, other: Case, workers: Workers) -> bool:
        if other.routes_offered == other.route_count:
            return False
        before = case.route_count
        sets = [self.base.sets, self.scheme.sets]
        case.sets = self._joint.joined(sets, case.place, [other.place], workers)
        other.routes_offered = other.route_count
        if case.routes_offered == before and self._joint.is_reversible(0, 1):
            case.routes_offered = case.route_count  # the other has all that it has just given
        return case.route_count > before

    def _needs_solving(self, case: Case) -> bool:
        if case.solution is None:
            return True
        return case.solution.outcome == "converged" and case.solution.equilibrium.gap > self._gap

    def _solve(self, case: Case, other: Case, workers: Workers) -> None:
        problem = case.widened.problem
        if case.solution is None:
            links = self._joint.matches[other.place, case.place].links
            start = links.onto_target(other.solved.equilibrium.volume, problem.link_count)
        else:
            start = case.solution.equilibrium.volume
            problem = problem.with_fixed_sets(lambda search: not search.grows)  # refresh rounds are used up
        case.keep(assign_onward(problem, case.sets, _options(case, self._gap), workers, start))

    def result(self, case: Case) -> Result:
        """An ordinary result: of the case's own pairs, and held against its own targets."""
        equilibrium, searched = case.solved.equilibrium, case.searched
        is_own = [own_pairs(users) for users in case.widened.problem.classes]
        if not all(each.all() for each in is_own):
            equilibrium = _of_own_pairs(case, is_own)
            sets = [routes.only(chosen) for routes, chosen in zip(searched.sets, is_own, strict=True)]
            searched = Routes(sets, [None] * len(sets))
        outcome = _outcome(case, equilibrium)
        solution = replace(case.solved, equilibrium=equilibrium, rounds=case.rounds, outcome=outcome)
        seconds = {"routes": case.searched.seconds, "solve": time.perf_counter() - self._started}
        return Result(
            case.inputs, searched, solution, self._started, seconds, self._pipeline.warnings, self._identity
        )


def _options(case: Case, gap: float) -> SolverOptions:
    return SolverOptions(gap=gap, max_iter=case.inputs.request.solver.max_iter)


def _of_own_pairs(case: Case, is_own: list[Flags]) -> Equilibrium:
    equilibrium = case.solved.equilibrium
    model = equilibrium.model
    sets = [routes.only(chosen) for routes, chosen in zip(model.route_sets, is_own, strict=True)]
    is_own_route = np.repeat(np.concatenate(is_own), np.diff(model.first_route))
    return audit(Model(case.inputs.problem, sets, model.workers), equilibrium.flow[is_own_route])


def _outcome(case: Case, equilibrium: Equilibrium) -> Outcome:
    """The joint solve aims lower than the case's own gap, so it can stall and still have met that."""
    is_short = short_of_target(case.inputs.problem, case.solved.coverage)
    if equilibrium.gap <= case.inputs.request.solver.gap and not is_short:
        return "converged"
    return "stalled" if case.solved.outcome == "converged" else case.solved.outcome
