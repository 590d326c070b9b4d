"""Solves several cases on the union of their routes.

The first case grows its sets as a default run does. Each other one starts from its routes and volumes, and
they all exchange what they add until none adds more. The order comes from the cases' contents and not from
their roles, so swapping base and scheme changes nothing.
"""

import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from clogit_plugin.core.arrays import Flags, positions
from clogit_plugin.core.assign import Round, Solution, assign, assign_onward
from clogit_plugin.core.coverage import short_of_target
from clogit_plugin.core.equilibrium import audit
from clogit_plugin.core.model import Model
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.problem import UserClass
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.shortest import skim_shortest
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.routes.translation import LinkMap
from clogit_plugin.core.workers import Workers
from clogit_plugin.engine.fingerprint import fingerprint
from clogit_plugin.engine.joint_sets import JointSets, class_names
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import InputError, counted, first_few
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.results.result import Result, Routes

# For a pair that has trips only in another case: the rule of a half needs its logsum in this one too.
NO_TRIPS = 1e-100
_LEADING_GAP, _FIRST_GAP, _TIGHTEST_GAP = 1e-3, 1e-8, 1e-12
_MOST_PASSES = 30


@dataclass
class Case:
    inputs: Inputs  # as given
    widened: Inputs  # with the pairs of all cases
    searched: Routes
    rounds: list[Round]
    solution: Solution | None = None

    @property
    def solved(self) -> Solution:
        assert self.solution is not None
        return self.solution


