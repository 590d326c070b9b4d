"""Lays the sources of settings over each other, and checks the outcome."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from clogit_plugin.errors import Findings, InputError, suggestion
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.run_file import read_run_file
from clogit_plugin.settings import CLASS_KEYS, ClassSettings, RunSettings

PLACE_KEYS = ("project", "scenario")
_FILE_KEYS = ("project", "matrix", "preloads", "routes_from", "turn_restrictions")


def read_layer(config: PathLike) -> dict[str, Any]:
    """A run file, with the files that it names found from its own folder."""
    return anchored(read_run_file(config), Path(config).absolute().parent)


def anchored(layer: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    def anchor(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [anchor(key, item) for item in value]
        if key == "classes" and isinstance(value, dict):
            return anchored(value, folder)
        if key not in _FILE_KEYS or not isinstance(value, str):
            return value
        # A bare word may also be the name of a matrix or a result, and then it stays one.
        is_path = key in ("project", "preloads") or Path(value).suffix or Path(value).name != value
        is_folder = (
            key == "routes_from" and os.path.isdir(folder / value) and any((folder / value).glob("*=*"))
        )
        return str(folder / value) if (is_path and os.path.exists(folder / value)) or is_folder else value

    return {key: anchor(key, value) for key, value in layer.items()}


def overlay(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later layers win, also over what an earlier one says for a single class. None says nothing."""
    merged: dict[str, Any] = {}
    for layer in layers:
        given = stated(layer)
        if isinstance(merged.get("classes"), list):
            merged["classes"] = [
                {key: value for key, value in each.items() if key not in CLASS_KEYS & set(given)}
                if isinstance(each, dict)
                else each
                for each in merged["classes"]
            ]
        merged |= given
    return merged


def stated(layer: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in layer.items() if v is not None
    }


def class_entries(values: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Without `classes`, a run has one class that says nothing of its own."""
    entries = values.get("classes", [{}])
    if not isinstance(entries, list) or not entries or not all(isinstance(each, dict) for each in entries):
        raise InputError("'classes' must be a list, with each class starting as '- name: car'.")
    return entries


def parse_settings(values: Mapping[str, Any]) -> RunSettings:
    """What is said of classes at the top level holds for each class that does not say otherwise."""
    findings, known = Findings(), [*RunSettings.model_fields, *sorted(CLASS_KEYS), *PLACE_KEYS]
    findings.problems += [
        f"Unknown setting {key!r}.{suggestion(str(key), known)}" for key in values if key not in known
    ]
    shared = {key: values[key] for key in CLASS_KEYS & set(values)}
    try:
        entries = class_entries(values)
    except InputError as error:
        raise InputError(*error.problems, *findings.problems) from None
    classes = []
    for number, entry in enumerate(entries, start=1):
        where = f"Class {entry.get('name', number)!r}: " if entry else ""
        with findings.collecting():
            classes.append(ClassSettings.parse(shared | stated(entry), where))
    if len({each.name.casefold() for each in classes}) < len(classes):
        findings.problems.append("Two classes have the same name. Give each class its own 'name'.")
    with findings.collecting():
        own = {key: value for key, value in values.items() if key in RunSettings.model_fields}
        settings = RunSettings.parse(own | {"classes": classes})
    findings.raise_problems()
    return settings
