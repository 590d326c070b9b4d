"""Which scenario an assignment belongs to. A script may switch the project to another before it runs."""

from collections.abc import Sequence
from typing import Any

from clogit_plugin.errors import InputError, warn
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.turns import turn_rules


def scenario_of(graphs: Sequence[Any], when_set: ProjectFolder) -> ProjectFolder:
    """The one that the graphs were built in, or else `when_set`: the one that was open for `set_classes`."""
    # A graph keeps the logger of the scenario that was open, and that is named after the scenario's folder.
    loggers = {getattr(getattr(graph, "logger", None), "name", "") for graph in graphs}
    folders = [ProjectFolder.at(name.removeprefix("aequilibrae.")) for name in sorted(loggers)]
    built_in = [folder for folder in folders if folder.root == when_set.root and folder.database.is_file()]
    if not built_in:
        return when_set
    folder, *others = built_in
    if any(not _has_same_turns(folder, other) for other in others):
        names = " and ".join(repr(each.scenario_name) for each in built_in)
        raise InputError(
            f"The classes' graphs were built in the scenarios {names}, whose turn restrictions differ. "
            "Build them all in one."
        )
    if not _has_same_turns(folder, when_set):
        warn(
            f"The graphs were built in the scenario {folder.scenario_name!r}, so they obey its turn "
            f"restrictions, and not those of {when_set.scenario_name!r}. For those, build the graphs there."
        )
    return folder


def _has_same_turns(first: ProjectFolder, second: ProjectFolder) -> bool:
    if first == second:
        return True
    one, other = turn_rules(first, None, None), turn_rules(second, None, None)
    if one is None or other is None:
        return one is other
    return one.allow_uturns == other.allow_uturns and one.table.equals(other.table)
