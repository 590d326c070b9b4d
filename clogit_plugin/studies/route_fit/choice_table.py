"""A row for each trip and each route that it could have taken: what Biogeme and Larch estimate from."""

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats, Integers, group_of, members, offsets
from clogit_plugin.core.choice.overlap import overlap
from clogit_plugin.core.routes.flat import FlatRoutes, route_sums
from clogit_plugin.studies.route_fit.sample import Sample


def choice_table(sample: Sample, labels: pd.Series) -> pd.DataFrame:
    """A trip whose route the search missed gets it as one more. `labels` are by row of the table of trips."""
    observed, drivers = sample.observed, sample.observed.drivers
    taken, searched = observed.matches(sample.routes), len(sample.cost)
    is_added = taken < 0
    taken = np.where(is_added, searched + np.arange(len(taken)), taken)

    # The trips' own routes are numbered after the searched ones.
    sizes = np.diff(sample.routes.first_route)[observed.pair]
    first_row = offsets(sizes + is_added)
    trip = group_of(first_row)
    place = np.arange(len(trip)) - first_row[trip]
    route = np.where(place < sizes[trip], sample.routes.first_route[observed.pair][trip] + place, taken[trip])
    every = _one_after_another(sample.routes, observed.trips)

    table = pd.DataFrame(
        {
            "trip": observed.row[trip] + 1,
            "route": place + 1,
            "chosen": (route == taken[trip]).astype(int),
            "searched": (route < searched).astype(int),
            "weight": observed.weight[trip],
            "time": (route_sums(every, drivers.time) + _turn_penalties(sample, every))[route],
            "fixed_cost": route_sums(every, drivers.money)[route],
            "overlap": _overlap(sample, first_row, route),
        }
    )
    for term, values in drivers.values.items():
        name = {"field": f"field_{term.name}", "type": f"time_on_{term.name}", "junction": "junctions"}
        table[name[term.kind]] = route_sums(every, values)[route]
    return table.assign(trip_id=labels.to_numpy()[observed.row[trip]], **{"class": drivers.name})


def _one_after_another(routes: FlatRoutes, trips: FlatRoutes) -> FlatRoutes:
    sizes = np.concatenate([np.diff(routes.first_link), np.diff(trips.first_link)])
    return FlatRoutes(np.array([0, len(sizes)]), offsets(sizes), np.concatenate([routes.link, trips.link]))


def _turn_penalties(sample: Sample, routes: FlatRoutes) -> Floats:
    link_count, route = sample.observed.roads.link_count, group_of(routes.first_link)
    costs = sample.observed.drivers.graph.turn_costs()
    by_turn = pd.Series(
        {before * link_count + after: cost for (before, after), cost in costs.items()}, dtype=float
    )
    turns = routes.link[:-1].astype(np.int64) * link_count + routes.link[1:]
    penalty = (
        np.where(np.diff(route) == 0, by_turn.reindex(turns, fill_value=0.0), 0.0) if costs else 0.0 * turns
    )
    return np.bincount(route[:-1], penalty, len(routes.first_link) - 1).astype(float)


def _overlap(sample: Sample, first_row: Integers, route: Integers) -> Floats:
    """Within each trip's own set, since an added route overlaps the others."""
    drivers = sample.observed.drivers
    if drivers.choice.commonality == "none":
        return np.zeros(len(route))
    every = _one_after_another(sample.routes, sample.observed.used_links)
    links = every.link[members(every.first_link, route)]
    return overlap(
        FlatRoutes(first_row, offsets(np.diff(every.first_link)[route]), links),
        drivers.length,
        drivers.choice,
    )
