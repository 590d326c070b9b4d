"""What a saved result, ours or AequilibraE's, has at the counts and along the journeys."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from clogit_plugin.core.analysis.counting import NO_TURN, Sites, passes
from clogit_plugin.core.arrays import Flags, Floats, offsets
from clogit_plugin.errors import InputError, warn
from clogit_plugin.formats.path_files import ROUTE
from clogit_plugin.inputs.links import TIME_COLUMNS, flow_columns
from clogit_plugin.maps.link_result import LinkResult, flow_names
from clogit_plugin.studies.counts import Counts, find_class
from clogit_plugin.studies.streets import Streets
from clogit_plugin.studies.validation.classes import SavedClass
from clogit_plugin.studies.validation.journeys import Journey


def link_vehicles(result: LinkResult, classes: Sequence[SavedClass], counts: Counts) -> Floats:
    """By count, without PCE and preloads. NaN for turns."""
    cores, links, parts = flow_names(result.table), counts.streets.links, counts.parts
    if not cores:
        raise InputError(
            f"The result {result.label!r} has no columns of vehicles. Name that of an assignment."
        )
    modelled = np.full(len(counts), np.nan)
    for name in counts.classes.unique():
        own = _counted_cores(result, classes, name)
        flow = np.sum([links.column(result.table, *flow_columns(core)[:2]) for core in own], axis=0)
        chosen = (counts.classes == name).to_numpy() & ~counts.is_turn
        modelled[chosen] = np.bincount(parts.row, flow[parts.link])[chosen]
    return modelled


def _counted_cores(result: LinkResult, classes: Sequence[SavedClass], name: str) -> list[str]:
    """A count's `class` names a class or a core, or is empty for all."""
    cores = flow_names(result.table)
    choices = {core: [core] for core in cores} | {each.name: each.cores for each in classes}
    return choices[find_class(name, choices, f"class in {result.label!r} named")] if name else cores


def closed_counts(result: LinkResult, classes: Sequence[SavedClass], counts: Counts) -> Flags:
    """By count: whether none of the vehicles that it counts could pass there."""
    counted = {}
    for name in counts.classes.unique():
        cores = set(_counted_cores(result, classes, name))
        counted[name] = [each.restrictions for each in classes if cores & set(each.cores)]
    return counts.closed(counted)


def turn_vehicles(result: LinkResult, counts: Counts) -> Floats:
    """By count, from the path files. Zero for links."""
    links, sources = counts.streets.links, result.saved().route_sources()
    parts, modelled = counts.parts[counts.parts.next_link != NO_TURN], np.zeros(len(counts))
    wanted = counts.classes.iloc[parts.row].map(lambda name: name and find_class(name, sources, "class"))
    for name, files in sources.items():
        row, link, next_link = parts[wanted.isin(["", name]).to_numpy()].to_numpy().T
        sites = Sites(len(counts), row, link, next_link, np.zeros_like(row))
        for origin in files.origins:
            if (routes := files.read(origin, (ROUTE, "flow"))) is not None:
                first = offsets(pc.list_value_length(routes[ROUTE]).to_numpy())
                used = links.find_signed(pc.list_flatten(routes[ROUTE]).to_numpy())
                modelled += routes["flow"].to_numpy() @ passes(first, used, sites, len(links) + 1)
    return modelled


def journey_times(
    result: LinkResult, classes: Sequence[SavedClass], journeys: Sequence[Journey], streets: Streets
) -> Floats:
    """The links' congested times and the turns' penalties, for the class with the most trips.

    NaN, with a warning, for a journey that it could not drive or whose times the result lacks.
    """
    ab, ba = result.table.reindex(index=streets.links.link_id, columns=TIME_COLUMNS[:2]).to_numpy(float).T
    link_time = np.where(streets.links.direction > 0, ab, ba)
    driver = max(classes, key=lambda each: each.trips, default=None)
    times, penalties_differ = np.full(len(journeys), np.nan), False
    for index, journey in enumerate(journeys):
        left_out = f"The journey {journey.route!r} is left out of the tables of {result.label!r}"
        time = link_time[journey.links].sum()
        if driver and (obstacle := driver.restrictions.obstacle(journey.links, streets)):
            warn(f"{left_out}: for class {driver.name!r}, {obstacle}. Check its route, and the network.")
        elif np.isnan(time):
            warn(f"{left_out}, which lacks the times of some links on it.")
        else:
            times[index] = time + (driver.restrictions.penalty(journey.links, streets) if driver else 0.0)
            penalties_differ |= (
                len({each.restrictions.penalty(journey.links, streets) for each in classes}) > 1
            )
    if driver and penalties_differ:
        warn(
            f"The classes of {result.label!r} have different turn penalties along the journeys. Those of "
            f"{driver.name!r}, which has the most trips, are in the modelled times."
        )
    return times
