"""Reads and checks what makes up link costs: times, capacities, delay parameters, tolls and preloads."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.errors import Findings, InputError, first_few
from clogit_plugin.inputs.delay import FUNCTIONS, Parameter, StockDelay
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.inputs.links import LinkIndex
from clogit_plugin.inputs.request import ClassRequest, Request

_LARGEST = 1e100  # sums of anything larger could overflow


def is_amount(values: Any) -> Any:
    return (values >= 0) & (values <= _LARGEST)


def _refuse(links: LinkIndex, wrong: Flags, what: str, faults: str, findings: Findings) -> None:
    if wrong.any():
        findings.problems.append(
            f"{what} is {faults} on {links.describe(wrong)}. Correct it there, or close those links to the "
            "mode."
        )


def _shared_field(graphs: Sequence[ClassGraph], name: str, findings: Findings) -> Floats:
    """Each link's value in the first graph that may use it, or else in the first that has one."""
    values, settled = np.full(len(graphs[0].links), np.nan), np.zeros(len(graphs[0].links), bool)
    for graph in graphs:
        own = graph.field(name)
        if (differing := settled & graph.usable & (np.abs(own - values) > 0)).any():
            findings.warnings.append(
                f"The classes' graphs differ in {name!r} on {graph.links.describe(differing)}. "
                "Congestion is shared, so the first class's values count."
            )
        values = np.where(~settled & (graph.usable | np.isnan(values)), own, values)
        settled |= graph.usable
    return values


def read_delay(
    request: Request, graphs: Sequence[ClassGraph], findings: Findings
) -> tuple[StockDelay, Flags]:
    """The delay function, and the links that it describes. The others take no time."""
    links, usable = graphs[0].links, np.logical_or.reduce([graph.usable for graph in graphs])
    sound = np.ones(len(links), bool)

    def read(role: str, name: str, least: float, most: float, faults: str) -> Floats:
        with findings.collecting():
            with np.errstate(invalid="ignore"):
                values = _shared_field(graphs, name, findings)
            wrong = ~((values >= least) & (values <= most))
            _refuse(links, wrong & usable, f"The {role} field {name!r}", faults, findings)
            sound[wrong] = False
            return values
        sound[:] = False
        return np.zeros(len(links))

    def parameter(wanted: Parameter) -> Floats:
        value = request.vdf_parameters.get(wanted.name)
        value = wanted.default if value is None else value
        most, too_large = min(wanted.most, _LARGEST), "infinite" if wanted.most == np.inf else "above 1"
        if isinstance(value, str):
            return read(wanted.name, value, 0, most, f"NULL, negative or {too_large}")
        if isinstance(value, Real) and 0 <= float(value) <= most:
            return np.full(len(links), float(value))
        findings.problems.append(
            f"The delay function {request.vdf.upper()} needs {wanted.name} (vdf_{wanted.name}): a link "
            f"field, or a number that is not negative or {too_large}. It is {value!r}."
        )
        sound[:] = False
        return np.zeros(len(links))

    time = read("time", request.time_field, 0, _LARGEST, "NULL, negative or infinite")
    capacity = read("capacity", request.capacity_field, 1 / _LARGEST, np.inf, "NULL, zero or negative")
    parameters = [parameter(wanted) for wanted in FUNCTIONS[request.vdf].parameters]
    delay = StockDelay(
        request.vdf,
        np.where(sound, time, 0.0),
        np.where(sound, np.minimum(capacity, _LARGEST), 1.0),
        [np.where(sound, values, 0.0) for values in parameters],
    )
    if (negative := usable & ~(delay.time(np.zeros(len(links))) >= 0)).any():
        findings.problems.append(
            f"The delay function gives a negative time at zero flow on {links.describe(negative)}. Check its "
            "parameters: the conical function needs beta = (2 alpha - 1) / (2 alpha - 2)."
        )
    return delay, sound


def read_length(graph: ClassGraph, name: str, findings: Findings) -> Floats:
    values = graph.field(name)
    wrong = graph.usable & ~is_amount(values)
    _refuse(graph.links, wrong, f"The length field {name!r}", "NULL, negative or infinite", findings)
    return np.where(graph.usable, values, 0.0)


def read_optional(graph: ClassGraph, name: str, role: str, findings: Findings) -> Floats:
    """A field in which NULL means zero, as in AequilibraE."""
    values = graph.field(name)
    if (empty := graph.usable & np.isnan(values)).any():
        findings.warnings.append(
            f"The {role} field {name!r} is NULL, which counts as 0, on {graph.links.describe(empty)}."
        )
    return np.where(graph.usable & ~empty, values, 0.0)


def read_fixed_cost(request: ClassRequest, graph: ClassGraph, findings: Findings) -> Floats:
    """In time units: the fixed cost times its multiplier, over the value of time."""
    given, multiplier = request.fixed_cost, request.fixed_cost_multiplier
    if given is None:
        return np.zeros(len(graph.links))
    if isinstance(given, str):
        if not 0 < request.vot < np.inf or not is_amount(multiplier):
            raise InputError(
                f"Class {request.name!r} needs a value of time above 0 and a fixed-cost multiplier of 0 "
                f"or more. They are {request.vot} and {multiplier}."
            )
        cost = read_optional(graph, given, "fixed-cost", findings) * multiplier / request.vot
    else:
        by_row = np.nan_to_num(given)[graph.graph.graph["__supernet_id__"]]
        cost = np.where(graph.usable, graph.spread(by_row), 0.0)
    what = f"The fixed cost {request.fixed_cost_field!r} of class {request.name!r}"
    _refuse(graph.links, ~is_amount(cost), what, "negative or infinite", findings)
    return np.where(is_amount(cost), cost, 0.0)


def check_preload(preload: pd.DataFrame) -> pd.DataFrame:
    expected = ["link_id", "direction", "preload"]
    if not isinstance(preload, pd.DataFrame) or set(preload.columns) != set(expected) or preload.empty:
        raise InputError(
            "A preload is a DataFrame with rows, and just the columns link_id, direction, preload."
        )
    table = preload[expected].apply(pd.to_numeric, errors="coerce")
    is_sound = (table.link_id % 1 == 0) & table.direction.isin([1, -1, 0]) & is_amount(table.preload)
    if not is_sound.all():
        raise InputError(
            f"The preload is unusable for the links {first_few(preload.link_id[~is_sound].tolist())}. A row "
            "needs a link ID, a direction of 1, -1 or 0, and a preload of 0 or more."
        )
    return table.astype({"link_id": np.int64, "direction": np.int64, "preload": float})


def read_preload(preloads: Mapping[str, pd.DataFrame], links: LinkIndex, findings: Findings) -> Floats:
    """A row with direction 0 preloads each direction that its link has."""
    total = np.zeros(len(links))
    for name, table in preloads.items():
        with findings.collecting():
            rows, found = links.find_choices(
                table.link_id.to_numpy(), table.direction.to_numpy(), what=f"The preload {name!r}"
            )
            total += np.bincount(found, table.preload.to_numpy()[rows], len(links))
    return total
