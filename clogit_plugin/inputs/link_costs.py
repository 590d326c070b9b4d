"""Reads and checks what makes up link costs: times, capacities, delay parameters, tolls and preloads."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.errors import Findings, InputError, first_few
from clogit_plugin.inputs.delay import FUNCTIONS, NetworkDelay, Parameter, network_delay
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.inputs.links import LinkIndex
from clogit_plugin.inputs.own_delay import own_delays
from clogit_plugin.inputs.request import ClassRequest, LinkDelay, Request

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


class _DelayReader:
    """Reads the values of some links, and notes in `sound` which links have usable ones."""

    def __init__(self, graphs: Sequence[ClassGraph], findings: Findings) -> None:
        self.graphs, self.findings, self.links = graphs, findings, graphs[0].links
        self.usable = np.logical_or.reduce([graph.usable for graph in graphs])
        self.sound = np.ones(len(self.links), bool)

    def read(
        self, role: str, sources: Sequence[Any], where: Flags, limits: tuple[float, float], faults: str
    ) -> Floats:
        """`sources` are link fields and numbers. Each link takes the first that it has a value of."""
        values, fields = np.full(len(self.links), np.nan), [each for each in sources if isinstance(each, str)]
        with self.findings.collecting(), np.errstate(invalid="ignore"):
            for each in sources:
                given = _shared_field(self.graphs, each, self.findings) if isinstance(each, str) else each
                values = np.where(np.isnan(values), given, values)
            wrong = where & ~((values >= limits[0]) & (values <= limits[1]))
            what = f"The {role} field {' or '.join(map(repr, fields))}"
            _refuse(self.links, wrong & self.usable, what, faults, self.findings)
            self.sound[wrong] = False
            return values
        self.sound[where] = False
        return values

    def time(self, request: Request) -> Floats:
        everywhere = np.ones(len(self.links), bool)
        return self.read(
            "time", [request.time_field], everywhere, (0, _LARGEST), "NULL, negative or infinite"
        )

    def parameter(self, delay: LinkDelay, wanted: Parameter, where: Flags) -> Floats:
        sources = [each for each in delay.parameters.get(wanted.name, ()) if each is not None] or [
            wanted.default
        ]
        most, too_large = min(wanted.most, _LARGEST), "infinite" if wanted.most == np.inf else "above 1"
        owner = delay.owner and f" of {delay.owner}"
        for value in sources:
            if not (isinstance(value, str) or (isinstance(value, Real) and 0 <= float(value) <= most)):
                self.findings.problems.append(
                    f"The delay function {delay.function.upper()}{owner} needs "
                    f"{wanted.name} (vdf_{wanted.name}): a link field, or a number that is not negative or "
                    f"{too_large}. It is {value!r}."
                )
                self.sound[where] = False
                return np.zeros(len(self.links))
        return self.read(wanted.name, sources, where, (0, most), f"NULL, negative or {too_large}")


def read_free_flow_time(request: Request, graphs: Sequence[ClassGraph], findings: Findings) -> Floats:
    """For work that needs no delay function. It is 0 on closed links that have none."""
    reader = _DelayReader(graphs, findings)
    time = reader.time(request)
    if request.null_advice and (reader.usable & ~reader.sound).any():
        findings.problems[-1] += f" {request.null_advice}"
    return np.where(reader.sound, time, 0.0)


def read_delay(
    request: Request, graphs: Sequence[ClassGraph], findings: Findings
) -> tuple[NetworkDelay, Flags]:
    """The delay functions, and the links that they describe. The others take no time."""
    reader = _DelayReader(graphs, findings)
    links, usable, sound, everywhere = reader.links, reader.usable, reader.sound, reader.sound.copy()
    time = reader.time(request)
    capacity = reader.read(
        "capacity", [request.capacity_field], everywhere, (1 / _LARGEST, np.inf), "NULL, zero or negative"
    )
    if request.null_advice and (usable & ~sound).any():
        findings.problems[-1] += f" {request.null_advice}"
    of_run = LinkDelay("", [], request.vdf, {name: [value] for name, value in request.vdf_parameters.items()})
    delays = [of_run, *own_delays(request, graphs, findings), *request.link_delays]
    chosen = np.zeros(len(links), np.int64)
    for number, each in enumerate(delays[1:], start=1):
        with findings.collecting():
            chosen[links.marked(each.links, f"The delay function of {each.owner}")] = number
    parameters: dict[str, Floats] = {}
    for number in np.unique(chosen):
        for wanted in FUNCTIONS[delays[number].function].parameters:
            values = reader.parameter(delays[number], wanted, chosen == number)
            parameters[wanted.name] = np.where(chosen == number, values, parameters.get(wanted.name, 0.0))
    delay = network_delay(
        np.array([each.function for each in delays])[chosen],
        np.where(sound, time, 0.0),
        np.where(sound, np.minimum(capacity, _LARGEST) * request.capacity_factor, 1.0),
        {name: np.where(sound, values, 0.0) for name, values in parameters.items()},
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
