"""Holds saved results against traffic counts and journey times."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.options import AnyCase, Number
from clogit_plugin.errors import CLogitWarning, Findings, InputError, first_few, warn
from clogit_plugin.formats.count_table import CountOptions, read_counts
from clogit_plugin.formats.files import PathLike
from clogit_plugin.maps.link_result import LinkResult, open_result
from clogit_plugin.maps.network import Network
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.studies.counts import Counts
from clogit_plugin.studies.streets import Streets
from clogit_plugin.studies.validation import modelled, tables
from clogit_plugin.studies.validation.classes import SavedClass, saved_classes
from clogit_plugin.studies.validation.criteria import BUSIEST_HOUR, LONGEST_PERIOD
from clogit_plugin.studies.validation.journeys import Journey, read_journeys
from clogit_plugin.studies.validation.report import Validation

_MINUTE = {"seconds": 60.0, "minutes": 1.0, "hours": 1 / 60}


class _Options(CountOptions):
    hours: Annotated[Number, Field(gt=0, le=10_000)] | None = None
    time_unit: Annotated[Literal["seconds", "minutes", "hours"], AnyCase] = "minutes"


def validate(
    project: Any,
    results: str | Sequence[str],
    counts: pd.DataFrame | PathLike,
    *,
    hours: float | None = None,
    journey_times: pd.DataFrame | PathLike | None = None,
    time_unit: str | None = None,
    count_column: str | None = None,
    zeros: str | None = None,
    ids: str | None = None,
    scenario: str | None = None,
) -> Validation:
    """Measure how well results fit traffic counts, and hold them against the criteria of TAG unit M3.1.

    Args:
        project: An open Project, or its folder.
        results: The name of a result, or several. They may be AequilibraE's own.
        counts: A DataFrame or a file with `count`, and either `link_id` and `direction` or `from_node_id`
            and `to_node_id`. Optional: `via_node_id` for a turn, `class` and `screenline`.
        hours: The period that the counts and the matrices cover. By default 1.
        journey_times: A DataFrame or a file with `route`, `time`, and its `nodes` or `links`.
        time_unit: That of the time field and the journey times: "minutes" (default), "seconds" or "hours".
        count_column: The heading of the counts. By default `count`.
        zeros: Whether a count of 0 is "counted" or "missing". By default missing if most are 0.
        ids: On an imported network, whether the IDs are those of the "project" or of "gmns".
        scenario: A scenario's name. By default the project itself, or the scenario that is open.

    Returns:
        A Validation, with its tables, `summary()` and `write(folder)`.
    """
    options = _Options.among(locals())
    folder = ProjectFolder.of(project, scenario)
    findings, streets = Findings(), Streets.of_project(folder)
    opened: dict[str, LinkResult] = {}
    journeys: list[Journey] = []
    with _noted(findings.warnings):
        if not (names := [results] if isinstance(results, str) else list(results)):
            findings.problems.append("Name at least one result to validate.")
        for name in names:
            with findings.collecting():
                result = open_result(folder, name)
                opened[result.name] = result
        with findings.collecting():
            placed = Counts.on(read_counts(counts, options), streets)
            if journey_times is not None:
                journeys = read_journeys(journey_times, streets, placed.ids)
        findings.raise_problems()
        network, is_hourly = Network(folder), _is_hourly(placed, options.hours)
        found = {
            name: _tables(each, placed, journeys, network, options, is_hourly)
            for name, each in opened.items()
        }
    return Validation(
        **_joined(found),
        hours=options.hours or 1.0,
        warnings=[_without_folders(text, counts, journey_times) for text in findings.warnings],
        _results=list(opened.values()),
        _network=network,
    )


def _joined(by_result: dict[str, dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """One table of each kind, with the result's name as its first column."""
    joined = {}
    for kind in next(iter(by_result.values())):
        stacked = pd.concat({name: own[kind] for name, own in by_result.items()}, names=["result"])
        joined[kind] = stacked.reset_index("result").reset_index(drop=True)
    return joined


