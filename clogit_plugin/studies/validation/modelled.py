"""What a saved result, ours or AequilibraE's, has at the counts and along the journeys."""

import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from clogit_plugin.core.analysis.counting import NO_TURN, Sites, passes
from clogit_plugin.core.arrays import Floats, offsets
from clogit_plugin.errors import InputError, warn
from clogit_plugin.formats.path_files import ROUTE
from clogit_plugin.inputs.links import TIME_COLUMNS, flow_columns
from clogit_plugin.maps.link_result import LinkResult, flow_names
from clogit_plugin.storage.saved import find_record
from clogit_plugin.studies.counts import Counts, find_class
from clogit_plugin.studies.streets import Streets
from clogit_plugin.studies.validation.journeys import Journey


def link_vehicles(result: LinkResult, counts: Counts) -> Floats:
    """By count, without PCE and preloads. NaN for turns."""
    cores, links, parts = flow_names(result.table), counts.streets.links, counts.parts
    if not cores:
        raise InputError(
            f"The result {result.label!r} has no columns of vehicles. Name that of an assignment."
        )
    choices = {core: [core] for core in cores} | _class_columns(result, cores)
    modelled = np.full(len(counts), np.nan)
    for name in counts.classes.unique():
        own = choices[find_class(name, choices, f"class in {result.label!r} named")] if name else cores
        flow = np.sum([links.column(result.table, *flow_columns(core)[:2]) for core in own], axis=0)
        chosen = (counts.classes == name).to_numpy() & ~counts.is_turn
        modelled[chosen] = np.bincount(parts.row, flow[parts.link])[chosen]
    return modelled


def _class_columns(result: LinkResult, cores: list[str]) -> dict[str, list[str]]:
    if result.has_routes:
        return {each["name"]: each["columns"] for each in result.saved().record["classes"]}
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        report = find_record(result.folder, result.name)["procedure_report"]
        while isinstance(report, str):  # AequilibraE encodes it twice
            report = json.loads(report)
        named = {name: list(each["matrix_totals"]) for name, each in report["setup"]["Classes"].items()}
        return {name: own for name, own in named.items() if set(own) <= set(cores)}
    return {}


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


def journey_times(result: LinkResult, journeys: Sequence[Journey], streets: Streets) -> Floats:
    """The links' congested times and the turns' penalties. NaN where the result lacks one."""
    rows = result.table.reindex(index=streets.links.link_id, columns=TIME_COLUMNS[:2]).to_numpy(float)
    time = np.where(streets.links.direction > 0, *rows.T)
    on_links = np.array([time[journey.links].sum() for journey in journeys])
    return (
        on_links + _turn_penalties(result, journeys, streets) if journeys and result.has_routes else on_links
    )


def _turn_penalties(result: LinkResult, journeys: Sequence[Journey], streets: Streets) -> Floats:
    """Those that the run had, for its class with the most trips."""
    record, signed = result.saved().record, streets.links.signed
    turns, sums = [list(pairwise(signed[journey.links].tolist())) for journey in journeys], {}
    for name, rows in record.get("turn_penalties", {}).items():
        penalty = {(before, after): cost for before, after, cost in rows}
        sums[name] = tuple(sum(penalty.get(turn, 0.0) for turn in each) for each in turns)
    largest = max(record["classes"], key=lambda each: each["trips"]["assigned"])["name"]
    if len(set(sums.values())) > 1:
        warn(
            f"The classes of {result.label!r} have different turn penalties along the journeys. Those of "
            f"{largest!r}, which has the most trips, are in the modelled times."
        )
    return np.array(sums.get(largest, 0.0))
