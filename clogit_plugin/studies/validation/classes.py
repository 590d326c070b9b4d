"""The classes of a saved result, ours or AequilibraE's, and the restrictions that each ran under."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from clogit_plugin.errors import Findings, InputError, find_name, warn
from clogit_plugin.formats.turn_table import read_turn_table
from clogit_plugin.inputs.links import flow_columns
from clogit_plugin.inputs.turns import modes_by_row, movements_of_project, place, rows_for
from clogit_plugin.maps.link_result import LinkResult, flow_names
from clogit_plugin.project.folder import ProjectFolder, frame_of
from clogit_plugin.project.turns import TurnRules, mode_names, turn_rules
from clogit_plugin.results.record import FROM_PYTHON
from clogit_plugin.storage.saved import find_record
from clogit_plugin.studies.restrictions import Restrictions, Turn
from clogit_plugin.studies.streets import Streets


class SavedClass(NamedTuple):
    name: str
    cores: list[str]  # the stems of its columns in the link table
    trips: float
    restrictions: Restrictions


def saved_classes(result: LinkResult, streets: Streets, *, needs_turns: bool) -> list[SavedClass]:
    """Empty if the record does not name them."""
    if not result.has_routes:
        return _stock_classes(result, streets)
    record, classes = result.saved().record, []
    is_recorded = "closed_links" in record  # since version 0.3
    rules = _turn_rules_today(result, record["settings"]) if needs_turns and not is_recorded else None
    for each, settings in zip(record["classes"], record["settings"]["classes"], strict=True):
        name = each["name"]
        if is_recorded:
            bans = {(before, after) for before, after in record["turn_bans"][name]}
            found = Restrictions(set(record["closed_links"][name]), bans, {}, record["forbids_uturns"][name])
        else:
            mode = _letter(result.folder, settings["mode"])
            closed = _closed_to_mode(result, streets, mode, each["columns"])
            closed |= _signed(record["settings"].get("closed_links") or [])
            found = replace(_turns_for(mode, rules), closed=closed)
        rows = record.get("turn_penalties", {}).get(name, [])
        penalties = {**found.penalties, **{(before, after): cost for before, after, cost in rows}}
        found = replace(found, penalties=penalties)
        classes.append(SavedClass(name, each["columns"], each["trips"]["assigned"], found))
    return classes


def _stock_classes(result: LinkResult, streets: Streets) -> list[SavedClass]:
    classes = []
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        report = find_record(result.folder, result.name)["procedure_report"]
        while isinstance(report, str):  # AequilibraE encodes it twice
            report = json.loads(report)
        for name, each in report["setup"]["Classes"].items():
            cores, trips = list(each["matrix_totals"]), sum(each["matrix_totals"].values())
            if set(cores) <= set(flow_names(result.table)):
                closed = _closed_to_mode(result, streets, each.get("network mode") or "", cores)
                classes.append(SavedClass(name, cores, trips, Restrictions(closed)))
    return classes


def _letter(folder: ProjectFolder, mode: str) -> str:
    """Empty if the project does not know the mode."""
    names = mode_names(folder)
    letters = {name: letter for letter, name in names.items()} | {letter: letter for letter in names}
    with suppress(InputError):
        return letters[find_name(mode, letters, "mode")]
    return ""


def _closed_to_mode(result: LinkResult, streets: Streets, mode: str, cores: list[str]) -> set[int]:
    """By the links as they are today. One that carried the class was open, whatever it is now."""
    with result.folder.reading() as connection:
        table = frame_of(connection, "links", ["link_id", "modes"])
    barred = table.link_id[~table["modes"].fillna("").astype(str).str.contains(mode, regex=False)]
    links = streets.links
    flow = np.sum([links.column(result.table, *flow_columns(core)[:2]) for core in cores], axis=0)
    return set(links.signed[np.isin(links.link_id, barred) & (flow == 0)].tolist())


def _signed(choices: list[list[int]]) -> set[int]:
    """Direction 0 stands for both."""
    return {link * way for link, direction in choices for way in (1, -1) if direction in (0, way)}


def _turn_rules_today(result: LinkResult, settings: Mapping[str, Any]) -> TurnRules | None:
    """Those that the result's settings would give now."""
    if "turn_restrictions" not in settings:  # version 0.1 had none
        return None
    listed, source = None, settings["turn_restrictions"]
    try:
        if source == FROM_PYTHON:
            raise InputError("A script gave them.")
        listed = read_turn_table(source) if source else None
    except InputError as error:
        warn(
            f"{result.label!r} was saved without its turn bans, and they cannot be read again. {error} "
            "A journey or a count over one of them is not left out. Run the assignment again to correct that."
        )
    return turn_rules(result.folder, listed, settings.get("allow_uturns"))


def _turns_for(mode: str, rules: TurnRules | None) -> Restrictions:
    if rules is None or rules.links is None:
        return Restrictions()
    movements = movements_of_project(rules.links)
    placed = place(rules.table, movements)
    placed = placed[rows_for(mode, modes_by_row(rules, [mode], Findings()))[placed.row]]
    stated = placed.join(movements, on="movement")
    bans: set[Turn] = set()
    allowed: dict[Turn, float] = {}
    for before, after, penalty in zip(stated.before, stated.after, stated.penalty, strict=True):
        if np.isinf(penalty):
            bans.add((before, after))
        else:
            allowed[before, after] = 0.0  # the record has the penalty that the run had
    return Restrictions(
        bans=bans, penalties=allowed, forbids_uturns=len(stated) > 0 and not rules.allow_uturns
    )
