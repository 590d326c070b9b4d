"""The route gap: how much better the network's shortest routes are than the best ones in the sets.

    route gap = Σ q (least cost in the set − least cost in the network) / Σ q (least cost in the network)

It is taken at the final link costs, without commonality factors. A case that is compared with another must
also meet it with the change of trips as q, and in each pair that has trips only in the other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import Model, dot
from clogit_plugin.core.problem import Problem, UserClass
from clogit_plugin.core.routes.growth import TIE, offer_shortest
from clogit_plugin.core.routes.store import RouteSet

# A pair whose best route is within this share of the target cannot be why the target is missed.
_SLACK = 0.5


class Coverage(NamedTuple):
    """How well the route set of a class holds the shortest routes."""

    route_gap: float
    missing_share: float  # of the trips: those whose set lacks their shortest route
    grown: RouteSet  # with the shortest routes that are worth adding


def find_coverage(model: Model, time: Floats, audited: Equilibrium | None = None) -> list[Coverage]:
    """By class. With `audited`, routes cost what the audit found link by link."""
    coverage = []
    for users, routes, own in zip(model.problem.classes, model.route_sets, model.class_routes, strict=True):
        search, demand = users.search, users.demand
        if audited and users.response:
            demand = np.add.reduceat(audited.flow[own], routes.first_route[:-1])
        slack = _SLACK * search.route_gap if search.grows else 0.0 if search.refresh_rounds else np.inf
        least, best, grown = offer_shortest(routes, time + users.fixed_cost, slack, model.workers)
        if audited and len(demand):
            best = np.minimum.reduceat(audited.cost[own], routes.first_route[:-1])
        is_lacking = ~(best <= least * (1 + TIE))
        if is_lacking.any():
            route_gap = _route_gap(users, demand, np.where(is_lacking, best - least, 0.0), least)
            coverage.append(Coverage(route_gap, float(demand[is_lacking].sum() / demand.sum()), grown))
        else:
            coverage.append(Coverage(0.0, 0.0, grown))
    return coverage


def _route_gap(users: UserClass, demand: Floats, excess: Floats, least: Floats) -> float:
    """A comparison rests on the trips that change, however few of them this case has."""
    weights, gaps = [demand], []
    if (other := users.other_demand) is not None:
        weights.append(other.change)
        gaps.append(_ratio(excess[other.only_there], least[other.only_there]).max(initial=0.0))
    gaps += [_ratio(dot(weight, excess), dot(weight, least)) for weight in weights]
    return float(np.max(gaps))


def _ratio(excess: Floats | float, least: Floats | float) -> Floats:
    """Vast but finite where the shortest route costs nothing."""
    return excess / np.maximum(least, np.maximum(1e-100 * excess, 1e-300))


def short_of_target(problem: Problem, coverage: Sequence[Coverage], margin: float = 1.0) -> list[int]:
    """The growing classes whose route gap is above `margin` times their target."""
    return [
        index
        for index, (users, each) in enumerate(zip(problem.classes, coverage, strict=True))
        if users.search.grows and not each.route_gap <= margin * users.search.route_gap
    ]
