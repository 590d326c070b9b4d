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

MEASURES = (
    "vehicle_time",
    "mean_time",
    "mean_commonality",
    "top_route_share",
    "max_voc",
    "missing_shortest_share",
)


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
    for point in points if any(users.search.grows for users in case.problem.classes) else []:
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
    equilibrium, is_solved = assigned.equilibrium, assigned.outcome == "converged"
    converged = is_solved and not short_of_target(case.problem, assigned.coverage)
    row = {
        "converged": converged,
        "gap": equilibrium.gap,
        "route_gap": assigned.rounds[-1].route_gap,
        "iterations": sum(len(each.iterations) for each in assigned.rounds),
        "routes": equilibrium.model.route_count,
        "trips": equilibrium.model.total_demand,
    }
    # Flows that are no equilibrium get no measures, so that none is ever read without its mark.
    measures = _measures(assigned, case.capacity) if converged else [None] * len(MEASURES)
    return Solved(row | dict(zip(MEASURES, measures, strict=True)), equilibrium.volume)


def _measures(assigned: Solution, capacity: Floats) -> list[float]:
    equilibrium, model = assigned.equilibrium, assigned.equilibrium.model
    vehicle_time = dot(equilibrium.class_flow.sum(axis=0), equilibrium.time)
    commonality = dot(equilibrium.flow, model.by_route(lambda users: users.choice.beta) * equilibrium.overlap)
    on_top_routes = float(np.maximum.reduceat(equilibrium.flow, model.first_route[:-1]).sum())
    lacking = sum(
        coverage.missing_share * float(users.demand.sum())
        for coverage, users in zip(assigned.coverage, model.problem.classes, strict=True)
    )
    per_trip = [total / model.total_demand for total in (vehicle_time, commonality, on_top_routes)]
    max_voc = float(((equilibrium.volume + model.problem.preload) / capacity).max())
    return [vehicle_time, *per_trip, max_voc, lacking / model.total_demand]
