"""One case of a joint solve: its routes, its latest solution, and the trips that respond in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.core.assign import Round, Solution
from clogit_plugin.core.choice.logit import logsums
from clogit_plugin.core.coverage import short_of_target
from clogit_plugin.core.demand.destinations import DestinationChoice, Response
from clogit_plugin.core.equilibrium import Equilibrium, audit
from clogit_plugin.core.model import Model
from clogit_plugin.core.problem import Problem
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.solvers.loop import Outcome
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.results.result import Routes
from clogit_plugin.settings import DemandResponse
from clogit_plugin.studies.appraisal.shared_pairs import own_pairs

DEMAND_GAP = 1e-6


@dataclass(eq=False)
class Case:
    place: int  # in the joint sets
    inputs: Inputs  # as given
    widened: Inputs  # with the pairs of all cases
    searched: Routes
    sets: list[RouteSet]
    rounds: list[Round] = field(default_factory=list)
    solution: Solution | None = None
    pivot: "Case | None" = None  # whose logsums its trips respond to
    destinations: dict[str, DestinationChoice] = field(default_factory=dict)  # of the classes that respond
    _pivot_solution: Solution | None = None  # that its own solution rests on

    @property
    def solved(self) -> Solution:
        assert self.solution is not None
        return self.solution

    @property
    def route_count(self) -> int:
        return sum(len(routes) for routes in self.sets)

    @property
    def has_stale_pivot(self) -> bool:
        return self.pivot is not None and self.pivot.solution is not self._pivot_solution

    def respond_to(self, pivot: "Case", responses: Mapping[str, DemandResponse]) -> None:
        for users in self.widened.problem.classes:
            if (response := responses.get(users.name)) and (is_own := own_pairs(users)).any():
                self.pivot = pivot
                self.destinations[users.name] = DestinationChoice(
                    users.pairs,
                    users.demand,
                    is_own,
                    scale=response.destination,
                    total_scale=response.total or 0.0,
                    both_ends=response.constraint == "both",
                )

    def problem(self) -> Problem:
        """To be solved next."""
        problem = self.widened.problem
        if self.solution is not None:
            problem = problem.with_fixed_sets(lambda search: not search.grows)  # refresh rounds are used up
        classes = list(problem.classes)
        for name, choice in self.destinations.items():
            assert self.pivot is not None
            index = self.inputs.class_index(name)
            classes[index] = replace(classes[index], response=Response(choice, self.pivot.logsums(name)))
        return replace(problem, classes=classes)

    def keep(self, solution: Solution) -> None:
        self.solution = solution
        self.sets = list(solution.equilibrium.model.route_sets)
        self.rounds += solution.rounds
        self._pivot_solution = self.pivot.solution if self.pivot else None

    def logsums(self, name: str) -> Floats:
        return class_logsums(self.solved.equilibrium, self.inputs.class_index(name))

    def trips(self, name: str) -> Floats:
        """By pair of the widened class: those that were assigned."""
        index, equilibrium = self.inputs.class_index(name), self.solved.equilibrium
        if name not in self.destinations:
            return self.widened.problem.classes[index].demand
        flow = equilibrium.flow[equilibrium.model.class_routes[index]]
        return np.add.reduceat(flow, self.sets[index].first_route[:-1])

    def change_of_logsums(self, name: str) -> Floats:
        assert self.pivot is not None
        return self.logsums(name) - self.pivot.logsums(name)

    def demand_gap(self) -> float:
        """The largest of any class, from the audited costs of this case and of its pivot."""
        gaps = [
            choice.gap(self.trips(name), self.change_of_logsums(name))
            for name, choice in self.destinations.items()
        ]
        return float(np.max(gaps, initial=0.0))

    def as_plain_run(self) -> tuple[Inputs, Routes, Solution]:
        """On its own pairs, with the trips that it ended with, and held against its own targets."""
        inputs, searched, equilibrium = self.inputs, self.searched, self.solved.equilibrium
        is_own = [own_pairs(users) for users in self.widened.problem.classes]
        if self.destinations:
            trips = [self.trips(name)[own] for name, own in zip(inputs.class_names, is_own, strict=True)]
            inputs = _with_trips(inputs, trips)
        has_other_pairs = not all(each.all() for each in is_own)
        if has_other_pairs:
            sets = [routes.only(chosen) for routes, chosen in zip(searched.sets, is_own, strict=True)]
            searched = Routes(sets, [None] * len(sets))
        if has_other_pairs or self.destinations:
            equilibrium = _of_own_pairs(equilibrium, inputs.problem, is_own)
        outcome = self._outcome(equilibrium)
        return (
            inputs,
            searched,
            replace(self.solved, equilibrium=equilibrium, rounds=self.rounds, outcome=outcome),
        )

    def _outcome(self, equilibrium: Equilibrium) -> Outcome:
        """The joint solve aims lower than the case's own gap, so it can stall and still have met that."""
        is_short = short_of_target(self.inputs.problem, self.solved.coverage)
        is_settled = self.demand_gap() <= DEMAND_GAP
        if equilibrium.gap <= self.inputs.request.solver.gap and is_settled and not is_short:
            return "converged"
        return "stalled" if self.solved.outcome == "converged" else self.solved.outcome


def class_logsums(equilibrium: Equilibrium, index: int) -> Floats:
    model = equilibrium.model
    own, choice = model.class_routes[index], model.problem.classes[index].choice
    if own.start == own.stop:
        return np.zeros(0)
    perceived = equilibrium.cost[own] + choice.beta * equilibrium.overlap[own]
    return logsums(model.route_sets[index].first_route, choice.theta, perceived)


def _with_trips(inputs: Inputs, trips: Sequence[Floats]) -> Inputs:
    """The cores of a pair keep their shares."""
    classes = []
    for each, own in zip(inputs.classes, trips, strict=True):
        by_core = each.demand.by_core * (own / each.users.demand)
        totals = each.demand.core_totals + (by_core - each.demand.by_core).sum(axis=1)
        demand = replace(each.demand, by_core=by_core, core_totals=totals)
        classes.append(replace(each, users=replace(each.users, demand=own), demand=demand))
    problem = replace(inputs.problem, classes=[each.users for each in classes])
    return replace(inputs, problem=problem, classes=classes)


def _of_own_pairs(equilibrium: Equilibrium, problem: Problem, is_own: Sequence[Flags]) -> Equilibrium:
    whole = equilibrium.model
    sets = [
        routes if chosen.all() else routes.only(chosen)
        for routes, chosen in zip(whole.route_sets, is_own, strict=True)
    ]
    is_own_route = np.repeat(np.concatenate(is_own), np.diff(whole.first_route))
    model = Model(problem, sets, whole.workers)
    model.fixed_overlap = whole.fixed_overlap[is_own_route]
    return audit(model, equilibrium.flow[is_own_route])
