"""What is read off two cases that were solved on one route set."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats, group_of
from clogit_plugin.core.choice.logit import logsums
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import dot
from clogit_plugin.core.routes.translation import LinkMap
from clogit_plugin.core.solvers.newton import solve_time_change
from clogit_plugin.engine.joint_sets import class_names
from clogit_plugin.errors import Findings
from clogit_plugin.inputs.links import PCE_COLUMNS, LinkIndex, flow_columns
from clogit_plugin.inputs.matching import link_ends
from clogit_plugin.maps.difference import subtract_flows
from clogit_plugin.results.result import Result
from clogit_plugin.studies.appraisal.joint_solve import Case

TOTALS = ("trips", "vehicle_time", "distance", "toll_revenue")


class _ClassCosts(NamedTuple):
    demand: Floats  # by pair
    logsum: Floats
    mean_cost: Floats
    totals: tuple[float, ...]  # as in TOTALS


def _class_costs(case: Case, name: str) -> _ClassCosts:
    index, equilibrium = class_names(case.inputs).index(name), case.solved.equilibrium
    users, routes = equilibrium.model.problem.classes[index], equilibrium.model.class_routes[index]
    if len(users.pairs) == 0:
        return _ClassCosts(*np.zeros((3, 0)), (0.0,) * len(TOTALS))  # type: ignore[call-arg]
    first, flow, cost = (
        equilibrium.model.route_sets[index].first_route,
        equilibrium.flow[routes],
        equilibrium.cost[routes],
    )
    on_links, distance = equilibrium.class_flow[index], np.nan
    with Findings().collecting():  # a network need not have the field
        distance = dot(
            on_links, np.where(on_links > 0, case.inputs.classes[index].graph.field("distance"), 0.0)
        )
    tolls = dot(on_links, users.fixed_cost)
    return _ClassCosts(
        users.demand,
        logsums(first, users.choice.theta, cost + users.choice.beta * equilibrium.overlap[routes]),
        np.add.reduceat(flow * cost, first[:-1]) / users.demand,
        (
            users.demand.sum(),
            dot(flow, cost) - tolls,
            distance,
            tolls * case.inputs.request.classes[index].vot,
        ),
    )


def benefits(base: Case, scheme: Case) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By class, and by zone. The mean of the two demands is the rule of a half."""
    rows, by_zone = {}, []
    for each in base.widened.classes:
        before, after = (_class_costs(case, each.users.name) for case in (base, scheme))
        trips, zones, pairs = (before.demand + after.demand) / 2, each.graph.zones, each.users.pairs
        gain = trips * (before.logsum - after.logsum)
        row = {"benefit": gain.sum(), "mean_cost_benefit": dot(trips, before.mean_cost - after.mean_cost)}
        for name, one, other in zip(TOTALS, before.totals, after.totals, strict=True):
            row |= {f"{name}_base": one, f"{name}_scheme": other}
        rows[each.users.name] = row
        ends = {"by_origin": pairs.origin, "by_destination": pairs.destination}
        by_zone.append(
            pd.DataFrame({name: np.bincount(end, gain, len(zones)) for name, end in ends.items()}, zones)
        )
    classes = pd.DataFrame.from_dict(rows, orient="index").rename_axis("class")
    return classes, pd.concat(by_zone).groupby(level=0).sum().rename_axis("zone").astype(float)


def logsum_error(equilibrium: Equilibrium) -> float:
    """How far Σ trips × logsum may be from its value at the exact equilibrium.

    Its derivative by a link's time is the link's flow, and a Newton step says how far off each time is.
    """
    model, volume = equilibrium.model, equilibrium.volume
    with np.errstate(all="ignore"):
        loading = model.load(volume)
        time_change = solve_time_change(
            model, loading, model.slope(volume), loading.chosen_volume - volume, 0.05
        )
    vehicles = equilibrium.class_flow.sum(axis=0)
    return dot(vehicles, np.abs(time_change)) + 1e-14 * dot(equilibrium.flow, equilibrium.cost)


def link_differences(base: Result, scheme: Result, links: LinkMap) -> pd.DataFrame:
    """As `compare`, but with the base's flows on the scheme's links: a split or a new ID is no change.

    A link that only the base has keeps its ID, or gets minus that if the scheme uses it for another link.
    """
    ours, theirs = base.inputs.links, scheme.inputs.links
    stretch, sizes = group_of(links.first_target), np.diff(links.first_source)
    left = np.setdiff1d(np.flatnonzero(base.inputs.usable), links.source)
    moved = theirs.link_id[links.target][
        ours.link_id[links.source[links.first_source[:-1]]][stretch] != theirs.link_id[links.target]
    ]
    kept = ours.link_id[links.source][np.isin(ours.link_id[links.source], theirs.link_id[links.target])]
    link_id, direction = ours.link_id[left], ours.direction[left]
    is_taken = np.isin(link_id, moved) | (
        np.isin(link_id, theirs.link_id[links.target]) & ~np.isin(link_id, kept)
    )
    # A link whose nodes were swapped has its old flow against its new direction.
    old_ends, new_ends = link_ends(base.inputs), link_ends(scheme.inputs)
    namesakes = zip(left.tolist(), theirs.find(link_id, direction).tolist(), strict=True)
    is_turned = np.array([old_ends[old][::-1] == new_ends.get(new) for old, new in namesakes], bool)
    link_id = np.concatenate(
        [theirs.link_id[links.target], np.where(is_taken & ~is_turned, -link_id, link_id)]
    )
    direction = np.concatenate([theirs.direction[links.target], np.where(is_turned, -direction, direction)])
    unused = np.intersect1d(np.setdiff1d(ours.link_id, ours.link_id[base.inputs.usable]), theirs.link_id)
    index, table = LinkIndex.both_ways(np.union1d(link_id, unused)), base.link_table()

    def carried(names: tuple[str, str, str]) -> Any:
        values = ours.column(table, *names[:2])
        means = np.add.reduceat(values[links.source], links.first_source[:-1]) / sizes
        return np.bincount(
            index.find(link_id, direction), np.concatenate([means[stretch], values[left]]), len(index)
        )

    columns = [PCE_COLUMNS, *(flow_columns(name) for names in base.inputs.flow_names for name in names)]
    before, after = index.table({names: carried(names) for names in columns}), scheme.link_table()
    return subtract_flows(after, before, after.index, before.index)
