"""Sets and scales fields of some links, by the setting `link_changes`. Only a run's graphs change."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, warn
from clogit_plugin.inputs.graphs import field_name
from clogit_plugin.inputs.links import LinkIndex
from clogit_plugin.settings import OWN_CONICAL_FIELDS, VDF_PARAMETERS, LinkChange, RunSettings

# Link types work out times and capacities from these.
_READ_BY_LINK_TYPES = ("speed", "lanes", "distance")
_DIRECTIONS = {"_ab": 1, "_ba": -1}


@contextmanager
def changing_links(graph: Any, settings: RunSettings) -> Iterator[None]:
    """Around the work of link types, so that a new speed reaches the time, and a time of theirs is scaled."""
    _add_cost_fields(graph, settings)
    _warn_of_idle_changes(graph, settings)
    _apply(graph, settings.link_changes, early=True)
    yield
    _apply(graph, settings.link_changes, early=False)


def _cost_fields(settings: RunSettings) -> set[str]:
    names = []
    for each in settings.classes:
        names += [each.fixed_cost or "", *(cost.field for cost in each.costs.values()), *each.field_weights]
    return set(map(_stem, names))


def _stem(name: str) -> str:
    name = name.strip().lower()
    return name[:-3] if name[-3:] in _DIRECTIONS else name


def _add_cost_fields(graph: Any, settings: RunSettings) -> None:
    """A new toll needs no field in the project. It is 0 wherever it is not set."""
    stems = {_stem(name) for change in settings.link_changes for name in change.set}
    for stem in sorted(stems & _cost_fields(settings)):
        if stem not in graph.graph:
            graph.graph[stem] = 0.0


def _warn_of_idle_changes(graph: Any, settings: RunSettings) -> None:
    time, capacity = str(settings.time_field), settings.capacity_field
    owners = [settings, *settings.link_types.values()]
    read = [time, capacity, *(getattr(each, f"vdf_{key}") for each in owners for key in VDF_PARAMETERS)]
    read += OWN_CONICAL_FIELDS.values()
    read += [name for each in settings.classes for name in (each.length_field, *each.skims)]
    used = {_stem(name) for name in read if isinstance(name, str)} | _cost_fields(settings)
    filled = {"speed": time, "distance": time, "lanes": capacity}
    for change in settings.link_changes:
        for name in (name for name in (*change.set, *change.scale) if _stem(name) not in used):
            advice = "If it is a toll, name it as a class's fixed_cost."
            if target := filled.get(_field(graph, name)):
                _, rows = _rows(graph.graph, change, name)
                if graph.graph[field_name(graph, target)][rows].isna().all():
                    continue  # link types will work it out
                advice = f"The links have a {target!r} of their own, so change that."
            warn(f"link_changes changes {name!r}, which has no effect on the flows. {advice}")


def _apply(graph: Any, changes: list[LinkChange], *, early: bool) -> None:
    table = graph.graph
    for change in changes:
        steps = [(name, value, False) for name, value in change.set.items()]
        steps += [(name, factor, True) for name, factor in change.scale.items()]
        for name, value, is_factor in steps:
            field = _field(graph, name)
            if (field in _READ_BY_LINK_TYPES) != early:
                continue
            links, rows = _rows(table, change, name)
            values = pd.to_numeric(table[field], errors="coerce").to_numpy(float, copy=True)
            if is_factor and (lacking := rows & np.isnan(values)).any():
                marked = np.isin(np.arange(len(links)), links.find(table.link_id, table.direction)[lacking])
                raise InputError(
                    f"link_changes scales {name!r}, which is NULL on {links.describe(marked)}. "
                    "Use 'set' there."
                )
            values[rows] = values[rows] * value if is_factor else value
            table[field] = values


def _field(graph: Any, name: str) -> str:
    try:
        return field_name(graph, name)
    except InputError as error:
        raise InputError(f"link_changes: {error} A new toll must also be a class's fixed_cost.") from None


def _rows(table: pd.DataFrame, change: LinkChange, name: str) -> tuple[LinkIndex, np.ndarray]:
    """Of the graph's table. A name such as capacity_ab means that direction alone."""
    links = LinkIndex.of([table])
    rows = links.marked(change.links, "link_changes")[links.find(table.link_id, table.direction)]
    if direction := _DIRECTIONS.get(name.strip().lower()[-3:]):
        rows &= table.direction.to_numpy() == direction
        if not rows.any():
            raise InputError(f"link_changes names {name!r} for links that lack that direction. Check it.")
    return links, rows
