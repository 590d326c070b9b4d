"""Solves one point of a sweep from arrays alone, in the caller's process or on a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.assign import Solution, assign
from clogit_plugin.core.coverage import short_of_target
from clogit_plugin.core.model import dot
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.problem import Problem
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.workers import Workers
from clogit_plugin.studies.sweep.grid import Point


class _Measures(NamedTuple):
    vehicle_time: float
    mean_time: float
    mean_commonality: float
    top_route_share: float
    max_voc: float
    missing_shortest_share: float


MEASURES = _Measures._fields


@dataclass(frozen=True)
class Case:
    """What the points of one scenario share."""

    problem: Problem
    route_sets: Sequence[RouteSet]
    capacity: Floats  # infinite where a link has none
    solver: SolverOptions


Growth = tuple[tuple[Point, ...], ...]  # by pass over the grid


class Sets(NamedTuple):
    """Names the route sets that the points of a scenario take: the union of all, grown at these points."""

    scenario: str
    growth: Growth


class Job(NamedTuple):
    sets: Sets
    point: Point
    start: Floats | None  # link volumes


class Solved(NamedTuple):
    row: dict[str, Any]
    volume: Floats


def _problem_at(case: Case, point: Point, tightening: float = 1.0) -> Problem:
    classes = [
        replace(
            users,
            demand=users.demand * point.demand_factor,
            choice=users.choice.model_copy(update=point.choice),
            search=users.search.model_copy(update={"route_gap": users.search.route_gap * tightening}),
        )
        for users in case.problem.classes
    ]
    return replace(case.problem, classes=classes)


def grown_at(case: Case, points: Sequence[Point], tightening: float, workers: Workers) -> Case:
    """With sets that have grown at each point in turn, to `tightening` times their route gap."""
    if not any(users.search.grows for users in case.problem.classes):
        return case
    for point in points:
        problem = _problem_at(case, point, tightening).with_fixed_sets(lambda search: not search.grows)
        assigned = assign(problem, case.route_sets, case.solver, workers)
        case = replace(case, route_sets=assigned.equilibrium.model.route_sets)
    return case


def solve_point(case: Case, job: Job, workers: Workers) -> Solved:
    problem = _problem_at(case, job.point).with_fixed_sets(lambda search: search.grows)
    assigned = assign(problem, case.route_sets, case.solver, workers, job.start)
    if assigned.outcome != "converged" and job.start is not None:
        # A point must not fail in a sweep where it would converge by itself.
        assigned = assign(problem, case.route_sets, case.solver, workers)
    equilibrium = assigned.equilibrium
    converged = assigned.outcome == "converged" and not short_of_target(case.problem, assigned.coverage)
    row = {
        "converged": converged,
        "gap": equilibrium.gap,
        "route_gap": assigned.rounds[-1].route_gap,
        "iterations": sum(len(each.iterations) for each in assigned.rounds),
        "routes": equilibrium.model.route_count,
        "trips": equilibrium.model.total_demand,
    }
    # Flows that are no equilibrium get no measures, so that none is ever read without its mark.
    measures = _measures(assigned, case.capacity)._asdict() if converged else dict.fromkeys(MEASURES)
    return Solved(row | measures, equilibrium.volume)


def _measures(assigned: Solution, capacity: Floats) -> _Measures:
    equilibrium, model = assigned.equilibrium, assigned.equilibrium.model
    by_class = zip(equilibrium.class_flow, model.problem.classes, strict=True)
    fixed_costs = sum(dot(link_flow, users.fixed_cost) for link_flow, users in by_class)
    vehicle_time = dot(equilibrium.flow, equilibrium.cost) - fixed_costs  # so it has the turn penalties
    commonality = dot(equilibrium.flow, model.by_route(lambda users: users.choice.beta) * equilibrium.overlap)
    on_top_routes = float(np.maximum.reduceat(equilibrium.flow, model.first_route[:-1]).sum())
    lacking = sum(
        coverage.missing_share * float(users.demand.sum())
        for coverage, users in zip(assigned.coverage, model.problem.classes, strict=True)
    )
    trips = model.total_demand
    return _Measures(
        vehicle_time=vehicle_time,
        mean_time=vehicle_time / trips,
        mean_commonality=commonality / trips,
        top_route_share=on_top_routes / trips,
        max_voc=float(((equilibrium.volume + model.problem.preload) / capacity).max()),
        missing_shortest_share=lacking / trips,
    )
