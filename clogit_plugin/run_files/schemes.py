"""Lays the run file of a scheme over the settings of its base.

What the file sets wins, also over flags. Classes, costs and link types merge by name, `null` clears a value,
and a list replaces the base's.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from clogit_plugin.errors import InputError, find_name, suggestion
from clogit_plugin.formats.files import PathLike
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.project_settings import settings_in_force
from clogit_plugin.run_files.layers import (
    PLACE_KEYS,
    anchored,
    class_entries,
    overlay,
    parse_settings,
    read_layer,
    stated,
)
from clogit_plugin.settings import CLASS_KEYS, ClassSettings, Cost, DemandResponse, LinkType, RunSettings

_DEFAULT_CLASS = ClassSettings.model_fields["name"].default


def resolve_scheme(
    base_folder: ProjectFolder,
    base: RunSettings,
    config: PathLike | None,
    flags: Mapping[str, Any],
    file: PathLike,
) -> tuple[ProjectFolder, RunSettings]:
    """`config` and `flags` are what gave the base its settings."""
    scheme = read_layer(file)
    folder = _folder_of(scheme, base_folder)
    saved = anchored(settings_in_force(folder), folder.path)
    if _is_whole_run(scheme, base):
        beneath = _beneath_whole_run(scheme, saved, flags)
    else:
        beneath = overlay(saved, read_layer(config) if config else {}, flags)
    return folder, parse_settings(_changed(beneath, scheme))


def _folder_of(scheme: Mapping[str, Any], base: ProjectFolder) -> ProjectFolder:
    folder = base
    if scheme.get("project") is not None:
        named = ProjectFolder.of(str(scheme["project"]))
        # Naming the base's own project does not leave the base's scenario.
        folder = base if named.path.samefile(base.root.path) else named
    if "scenario" in scheme:
        return folder.scenario(str(scheme["scenario"] or "root"))
    return folder


def _is_whole_run(scheme: Mapping[str, Any], base: RunSettings) -> bool:
    """A file that gives every class its θ takes nothing from the base's run file."""
    if scheme.get("theta") is not None:
        return True
    entries = class_entries(stated(scheme))
    with_theta = {_name_of(entry).casefold() for entry in entries if entry.get("theta") is not None}
    return all(each.name.casefold() in with_theta for each in base.classes)


def _beneath_whole_run(
    scheme: Mapping[str, Any], saved: Mapping[str, Any], flags: Mapping[str, Any]
) -> dict[str, Any]:
    """As in any run, the file's classes and link types take the place of those saved with the project."""
    replacing: dict[str, Any] = {}
    if scheme.get("classes") is not None:
        replacing["classes"] = [{"name": _name_of(entry)} for entry in class_entries(scheme)]
    if scheme.get("link_types") is not None:
        replacing["link_types"] = {}
    return overlay(saved, replacing, flags)


def _changed(beneath: Mapping[str, Any], scheme: Mapping[str, Any]) -> dict[str, Any]:
    of_run = {key: value for key, value in scheme.items() if key not in {*CLASS_KEYS, "classes"}}
    kept = {key: value for key, value in beneath.items() if key not in CLASS_KEYS}
    values = _updated(kept, of_run, [*RunSettings.model_fields, *CLASS_KEYS, *PLACE_KEYS])
    if isinstance(scheme.get("link_types"), dict) and isinstance(beneath.get("link_types"), dict):
        values["link_types"] = _merged_by_name(
            beneath["link_types"], scheme["link_types"], LinkType.model_fields
        )
    return values | {"classes": _changed_classes(beneath, scheme)}


def _changed_classes(beneath: Mapping[str, Any], scheme: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each class with all its settings, so that one class can clear what the others keep."""
    shared, for_all = (
        {key: value for key, value in layer.items() if key in CLASS_KEYS} for layer in (beneath, scheme)
    )
    classes = [_changed_class(shared | stated(entry), for_all) for entry in class_entries(beneath)]
    names = [_name_of(each) for each in classes]
    entries = class_entries(scheme) if scheme.get("classes") is not None else []
    places = [_place_of_class(entry, names) for entry in entries]
    if len(set(places)) < len(places):
        raise InputError("The scheme's run file lists a class twice. Put its settings under one 'name'.")
    for place, entry in zip(places, entries, strict=True):
        classes[place] = _changed_class(classes[place], entry | {"name": names[place]})
    return classes


def _changed_class(beneath: Mapping[str, Any], scheme: Mapping[str, Any]) -> dict[str, Any]:
    values = _updated(beneath, scheme, ClassSettings.model_fields)
    if isinstance(scheme.get("costs"), dict):
        costs = _merged_by_name(beneath.get("costs") or {}, scheme["costs"], Cost.model_fields)
        values["costs"] = {name: cost for name, cost in costs.items() if cost is not None}
    if isinstance(scheme.get("demand_response"), dict) and isinstance(beneath.get("demand_response"), dict):
        values["demand_response"] = _updated(
            beneath["demand_response"], scheme["demand_response"], DemandResponse.model_fields
        )
    return values


def _place_of_class(entry: Mapping[str, Any], names: Sequence[str]) -> int:
    try:
        return names.index(find_name(_name_of(entry), names, "class"))
    except InputError as error:
        raise InputError(f"{error} A scheme has the classes of its base.") from None


def _merged_by_name(
    beneath: Mapping[str, Any], scheme: Mapping[str, Any], keys: Collection[str]
) -> dict[str, Any]:
    merged, by_folded = dict(beneath), {str(name).casefold(): name for name in beneath}
    for name, entry in scheme.items():
        name = name if name in beneath else by_folded.get(str(name).casefold(), name)
        if isinstance(entry, dict) and isinstance(merged.get(name), dict):
            entry = _updated(merged[name], entry, keys)
        merged[name] = entry
    return merged


def _updated(values: Mapping[str, Any], changes: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    cleared = [key for key, value in changes.items() if value is None]
    if unknown := [key for key in cleared if key not in known]:
        raise InputError(*(f"Unknown setting {key!r}.{suggestion(key, known)}" for key in unknown))
    return {key: value for key, value in {**values, **changes}.items() if key not in cleared}


def _name_of(entry: Mapping[str, Any]) -> str:
    return _DEFAULT_CLASS if entry.get("name") is None else str(entry["name"])
