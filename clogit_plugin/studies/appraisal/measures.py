"""The benefit and the totals of two cases that were solved on one route set."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import dot
from clogit_plugin.core.solvers.newton import solve_time_change
from clogit_plugin.errors import InputError
from clogit_plugin.studies.appraisal.choices import BothChoices, Choices
from clogit_plugin.studies.appraisal.joint_solve import Case, JointSolve

_NEWTON_TOLERANCE = 0.05  # an estimate of an error needs only its first digit
_ROUNDING = 1e-14  # of a sum of route costs


class Totals(NamedTuple):
    """Of one class in one case."""

    trips: float
    vehicle_time: float
    distance: float  # NaN if the network has no such field
    toll_revenue: float


TOTALS = Totals._fields


def benefits(joint: JointSolve, choices: Mapping[str, BothChoices]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By class, and by zone."""
    by_class, by_zone = {}, []
    for each in joint.base.widened.classes:
        both, zones, pairs = choices[each.users.name], each.graph.zones, each.users.pairs
        trips = (both.base.users.demand + both.scheme.users.demand) / 2  # the rule of a half
        gain = trips * (both.base.logsums() - both.scheme.logsums())
        row = {
            "benefit": gain.sum(),
            "mean_cost_benefit": dot(trips, both.base.mean_costs() - both.scheme.mean_costs()),
            "overlap_benefit": dot(trips, both.gain_from_overlap()),
        }
        before, after = _totals(joint.base, both.base), _totals(joint.scheme, both.scheme)
        for name in TOTALS:
            row |= {f"{name}_base": getattr(before, name), f"{name}_scheme": getattr(after, name)}
        by_class[each.users.name] = row
        by_end = {
            "by_origin": np.bincount(pairs.origin, gain, len(zones)),
            "by_destination": np.bincount(pairs.destination, gain, len(zones)),
        }
        by_zone.append(pd.DataFrame(by_end, zones, dtype=float))
    classes = pd.DataFrame.from_dict(by_class, orient="index").rename_axis("class")
    return classes, pd.concat(by_zone).groupby(level=0).sum().rename_axis("zone")


def _totals(case: Case, choices: Choices) -> Totals:
    index = case.inputs.class_index(choices.users.name)
    vehicles = case.solved.equilibrium.class_flow[index]
    try:
        distance = dot(
            vehicles, np.where(vehicles > 0, case.inputs.classes[index].graph.field("distance"), 0)
        )
    except InputError:
        distance = np.nan
    tolls_in_time = dot(vehicles, case.inputs.classes[index].costs.tolls)
    return Totals(
        trips=choices.users.demand.sum(),
        vehicle_time=dot(choices.flow, choices.cost) - dot(vehicles, choices.users.fixed_cost),
        distance=distance,
        toll_revenue=tolls_in_time * case.inputs.request.classes[index].vot,
    )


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
