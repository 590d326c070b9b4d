"""What the response of demand adds to a scheme: new trips and distance, and other measures of the benefit."""

import math

import numpy as np
import pandas as pd

from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import dot
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.studies.appraisal.case import class_logsums
from clogit_plugin.studies.appraisal.joint_solve import JointSolve
from clogit_plugin.studies.appraisal.measures import distance_driven

GENERALISED_COST = "generalised cost"
_LEAST_CHANGE = 1e-9  # of a cost, to have an elasticity


def with_induced(
    classes: pd.DataFrame, joint: JointSolve, fixed: Equilibrium, distance_field: str
) -> pd.DataFrame:
    """`classes` with more columns. `fixed` is the scheme without the response."""
    base, scheme, rows = joint.base, joint.scheme, {}
    for name in classes.index:
        index = scheme.inputs.class_index(name)
        fixed_trips, trips = fixed.model.problem.classes[index].demand, scheme.trips(name)
        fixed_gain = base.logsums(name) - class_logsums(fixed, index)
        fixed_distance = distance_driven(
            scheme.inputs.classes[index], fixed.class_flow[index], distance_field
        )
        induced = trips.sum() - fixed_trips.sum()
        rows[name] = {
            "exact_benefit": _exact_benefit(joint, name)
            if name in scheme.destinations
            else classes.benefit[name],
            "fixed_demand_benefit": dot(base.trips(name) + fixed_trips, fixed_gain) / 2,
            "induced_trips": induced,
            "moved_trips": (np.abs(trips - fixed_trips).sum() - abs(induced)) / 2,
            "induced_distance": classes.distance_scheme[name] - fixed_distance,
        }
    return classes.join(pd.DataFrame.from_dict(rows, orient="index"))


def _exact_benefit(joint: JointSolve, name: str) -> float:
    """It has no value where the cases start from different trips."""
    base, scheme = joint.base, joint.scheme
    choice = scheme.destinations[name]
    if not np.array_equal(
        base.widened.problem.classes[base.inputs.class_index(name)].demand, choice.pivot_trips
    ):
        return math.nan
    of_base = choice.surplus(base.change_of_logsums(name)) if base.pivot else 0.0
    return choice.surplus(scheme.change_of_logsums(name)) - of_base


def elasticities(classes: pd.DataFrame, joint: JointSolve) -> dict[str, float]:
    """Of the distance that the responding classes drive: to their cost, and to each rate that changed."""
    own = classes.loc[list(joint.scheme.destinations)]
    with np.errstate(all="ignore"):
        cost = sum(dot(joint.base.trips(name), _mean_costs(joint, name)) for name in own.index)
        cost_ratio = 1 - own.benefit.sum() / cost
        distance = own.distance_scheme.sum()
        found = {
            GENERALISED_COST: _elasticity(distance / (distance - own.induced_distance.sum()), cost_ratio)
        }
        for cost_name, (ratio, names) in _changed_rates(joint.base.inputs, joint.scheme.inputs).items():
            paying = own.loc[own.index.intersection(names)]
            found[cost_name] = _elasticity(paying.distance_scheme.sum() / paying.distance_base.sum(), ratio)
    return {name: value for name, value in found.items() if math.isfinite(value)}


def _mean_costs(joint: JointSolve, name: str) -> np.ndarray:
    """By pair, in the base."""
    equilibrium, index = joint.base.solved.equilibrium, joint.base.inputs.class_index(name)
    own, starts = equilibrium.model.class_routes[index], joint.base.sets[index].first_route[:-1]
    flow = equilibrium.flow[own]
    return np.add.reduceat(flow * equilibrium.cost[own], starts) / np.add.reduceat(flow, starts)


def _elasticity(ratio: float, cost_ratio: float) -> float:
    return float(np.log(ratio) / np.log(cost_ratio)) if abs(cost_ratio - 1) > _LEAST_CHANGE else math.nan


def _changed_rates(base: Inputs, scheme: Inputs) -> dict[str, tuple[float, list[str]]]:
    """By the name of a cost whose rate changed alike for all that pay it: that ratio, and those classes."""
    ratios: dict[str, dict[str, float]] = {}
    for before in base.request.classes:
        after = scheme.request.classes[scheme.class_index(before.name)]
        for name, cost in before.costs.items():
            if name in after.costs and cost.rate > 0:
                ratios.setdefault(name, {})[before.name] = after.costs[name].rate / cost.rate
    return {
        name: (max(by_class.values()), list(by_class))
        for name, by_class in ratios.items()
        if math.isclose(min(by_class.values()), max(by_class.values()), rel_tol=1e-6)
    }


def trip_matrices(inputs: Inputs) -> dict[str, Matrix]:
    """By class: its matrix with the trips that were assigned. Intrazonal and unreachable trips stay."""
    matrices = {}
    for request, each in zip(inputs.request.classes, inputs.classes, strict=True):
        pairs, cores = each.demand.pairs, {}
        for (name, given), trips in zip(request.matrix.cores.items(), each.demand.by_core, strict=True):
            cores[name] = np.nan_to_num(np.array(given, float))
            cores[name][pairs.origin, pairs.destination] = trips
        matrices[request.name] = Matrix(each.graph.zones, cores)
    return matrices
