"""The settings that differ between the cases."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from clogit_plugin.core.options import SolverOptions
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.results.record import settings_of
from clogit_plugin.settings import declared
from clogit_plugin.studies.appraisal.changes.change import Change, Kind

# These are compared by what they do to the links and the turns.
_LISTED_BY_EFFECT = {"closed_links", "link_changes", "turn_restrictions", "preloads"}
_WITHOUT_EFFECT = {
    *SolverOptions.model_fields,
    *(each["key"] for each in declared() if each["group"] in ("units", "output")),
    "demand_response",  # which is how the scheme is judged, and no part of it
}


def setting_changes(base: Inputs, scheme: Inputs) -> Iterator[Change]:
    before, after = _settings(base), _settings(scheme)
    yield from _differences(before, after)
    for name in base.class_names:
        own = (_of_class(case, name) for case in (base, scheme))
        yield from (change._replace(class_name=name) for change in _differences(*own))


def _settings(case: Inputs) -> dict[str, Any]:
    """Those of the whole run, with each value of a link type as one."""
    values = dict(settings_of(case))
    del values["classes"]
    values["allow_uturns"] = any(each.graph.allows_uturns for each in case.classes)
    if isinstance(types := values.pop("link_types", {}), dict):
        for name, entry in types.items():
            values |= {f"{key} of link type {name}": value for key, value in entry.items()}
    return values


def _of_class(case: Inputs, name: str) -> dict[str, Any]:
    values = dict(settings_of(case)["classes"][case.class_index(name)])
    if case.request.settings is None:  # a script's matrices may have any names, and their trips are compared
        del values["matrix"], values["core"]
    for cost_name, cost in values.pop("costs").items():
        values |= {f"{key} of the cost {cost_name}": value for key, value in cost.items()}
    for key in ("matrix", "routes_from"):
        if isinstance(values.get(key), str):
            values[key] = PurePath(values[key]).name  # each scenario has its files in its own folder
    return values


def _differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Change]:
    for key in dict.fromkeys([*before, *after]):
        if key not in _WITHOUT_EFFECT | _LISTED_BY_EFFECT and before.get(key) != after.get(key):
            yield Change(Kind.SETTING, key, before.get(key), after.get(key))
