"""The route sets that all the points of a sweep share."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.workers import Workers
from clogit_plugin.engine.joint_sets import JointSets
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import InputError, warn
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.studies.sweep.point import Case, Growth, Sets, grown_at

_TIGHTENING = 0.3  # on the route gap of a point that missed it, so that its neighbours meet theirs too


class SharedSets:
    """Found only when a point is to be solved, so a sweep that is finished resumes without any search."""

    def __init__(self, pipeline: Pipeline, scenarios: dict[str, Inputs], threads: int) -> None:
        self._pipeline = pipeline
        self._scenarios = scenarios
        self._workers = Workers(threads)
        self._cases: dict[Growth, list[Case]] = {}

    def case_of(self, sets: Sets) -> Case:
        return self._grown(sets.growth)[list(self._scenarios).index(sets.scenario)]

    def _grown(self, growth: Growth) -> list[Case]:
        """By scenario. Only the latest are kept, for the memory."""
        if growth not in self._cases:
            self._cases = {growth: self._grow(growth) if growth else self._searched()}
        return self._cases[growth]

    def _grow(self, growth: Growth) -> list[Case]:
        """Each scenario takes the routes of those before it and grows. Then all take the routes of all."""
        earlier, latest = growth[:-1], growth[-1]
        tightening = _TIGHTENING if earlier else 1.0
        cases = list(self._grown(earlier))
        for place, name in enumerate(self._scenarios):
            self._pipeline.reporter.progress("Growing routes", place / len(cases), name)
            points = [point for point in latest if point.scenario == name]
            cases[place] = grown_at(
                self._joined(cases, place, range(place)), points, tightening, self._workers
            )
        return [self._joined(cases, place, range(len(cases))) for place in range(len(cases))]

    def _searched(self) -> list[Case]:
        cases, searches = [], dict[str, RouteSet]()
        for inputs in self._scenarios.values():  # those with the same free-flow network share a search
            routes = self._pipeline.find_routes(inputs, searches)
            searches |= routes.searches
            capacity = np.where(inputs.has_delay, inputs.delay.capacity, np.inf)
            cases.append(Case(inputs.problem, routes.sets, capacity, inputs.request.solver))
        return cases

    def _joined(self, cases: list[Case], place: int, others: range) -> Case:
        if self._joint is None:
            return cases[place]
        sets = self._joint.joined([case.route_sets for case in cases], place, others, self._workers)
        return replace(cases[place], route_sets=sets)

    @cached_property
    def _joint(self) -> JointSets | None:
        try:
            return JointSets(list(self._scenarios.values()))
        except InputError as error:
            warn(f"Each scenario has its own routes, so do not subtract one from another. {error}")
            return None