@contextmanager
def _noted(messages: list[str]) -> Iterator[None]:
    """So that what was assumed about the files is in the report too."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CLogitWarning)
            yield
    finally:
        for each in caught:
            if issubclass(each.category, CLogitWarning):
                messages.append(str(each.message))
                warn(messages[-1], each.category)


def _without_folders(text: str, *tables: object) -> str:
    """A report goes to a client, who has no use for the modeller's folders."""
    for file in (Path(each) for each in tables if isinstance(each, str | os.PathLike)):
        text = text.replace(str(file), file.name)
    return text


def _is_hourly(counts: Counts, hours: float | None) -> bool:
    busiest = float((counts.count / np.bincount(counts.parts.row)).max())
    if hours is None and busiest > BUSIEST_HOUR:
        warn(
            f"A count of {busiest:,.0f} cannot be of one hour, so the hourly criteria are not applied, and "
            "GEH is too high. State the period with --hours, such as 24 (hours=24 in Python)."
        )
        return False
    if hours is None:
        warn("The counts are taken to be of one hour. State their period with --hours (hours= in Python).")
    return (hours or 1.0) <= LONGEST_PERIOD


def _tables(
    result: LinkResult,
    counts: Counts,
    journeys: Sequence[Journey],
    network: Network,
    options: _Options,
    is_hourly: bool,
) -> dict[str, pd.DataFrame]:
    hours = options.hours or 1.0
    classes = saved_classes(result, counts.streets, needs_turns=bool(journeys) or bool(counts.is_turn.any()))
    vehicles = _without_closed(_vehicles(result, classes, counts), result, classes, counts)
    sites = tables.site_table(counts, network.links, vehicles, hours)
    times = modelled.journey_times(result, classes, journeys, counts.streets)
    routes, observed = [each.route for each in journeys], [each.observed for each in journeys]
    screenlines = tables.screenline_table(sites)
    timed = tables.journey_table(routes, observed, times, _MINUTE[options.time_unit])
    return {
        "statistics": tables.statistics(sites, hours),
        "criteria": tables.criteria_table(sites, screenlines, timed, hours, is_hourly),
        "counts": sites,
        "screenlines": screenlines,
        "journey_times": timed,
    }


def _without_closed(
    vehicles: Floats, result: LinkResult, classes: Sequence[SavedClass], counts: Counts
) -> Floats:
    """The model has 0 there whatever its fit, and any count up to 100 would pass."""
    is_closed = modelled.closed_counts(result, classes, counts)
    if not is_closed.any():
        return vehicles
    text = (
        f"In {result.label!r}, the counts on {counts.describe(is_closed)} are on closed links or banned turns"
    )
    if np.isnan(vehicles[~is_closed]).all():
        raise InputError(f"{text}, and no other count is left. Check their IDs, directions and classes.")
    screenlines = (
        sorted(set(counts.table.screenline[is_closed]) - {""}) if "screenline" in counts.table else []
    )
    also = f", and so are their screenlines ({first_few(screenlines)})" if screenlines else ""
    warn(f"{text}. They are left out{also}. Check their IDs and directions, and the network.")
    return np.where(is_closed, np.nan, vehicles)


def _vehicles(result: LinkResult, classes: Sequence[SavedClass], counts: Counts) -> Floats:
    vehicles = modelled.link_vehicles(result, classes, counts)
    if not counts.is_turn.any():
        return vehicles
    if result.has_routes and result.saved().record["path_files"]:
        return np.where(counts.is_turn, modelled.turn_vehicles(result, counts), vehicles)
    lack = f"{result.label!r} has no C-logit path files, which turning counts need"
    if counts.is_turn.all():
        raise InputError(f"{lack}. Add counts on links, or name another result.")
    warn(f"{lack}. They are left out of its tables.")
    return vehicles
