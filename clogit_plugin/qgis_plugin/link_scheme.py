"""A scheme that closes some links, or sets or scales one of their fields."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingException

from .inputs import LINKS_HINT, Input, Kind, as_setting
from .job import Job

_LINKS = Input("SCHEME_LINKS", "Or the links of the scheme", Kind.LINKS, hint=LINKS_HINT)
_CHANGE = Input(
    "SCHEME_CHANGE",
    "Change to those links",
    Kind.WORD,
    "Close them, set a field to a value, or scale a field by a factor.",
    hint="close, set or scale",
    words=("close", "set", "scale"),
)
_FIELD = Input("SCHEME_FIELD", "Field to set or scale", Kind.FIELD, hint="such as capacity")
_VALUE = Input("SCHEME_VALUE", "Its new value, or the factor", Kind.NUMBER, hint="such as 1.5")
INPUTS = (_LINKS, _CHANGE, _FIELD, _VALUE)


def settings_of(job: Job) -> dict[str, Any]:
    """Those of the scheme's run file. Empty if the scheme is not given by its links."""
    change = job.text(_CHANGE.name).lower()
    _check_boxes(job, change)
    if _LINKS.name not in job.values:
        return {}
    links = as_setting(Kind.LINKS, job.text(_LINKS.name))
    # A list of the scheme replaces the base's, so it must repeat what the base has.
    base = _settings_of_base(job)
    if change == "close":
        return {"closed_links": [*_listed(base.get("closed_links")), *links]}
    values = {job.text(_FIELD.name): as_setting(Kind.NUMBER, job.values[_VALUE.name])}
    return {"link_changes": [*_listed(base.get("link_changes")), {"links": links, change: values}]}


def _check_boxes(job: Job, change: str) -> None:
    if _LINKS.name not in job.values:
        needed: tuple[Input, ...] = ()
    elif change not in _CHANGE.words:
        raise QgsProcessingException(f"Choose close, set or scale in '{_CHANGE.label}' ({_CHANGE.name}).")
    else:
        needed = (_LINKS, _CHANGE) if change == "close" else INPUTS
    for each in INPUTS:
        if each in needed and each.name not in job.values:
            raise QgsProcessingException(f"To {change} a field, '{each.label}' ({each.name}) is needed.")
        if each not in needed and each.name in job.values:
            reason = "the links are closed" if needed else f"'{_LINKS.label}' is empty"
            raise QgsProcessingException(f"'{each.label}' ({each.name}) has no use, as {reason}. Empty it.")


def _settings_of_base(job: Job) -> dict[str, Any]:
    job.begin("Reading the project")
    described = job.run("describe", [f"--config={job.text('CONFIG')}"] if "CONFIG" in job.values else [])
    settings = {**described["settings"], **described.get("run_file", {})}
    if "CLOSED_LINKS" in job.values:
        settings["closed_links"] = as_setting(Kind.LINKS, job.text("CLOSED_LINKS"))
    return settings


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
