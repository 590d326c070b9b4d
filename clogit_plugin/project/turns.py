"""The turn restrictions that a project holds, in the table that AequilibraE 2.0 keeps them in."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from clogit_plugin.formats.turn_table import checked_turns
from clogit_plugin.project.folder import ProjectFolder, column_names, frame_of

# Those of a new AequilibraE project, for an assignment that has no project.
_USUAL_MODES = {"c": "car", "t": "transit", "w": "walk", "b": "bicycle"}


class TurnRules(NamedTuple):
    table: pd.DataFrame  # as from `checked_turns`
    allow_uturns: bool
    links: pd.DataFrame | None  # all of the project's, also those that no class may use
    has_more: bool  # than the project holds
    modes: Mapping[str, str] = _USUAL_MODES  # names, by letter


def turn_rules(
    folder: ProjectFolder | None, more: pd.DataFrame | None, uturns: bool | None
) -> TurnRules | None:
    """The project's restrictions together with `more`, or None if there are none."""
    tables = [] if more is None or more.empty else [more]
    if folder is None:
        return TurnRules(tables[0], bool(uturns), links=None, has_more=True) if tables else None
    with folder.reading() as connection:
        names = [name for name in column_names(connection, "turn_restrictions") if name != "geometry"]
        if names and len(own := frame_of(connection, "turn_restrictions", names)):
            tables.append(checked_turns(own))
        if not tables:
            return None
        links = frame_of(connection, "links", ["link_id", "a_node", "b_node", "direction"])
    if uturns is None:
        uturns = str(folder.about().get("allow_uturns")).strip().lower() in ("1", "true")
    return TurnRules(
        pd.concat(tables, ignore_index=True), uturns, links, more is not None, mode_names(folder)
    )


def mode_names(folder: ProjectFolder) -> dict[str, str]:
    """By letter."""
    return {row["mode_id"]: str(row["mode_name"]) for row in folder.rows("modes")}
