"""The benefit and the totals of two cases that were solved on one route set."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import dot
from clogit_plugin.core.solvers.newton import solve_time_change
from clogit_plugin.errors import InputError
from clogit_plugin.inputs.checking import ClassInputs
from clogit_plugin.studies.appraisal.case import Case
from clogit_plugin.studies.appraisal.choices import BothChoices, Choices
from clogit_plugin.studies.appraisal.joint_solve import JointSolve

_NEWTON_TOLERANCE = 0.05  # an estimate of an error needs only its first digit
_ROUNDING = 1e-14  # of a sum of route costs


class Totals(NamedTuple):
    """Of one class in one case."""

    trips: float
    vehicle_time: float
    distance: float  # NaN if the network has no such field
    toll_revenue: float
    operating_cost: float


TOTALS = Totals._fields


def benefits(
    joint: JointSolve, choices: Mapping[str, BothChoices], distance_field: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By class, and by zone."""
    by_class, by_zone = {}, []
    for each in joint.base.widened.classes:
        both, zones, pairs = choices[each.users.name], each.graph.zones, each.users.pairs
        trips = (both.base.users.demand + both.scheme.users.demand) / 2  # the rule of a half
        gain = trips * (both.base.logsums() - both.scheme.logsums())
        row = {"benefit": gain.sum(), "overlap_benefit": dot(trips, both.gain_from_overlap())}
        before, after = (
            _mean_costs(case, own, trips)
            for case, own in ((joint.base, both.base), (joint.scheme, both.scheme))
        )
        row |= {f"{part}_benefit": before[part] - after[part] for part in before}
        row["other_benefit"] = row["benefit"] - sum(
            row[f"{part}_benefit"] for part in ("time", "operating_cost", "toll")
        )
        base = _totals(joint.base, both.base, distance_field)
        scheme = _totals(joint.scheme, both.scheme, distance_field)
        for name in TOTALS:
            row |= {f"{name}_base": getattr(base, name), f"{name}_scheme": getattr(scheme, name)}
        by_class[each.users.name] = row
        by_end = {
            "by_origin": np.bincount(pairs.origin, gain, len(zones)),
            "by_destination": np.bincount(pairs.destination, gain, len(zones)),
        }
        by_zone.append(pd.DataFrame(by_end, zones, dtype=float))
    classes = pd.DataFrame.from_dict(by_class, orient="index").rename_axis("class")
    return classes, pd.concat(by_zone).groupby(level=0).sum().rename_axis("zone")


def _mean_costs(case: Case, choices: Choices, trips: Floats) -> dict[str, float]:
    """What these trips would spend at the case's route shares, in time units: in all, and on each part."""
    index, model = case.inputs.class_index(choices.users.name), case.solved.equilibrium.model
    flow, costs = choices.flow_of(trips), case.inputs.classes[index].costs

    def spent_on(by_link: Floats) -> float:
        if not by_link.any():
            return 0.0
        return dot(flow, model.route_sums([by_link] * len(model.route_sets))[model.class_routes[index]])

    total, tolls, operating = dot(flow, choices.cost), spent_on(costs.tolls), spent_on(costs.operating)
    time = total - tolls - operating - spent_on(costs.preferences)
    return {"mean_cost": total, "time": time, "operating_cost": operating, "toll": tolls}


def _totals(case: Case, choices: Choices, distance_field: str) -> Totals:
    index = case.inputs.class_index(choices.users.name)
    each, vehicles = case.inputs.classes[index], case.solved.equilibrium.class_flow[index]
    value_of_time = case.inputs.request.classes[index].vot
    return Totals(
        trips=choices.users.demand.sum(),
        vehicle_time=dot(choices.flow, choices.cost) - dot(vehicles, choices.users.fixed_cost),
        distance=distance_driven(each, vehicles, distance_field),
        toll_revenue=dot(vehicles, each.costs.tolls) * value_of_time,
        operating_cost=dot(vehicles, each.costs.operating) * value_of_time,
    )


def distance_driven(each: ClassInputs, vehicles: Floats, field: str) -> float:
    """NaN if the network lacks the field."""
    try:
        return dot(vehicles, np.where(vehicles > 0, each.graph.field(field), 0))
    except InputError:
        return np.nan


def logsum_error(equilibrium: Equilibrium) -> float:
    """How far Σ trips × logsum may be from its value at the exact equilibrium.

    Its derivative by a link's time is the link's flow, and a Newton step says how far off each time is.
    """
    model, volume = equilibrium.model, equilibrium.volume
    with np.errstate(all="ignore"):
        loading = model.load(volume)
        excess = loading.chosen_volume - volume
        time_change = solve_time_change(model, loading, model.slope(volume), excess, _NEWTON_TOLERANCE)
    vehicles = equilibrium.class_flow.sum(axis=0)
    return dot(vehicles, np.abs(time_change)) + _ROUNDING * dot(equilibrium.flow, equilibrium.cost)
