"""Run files that repeat a run: those that studies write, and that of a saved result.

A run file lies over the settings saved in the project, and `null` in it says nothing. So these files state
every setting that can be stated, also where it is off.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from clogit_plugin.errors import first_few, warn
from clogit_plugin.inputs.request import Request
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.project_settings import settings_in_force
from clogit_plugin.run_files.layers import anchored, stated
from clogit_plugin.settings import CLASS_KEYS, Preferences
from clogit_plugin.storage.saved import SavedResult

# What a run does without each of these. The record of a script, or of an older version, lacks some.
_OFF: dict[str, Any] = {
    "demand_factor": 1.0,
    "fixed_cost": "",
    "length_field": "",
    **Preferences().model_dump(),
    "capacity_factor": 1.0,
    "link_types": {},
    "costs": {},
    "closed_links": [],
    "link_changes": [],
    "turn_restrictions": [],
}
# These change the flows too, but no value of theirs stands for "not set".
_WITHOUT_OFF = ("matrix_lookup", "routes_from", "refresh_rounds", "search_budget", "allow_uturns")


def study_run_file(
    folder: ProjectFolder, request: Request, changes: Sequence[dict[str, Any]], name: str | None, suffix: str
) -> dict[str, Any]:
    """The run's settings with `changes` to each class. Its paths are whole, so it runs anywhere."""
    settings = _complete(request.settings or {})
    settings["classes"] = [
        {"name": each["name"], **changed} | each | changed  # what changed comes first, for the reader
        for each, changed in zip(settings["classes"], changes, strict=True)
    ]
    name = f"{name.removesuffix(f'_{suffix}')}_{suffix}" if name else suffix
    place = {"project": str(folder.root.path), "scenario": folder.scenario_name, "name": name}
    return place | anchored({"classes": settings["classes"]} | settings, Path.cwd())


def result_run_file(result: SavedResult) -> dict[str, Any]:
    """Warns of what would keep it from giving the result again."""
    settings, folder = _complete(result.settings), result.folder
    if added := _added_by_project(settings, folder):
        warn(
            f"The settings saved in the project state {first_few(added)}, which {result.name!r} ran without. "
            "A run file cannot take that back: remove it from 'clogit:' in parameters.yml to repeat the run."
        )
    if result.record.get("joint_set"):
        warn(
            f"{result.name!r} was solved on the routes of an appraisal, and a run of these settings finds "
            "its own. Its flows will differ. To repeat the result, run the appraisal again."
        )
    return settings if folder == folder.root else {"scenario": folder.scenario_name, **settings}


def _complete(recorded: Mapping[str, Any]) -> dict[str, Any]:
    settings = stated(recorded) | {"classes": [stated(each) for each in recorded["classes"]]}
    # At the top level, a class's key holds only for the classes that do not state it.
    return settings | {key: value for key, value in _OFF.items() if _is_unset(settings, key)}


def _added_by_project(settings: Mapping[str, Any], folder: ProjectFolder) -> list[str]:
    saved = stated(settings_in_force(folder))
    return [key for key in _WITHOUT_OFF if key in saved and _is_unset(settings, key)]


def _is_unset(settings: Mapping[str, Any], key: str) -> bool:
    """For the run, or for any of its classes."""
    if key in CLASS_KEYS:
        return any(key not in each for each in settings["classes"])
    return key not in settings
