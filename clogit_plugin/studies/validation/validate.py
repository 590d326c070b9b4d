"""Holds saved results against traffic counts and journey times."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.options import AnyCase, Number
from clogit_plugin.errors import CLogitWarning, Findings, InputError, first_few, warn
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.count_periods import HOUR, Period
from clogit_plugin.formats.count_table import CountOptions, read_counts
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.text import assuming_encoding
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
from clogit_plugin.studies.validation.standards import Standard, find_standard, limit_criteria

_MINUTE = {"seconds": 60.0, "minutes": 1.0, "hours": 1 / 60}
_DAY = 24.0


class _Options(CountOptions):
    hours: Annotated[Number, Field(gt=0, le=10_000)] | None = None
    time_unit: Annotated[Literal["seconds", "minutes", "hours"] | None, AnyCase] = None


class _Rules(NamedTuple):
    standard: Standard
    hours: float
    is_applied: bool  # whether the standard's criteria on counts are meant for a period of this length
    minute: float  # in the unit of the times


def validate(
    project: Any,
    results: str | Sequence[str],
    counts: pd.DataFrame | PathLike,
    *,
    hours: float | None = None,
    criteria: pd.DataFrame | PathLike | None = None,
    journey_times: pd.DataFrame | PathLike | None = None,
    time_unit: str | None = None,
    count_column: str | None = None,
    zeros: str | None = None,
    ids: str | None = None,
    period: str | None = None,
    shared_counts: str | None = None,
    encoding: str | None = None,
    scenario: str | None = None,
) -> Validation:
    """Measure how well results fit traffic counts, and judge them by validation criteria.

    Args:
        project: An open Project, or its folder.
        results: The name of a result, or several. They may be AequilibraE's own.
        counts: A DataFrame or a file with `count`, and either `link_id` and `direction` or `from_node_id`
            and `to_node_id`. Optional: `via_node_id` for a turn, `class`, `screenline`, `count_id` and
            `begin`.
        hours: The period that the counts and the matrices cover. By default that of counts by interval,
            or else 1, and 24 with Florida's or Ohio's criteria.
        criteria: "tag" (default) for hourly counts, "florida" or "ohio" for daily ones, or a DataFrame or a
            file with `count_from` and `percent_rmse` for each volume group.
        journey_times: A DataFrame or a file with `route`, `time`, and its `nodes` or `links`.
        time_unit: That of the time field and the journey times: "seconds", "minutes" or "hours". By default
            the `time_unit` of the results, or else minutes.
        count_column: The heading of the counts. By default `count`.
        zeros: Whether a count of 0 is "counted" or "missing". By default missing if most are 0.
        ids: On an imported network, whether the IDs are those of the "project" or of "gmns".
        period: For counts by interval, the time over which to add them up, such as "07:00-09:00". By
            default all that was counted.
        shared_counts: Whether rows with one `count_id` each hold the "whole" count, hold "parts" of it, or
            are "separate" counts. By default whole if their values are equal, and parts if they differ.
        encoding: The code page of files that are not in UTF-8, such as "gbk" or "cp1251".
        scenario: A scenario's name. By default the project itself, or the scenario that is open.

    Returns:
        A Validation, with its tables, `summary()` and `write(folder)`.
    """
    options = _Options.among(locals())
    folder = ProjectFolder.of(project, scenario)
    findings, streets = Findings(), Streets.of_project(folder)
    opened: dict[str, LinkResult] = {}
    journeys: list[Journey] = []
    with _noted(findings.warnings), assuming_encoding(options.encoding):
        if not (names := [results] if isinstance(results, str) else list(results)):
            findings.problems.append("Name at least one result to validate.")
        for name in names:
            with findings.collecting():
                result = open_result(folder, name)
                opened[result.name] = result
        unit = options.time_unit or _time_unit_of(opened, findings)
        with findings.collecting():
            standard = find_standard(criteria)
        with findings.collecting():
            table = read_counts(counts, options)
            placed = Counts.on(table, streets)
            account = table.account
            if journey_times is not None:
                journeys, timed = read_journeys(journey_times, streets, placed.ids, unit)
                account = Account(account.sources + timed.sources, account.unused + timed.unused)
        findings.raise_problems()
        network = Network(folder)
        rules = _rules(standard, placed, _stated_hours(options.hours, table.period), unit)
        found = {name: _tables(each, placed, journeys, network, rules) for name, each in opened.items()}
    return Validation(
        **_joined(found),
        hours=rules.hours,
        warnings=[_without_folders(text, counts, journey_times, criteria) for text in findings.warnings],
        account=account,
        _standard=standard,
        _results=list(opened.values()),
        _network=network,
    )


def _time_unit_of(results: dict[str, LinkResult], findings: Findings) -> str:
    stated = {each.saved().settings.get("time_unit") for each in results.values() if each.has_routes}
    units = sorted(str(unit) for unit in stated if unit)
    if len(units) > 1:
        findings.problems.append(f"The results' times are in {' and '.join(units)}. Validate them apart.")
    return units[0] if units else "minutes"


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


def _stated_hours(hours: float | None, period: Period | None) -> float | None:
    if period is None:
        return hours
    length = period.length / HOUR
    if hours is not None and abs(hours / length - 1) > 0.02:
        raise InputError(
            f"The counts were added up over {period}, but --hours is {hours:g}. Choose the time that the "
            "matrices cover with --period, and leave --hours out."
        )
    return length


def _rules(standard: Standard, counts: Counts, hours: float | None, time_unit: str) -> _Rules:
    minute = _MINUTE[time_unit]
    if standard.is_daily:
        if hours is None:
            warn(f"{standard.title} are for a day, so the counts are taken to be daily. --hours 24 says so.")
        return _Rules(standard, hours or _DAY, hours in (None, _DAY), minute)
    if standard.limits is None:
        return _Rules(standard, hours or 1.0, _is_hourly(counts, hours), minute)
    if hours is None:
        warn("GEH is that of counts of one hour. State their period with --hours (hours= in Python).")
    return _Rules(standard, hours or 1.0, True, minute)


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
    rules: _Rules,
) -> dict[str, pd.DataFrame]:
    hours = rules.hours
    classes = saved_classes(result, counts.streets, needs_turns=bool(journeys) or bool(counts.is_turn.any()))
    vehicles = _without_closed(_vehicles(result, classes, counts), result, classes, counts)
    sites = tables.site_table(counts, network.links, vehicles, hours)
    times = modelled.journey_times(result, classes, journeys, counts.streets)
    routes, observed = [each.route for each in journeys], [each.observed for each in journeys]
    screenlines = tables.screenline_table(sites)
    timed = tables.journey_table(routes, observed, times, rules.minute)
    statistics = tables.statistics(sites, hours, rules.standard.group_starts)
    if rules.standard.limits is None:
        criteria = tables.criteria_table(sites, screenlines, timed, hours, rules.is_applied)
    else:
        criteria = limit_criteria(statistics, rules.standard, is_applied=rules.is_applied)
    return {
        "statistics": statistics,
        "criteria": criteria,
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
