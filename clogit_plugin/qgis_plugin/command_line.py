"""Turns what the boxes hold into the arguments and the settings of a command."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProcessingException

from .inputs import LAYER_KINDS, Input, Kind, Sent, as_classes, as_setting, as_text
from .job import Job

# The engine reads these itself. QGIS writes any other layer, and a selection, to a GeoPackage first.
_FORMATS = ["gpkg", "shp", "geojson", "json", "csv", "fgb", "sqlite"]


def arguments_of(job: Job, inputs: Sequence[Input]) -> tuple[list[str], list[str]]:
    """The flags, each written --flag=value so that no value passes for one, and the other arguments."""
    flags, by_position = [], []
    for described in inputs:
        if described.name not in job.values or described.sent not in (Sent.AS_FLAG, Sent.BY_POSITION):
            continue
        value = as_setting(described.kind, job.values[described.name])
        if described.kind in LAYER_KINDS:
            value, layer_flags = _layer_file(job, described, inputs)
            flags += layer_flags
        if described.sent is Sent.BY_POSITION:
            by_position.append(as_text(value))
        else:
            flags += _flags(described, value)
    return flags, by_position


def _flags(described: Input, value: Any) -> list[str]:
    if described.kind is Kind.SWITCH:
        return [described.flag]
    if described.words == ("yes", "no"):
        answer = as_text(value).lower()
        if answer not in described.words:
            raise QgsProcessingException(f"'{described.label}' is yes or no; it is '{answer}'.")
        return [described.flag if answer == "yes" else f"--no-{described.flag[2:]}"]
    return [f"{described.flag}={as_text(each)}" for each in (value if isinstance(value, list) else [value])]


def _layer_file(job: Job, described: Input, inputs: Sequence[Input]) -> tuple[str, list[str]]:
    """The argument for a layer, and the flag that names it within its file, if the command has one."""
    file, layer = job.algorithm.parameterAsCompatibleSourceLayerPathAndLayerName(
        job.parameters, described.name, job.context, _FORMATS, "gpkg", job.feedback
    )
    if not file:
        raise QgsProcessingException(f"QGIS cannot read '{described.label}'. Choose another layer or file.")
    naming = next((each for each in inputs if each.name == f"{described.name}_LAYER"), None)
    if not layer or (naming is not None and naming.name in job.values):
        return file, []
    if naming is None:
        return f"{file}|layername={layer}", []
    return file, [f"{naming.flag}={layer}"]


def settings_of(job: Job, inputs: Sequence[Input]) -> dict[str, Any]:
    """Only what was given, so that the run file, the project and the engine's defaults do the rest."""
    kinds = {each.key: each.kind for each in inputs if each.sent is Sent.AS_SETTING}
    given = {name.lower(): value for name, value in job.values.items() if name.lower() in kinds}
    try:
        classes = as_classes(given.pop("classes", None))
    except ValueError:
        raise QgsProcessingException(
            "CLASSES takes a list with a dictionary for each class, such as "
            '[{"name": "car", "core": "car"}, {"name": "truck", "core": "trucks", "pce": 2}].'
        ) from None

    def typed(values: dict[str, Any]) -> dict[str, Any]:
        return {key: as_setting(kinds.get(key, Kind.TEXT), value) for key, value in values.items()}

    settings = typed(given)
    if "overwrite" in kinds:  # an empty tick box means no, whatever the run file says
        settings["overwrite"] = "OVERWRITE" in job.values
    if classes:
        settings["classes"] = [typed(each) for each in classes]
    return settings