class JointSolve:
    def __init__(self, pipeline: Pipeline, cases: Sequence[Inputs]) -> None:
        self._pipeline, self._threads = pipeline, cases[0].request.threads
        self._order = sorted(range(len(cases)), key=lambda case: fingerprint(cases[case].problem))
        # Matched in that order too, because a doubtful split could go by which network comes first.
        self._joint = JointSets([cases[case] for case in self._order])
        self.cases, searches = list[Case](), dict[str, RouteSet]()
        for inputs in cases:
            with pipeline.working(self._threads) as workers:
                widened = inputs.with_classes(
                    [_widen(inputs, n, cases, workers) for n in range(len(inputs.classes))]
                )
            self.cases.append(Case(inputs, widened, routes := pipeline.find_routes(widened, searches), []))
            searches |= routes.searches
        self._sets = [list(self.cases[case].searched.sets) for case in self._order]
        self._started, self._identity = time.perf_counter(), uuid.uuid4().hex
        self._gap, self.is_joint = min(_FIRST_GAP, *(each.request.solver.gap for each in cases)), False
        with pipeline.working(self._threads) as workers:
            self._lead(workers)
            self._exchange(workers)

    def tighten(self) -> bool:
        """Solve on to a smaller gap. False if there is none to be had."""
        if self._gap <= _TIGHTEST_GAP or any(case.solved.outcome != "converged" for case in self.cases):
            return False
        self._gap /= 100
        with self._pipeline.working(self._threads) as workers:
            self._exchange(workers)
        return True

    def link_map(self, source: int, target: int) -> LinkMap:
        return self._joint.maps[self._order.index(source), self._order.index(target)]

    def _lead(self, workers: Workers) -> None:
        case = self.cases[self._order[0]]
        options = SolverOptions(gap=_LEADING_GAP, max_iter=case.inputs.request.solver.max_iter)
        self._keep(0, assign(case.widened.problem, self._sets[0], options, workers))

    def _exchange(self, workers: Workers) -> None:
        places = range(len(self.cases))
        taken = {place: dict.fromkeys(places, 0) for place in places}  # how many routes each other case had
        for _ in range(_MOST_PASSES):
            is_settled = True
            for place in [*places[1:], 0]:
                case, before = self.cases[self._order[place]], self._count(place)
                others = [other for other in places if taken[place][other] != self._count(other)]
                self._sets[place] = self._joint.joined(self._sets, place, others, workers)
                taken[place] = {other: self._count(other) for other in places}
                joined = self._count(place)
                if len(places) == 2 and taken[1 - place][place] == before:
                    taken[1 - place][place] = joined  # what it has just taken came from the other
                if joined > before or case.solution is None or self._needs_more(case.solution):
                    self._solve(place, workers)
                    is_settled = False
            if is_settled:
                self.is_joint = True
                return
        self.is_joint = False

    def _needs_more(self, solution: Solution) -> bool:
        return solution.outcome == "converged" and solution.equilibrium.gap > self._gap

    def _solve(self, place: int, workers: Workers) -> None:
        case, leader = self.cases[self._order[place]], self.cases[self._order[0]]
        problem, options = (
            case.widened.problem,
            SolverOptions(gap=self._gap, max_iter=case.inputs.request.solver.max_iter),
        )
        if case.solution is None:
            start = self._joint.carried_over(leader.solved.equilibrium.volume, 0, place)
        else:  # stated refresh rounds are used up by now
            start, problem = (
                case.solution.equilibrium.volume,
                problem.with_fixed_sets(lambda search: not search.grows),
            )
        self._keep(place, assign_onward(problem, self._sets[place], options, workers, start))

    def _keep(self, place: int, solution: Solution) -> None:
        case = self.cases[self._order[place]]
        case.solution, case.rounds = solution, case.rounds + solution.rounds
        self._sets[place] = list(solution.equilibrium.model.route_sets)

    def _count(self, place: int) -> int:
        return sum(map(len, self._sets[place]))

    def result(self, case: Case) -> Result:
        """An ordinary result: of the case's own pairs, and held against its own targets."""
        solution, problem, searched = case.solved, case.inputs.problem, case.searched
        equilibrium, model = solution.equilibrium, solution.equilibrium.model
        own: list[Flags] = [users.demand != NO_TRIPS for users in model.problem.classes]
        if not all(chosen.all() for chosen in own):
            sets = [routes.only(chosen) for routes, chosen in zip(model.route_sets, own, strict=True)]
            flow = equilibrium.flow[np.repeat(np.concatenate(own), np.diff(model.first_route))]
            equilibrium = audit(Model(problem, sets, model.workers), flow)
            searched = Routes(
                [each.only(c) for each, c in zip(searched.sets, own, strict=True)], [None] * len(own)
            )
        is_met = equilibrium.gap <= case.inputs.request.solver.gap and not short_of_target(
            problem, solution.coverage
        )
        outcome = (
            "converged" if is_met else "stalled" if solution.outcome == "converged" else solution.outcome
        )
        seconds = {"routes": case.searched.seconds, "solve": time.perf_counter() - self._started}
        solution = replace(solution, equilibrium=equilibrium, rounds=case.rounds, outcome=outcome)
        return Result(
            case.inputs, searched, solution, self._started, seconds, self._pipeline.warnings, self._identity
        )


def _widen(inputs: Inputs, index: int, cases: Sequence[Inputs], workers: Workers) -> UserClass:
    users, zones = inputs.problem.classes[index], inputs.classes[index].graph.zones
    wanted = np.zeros((len(zones), len(zones)), bool)
    for pairs in (case.problem.classes[class_names(case).index(users.name)].pairs for case in cases):
        wanted[pairs.origin, pairs.destination] = True
    pairs = Pairs.where(wanted)
    place = positions(users.pairs.keys(), pairs.keys())
    (cost,) = skim_shortest(users.roads, users.fixed_cost, added := pairs[place < 0], workers)
    if len(cut := added[np.isinf(cost)]):
        names = [f"{zones[a]} to {zones[b]}" for a, b in zip(cut.origin, cut.destination, strict=True)]
        raise InputError(
            f"Class {users.name!r} has trips in {counted(len(cut), 'OD pair')} that a route joins in one "
            f"case and not in another: {first_few(names)}. Their benefit has no value. Connect those zones "
            "in every case, or take their trips out of all."
        )
    return replace(
        users, pairs=pairs, demand=np.where(place < 0, NO_TRIPS, np.append(users.demand, 0)[place])
    )
