"""Solves a base and a scheme, and any reference year, on the union of their routes.

One case leads: it grows its sets as a default run does. The others start from its routes and volumes, and
then all pass each other the routes that they add until none adds more. Where trips respond, the case that
they pivot on leads, and they follow each new solution of it. Otherwise the leader comes from the cases'
contents and not from their roles, so swapping base and scheme changes nothing.
"""

import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace

from clogit_plugin.core.assign import assign, assign_onward
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import Model
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.solvers.loop import solve
from clogit_plugin.core.workers import Workers
from clogit_plugin.engine.fingerprint import fingerprint
from clogit_plugin.engine.joint_sets import JointSets, network_order
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.results.result import Result
from clogit_plugin.settings import DemandResponse
from clogit_plugin.studies.appraisal.case import Case
from clogit_plugin.studies.appraisal.shared_pairs import with_pairs_of

_LEADING_GAP, _FIRST_GAP, _TIGHTEST_GAP = 1e-3, 1e-8, 1e-12
_MOST_PASSES = 30


def responses_of(scheme: Inputs) -> dict[str, DemandResponse]:
    return {each.name: each.demand_response for each in scheme.request.classes if each.demand_response}


class JointSolve:
    def __init__(self, pipeline: Pipeline, given: Sequence[Inputs], searches: Mapping[str, RouteSet]) -> None:
        """`given` are the base, the scheme and any reference. `searches` are earlier ones, for reuse."""
        self._pipeline = pipeline
        self._threads = given[0].request.threads
        self._joint = JointSets(given)
        self.searches = dict(searches)
        self.match = self._joint.matches[0, 1]
        self.cases = [self._case(place, given) for place in range(len(given))]
        self.base, self.scheme = self.cases[:2]
        self._leader = self._choose_leader(responses_of(self.scheme.inputs))
        self._offered: dict[tuple[int, int], int] = {}  # by giver and taker: the giver's routes at the time
        self._started = time.perf_counter()
        self._identity = uuid.uuid4().hex
        self._gap = min(_FIRST_GAP, *(each.request.solver.gap for each in given))
        with pipeline.working(self._threads) as workers:
            leader = self._leader
            leader.keep(assign(leader.problem(), leader.sets, _options(leader, _LEADING_GAP), workers))
            self.is_joint = self._exchange(workers)

    def _case(self, place: int, given: Sequence[Inputs]) -> Case:
        with self._pipeline.working(self._threads) as workers:
            widened = with_pairs_of([*given[:place], *given[place + 1 :]], given[place], workers)
        routes = self._pipeline.find_routes(widened, self.searches)
        self.searches |= routes.searches
        return Case(place, given[place], widened, routes, list(routes.sets))

    def _choose_leader(self, responses: Mapping[str, DemandResponse]) -> Case:
        if not responses:
            return min(
                self.cases,
                key=lambda case: (network_order(case.inputs), fingerprint(case.inputs.problem.preload)),
            )
        pivot = self.cases[2] if len(self.cases) > 2 else self.base
        for case in self.cases:
            if case is not pivot:
                case.respond_to(pivot, responses)
        return pivot

    def tighten(self) -> bool:
        """Solve on to a smaller gap. False if there is none to be had."""
        if any(case.solved.outcome != "converged" for case in self.cases) or self._gap <= _TIGHTEST_GAP:
            return False
        self._gap /= 100
        with self._pipeline.working(self._threads) as workers:
            self.is_joint = self._exchange(workers)
        return True

    def _exchange(self, workers: Workers) -> bool:
        """Whether it came to an end, with all cases solved on all the routes."""
        in_turn = [*(case for case in self.cases if case is not self._leader), self._leader]
        for _ in range(_MOST_PASSES):
            is_settled = True
            for case in in_turn:
                has_new_routes = self._take_routes(case, workers)
                if has_new_routes or self._needs_solving(case):
                    self._solve(case, workers)
                    is_settled = False
            if is_settled:
                return True
        return False

    def _take_routes(self, case: Case, workers: Workers) -> bool:
        givers = [
            other
            for other in self.cases
            if other is not case and self._offered.get((other.place, case.place), 0) != other.route_count
        ]
        if not givers:
            return False
        before = case.route_count
        sets = [each.sets for each in self.cases]
        case.sets = self._joint.joined(sets, case.place, [other.place for other in givers], workers)
        for other in givers:
            self._offered[other.place, case.place] = other.route_count
        giver, *more = givers
        had_offered_all = self._offered.get((case.place, giver.place), 0) == before
        if not more and had_offered_all and self._joint.is_reversible(case.place, giver.place):
            self._offered[case.place, giver.place] = case.route_count  # it has all that it has just given
        return case.route_count > before

    def _needs_solving(self, case: Case) -> bool:
        if case.solution is None:
            return True
        is_behind = case.has_stale_pivot or case.solution.equilibrium.gap > self._gap
        return case.solution.outcome == "converged" and is_behind

    def _solve(self, case: Case, workers: Workers) -> None:
        problem = case.problem()
        if case.solution is None:
            links = self._joint.matches[self._leader.place, case.place].links
            start = links.onto_target(self._leader.solved.equilibrium.volume, problem.link_count)
        else:
            start = case.solution.equilibrium.volume
        case.keep(assign_onward(problem, case.sets, _options(case, self._gap), workers, start))

    def scheme_at_fixed_demand(self) -> Equilibrium | None:
        """On the same routes, had the trips not responded to the scheme. None if that does not converge."""
        scheme, classes = self.scheme, []
        for users in scheme.widened.problem.classes:
            # With a reference, the base's trips have responded already.
            pivot_trips = self.base.widened.problem.classes[self.base.inputs.class_index(users.name)].demand
            classes.append(replace(users, demand=users.demand * (self.base.trips(users.name) / pivot_trips)))
        responsive = scheme.solved.equilibrium
        with self._pipeline.working(self._threads) as workers:
            model = Model(replace(scheme.widened.problem, classes=classes), scheme.sets, workers)
            model.fixed_overlap = responsive.model.fixed_overlap
            found = solve(model, _options(scheme, self._gap), responsive.volume).equilibrium
        return found if found.gap <= max(self._gap, scheme.inputs.request.solver.gap) else None

    def result(self, case: Case) -> Result:
        seconds = {"routes": case.searched.seconds, "solve": time.perf_counter() - self._started}
        return Result(*case.as_plain_run(), self._started, seconds, self._pipeline.warnings, self._identity)


def _options(case: Case, gap: float) -> SolverOptions:
    return SolverOptions(gap=gap, max_iter=case.inputs.request.solver.max_iter)
