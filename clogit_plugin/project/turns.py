"""The turn restrictions that a project holds, in the table that AequilibraE 2.0 keeps them in."""

from typing import NamedTuple

import pandas as pd

from clogit_plugin.formats.turn_table import checked_turns
from clogit_plugin.project.folder import ProjectFolder, column_names, frame_of


class TurnRules(NamedTuple):
    table: pd.DataFrame  # as from `checked_turns`
    allow_uturns: bool
    links: pd.DataFrame | None  # all of the project's, also those that no class may use
    has_more: bool  # than the project holds


def turn_rules(
    folder: ProjectFolder | None, more: pd.DataFrame | None, uturns: bool | None
) -> TurnRules | None:
    """The project's restrictions together with `more`, or None if there are none."""
    tables, links = [] if more is None or more.empty else [more], None
    if folder is not None:
        with folder.reading() as connection:
            names = [name for name in column_names(connection, "turn_restrictions") if name != "geometry"]
            if names and len(own := frame_of(connection, "turn_restrictions", names)):
                tables.append(checked_turns(own))
            if tables:
                links = frame_of(connection, "links", ["link_id", "a_node", "b_node", "direction"])
        if tables and uturns is None:
            uturns = str(folder.about().get("allow_uturns")).strip().lower() in ("1", "true")
    return (
        TurnRules(pd.concat(tables, ignore_index=True), bool(uturns), links, more is not None)
        if tables
        else None
    )
