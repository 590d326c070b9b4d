"""From a request to the arrays of a problem, with every check that can be made before the search."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.core.memory import check_memory
from clogit_plugin.core.options import SearchOptions
from clogit_plugin.core.problem import Problem, UserClass
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import Findings, InputError, first_few
from clogit_plugin.formats.names import check_name
from clogit_plugin.formats.route_sources import source_for
from clogit_plugin.inputs import link_costs
from clogit_plugin.inputs.class_costs import ClassCosts, read_class_costs
from clogit_plugin.inputs.delay import NetworkDelay
from clogit_plugin.inputs.demand import Demand, describe_unreachable, read_demand
from clogit_plugin.inputs.given_routes import GivenRoutes
from clogit_plugin.inputs.graphs import ClassGraph, check_centroids, field_name, index_links
from clogit_plugin.inputs.links import LinkIndex
from clogit_plugin.inputs.request import ClassRequest, Request
from clogit_plugin.inputs.turns import apply_turns
from clogit_plugin.project.folder import ProjectFolder

# θ times the typical trip, in any unit. The upper end allows for 10 per minute on trips of 100 minutes.
_PLAUSIBLE_SCALE = (0.5, 1000.0)
# A θ per minute on hours or seconds can stay within that range, so it narrows where the numbers hint at them.
_TRIP_IN_MINUTES = (0.75, 90.0)
_LEAST_SCALE_IF_HOURS = 2.0
_MOST_SCALE_IF_SECONDS = 100.0
_MOST_THETA_PER_SECOND = 0.2
_MANY_PAIRS = 500_000
_STOCK_COLUMNS = ("pce", "voc", "preload", "congested_time", "delay_factor")


@dataclass(frozen=True)
class ClassInputs:
    users: UserClass
    graph: ClassGraph
    demand: Demand
    skim_fields: Mapping[str, Floats]
    select_links: Mapping[str, Flags]
    given_routes: GivenRoutes | None
    costs: ClassCosts  # the parts of `users.fixed_cost`

    @property
    def slower_route_share(self) -> float:
        """Of two separate routes for the typical trip, the share of one that is 10% slower."""
        return float(expit(-0.1 * self.users.choice.theta * self.demand.typical_cost))


@dataclass(frozen=True)
class Inputs:
    request: Request
    setup: dict[str, Any]  # as it was when checked: a script may go on to edit its matrices
    links: LinkIndex
    delay: NetworkDelay
    has_delay: Flags  # by link: false where no class goes and the fields are unusable
    problem: Problem
    classes: Sequence[ClassInputs]
    flow_names: Sequence[Sequence[str]]  # by class and core: the stem of its result columns

    def with_classes(self, classes: Sequence[UserClass]) -> "Inputs":
        """The same inputs, with other searches or pairs."""
        own = [replace(each, users=users) for each, users in zip(self.classes, classes, strict=True)]
        return replace(self, problem=replace(self.problem, classes=classes), classes=own)

    @property
    def class_names(self) -> list[str]:
        return [users.name for users in self.problem.classes]

    def class_index(self, name: str) -> int:
        return self.class_names.index(name)

    @property
    def usable(self) -> Flags:
        """By link: whether any class may use it."""
        return np.logical_or.reduce([each.graph.usable for each in self.classes])


def read_inputs(request: Request, workers: Workers, findings: Findings) -> Inputs:
    """Raises one InputError with every problem. Warnings are left in `findings`."""
    graphs = []
    with findings.collecting():
        for each in request.classes:
            check_centroids(each.graph.centroids)
        links = index_links([each.graph for each in request.classes])
        graphs = [ClassGraph(each.graph, links) for each in request.classes]
    if not graphs:
        findings.raise_problems()
    if request.turns:
        apply_turns(request.turns, graphs, findings)
    delay, has_delay = link_costs.read_delay(request, graphs, findings)
    preload = link_costs.read_preload(request.preloads, links, findings)
    classes = []
    for each, graph in zip(request.classes, graphs, strict=True):
        with findings.collecting():
            classes.append(_read_class(each, graph, delay, request.folder, workers, findings))
            _check_reach(classes[-1], request.skip_unreachable, workers, findings)
    problem = Problem(delay, preload, [each.users for each in classes])
    with findings.collecting():
        check_memory(problem)
    with findings.collecting():
        flow_names = _flow_names(classes)
    findings.raise_problems()
    for setting, advise in (("matrix", _empty_warning), ("matrix", _size_warning), ("theta", _unit_warning)):
        if setting not in request.placeholders:
            findings.warnings.extend(filter(None, map(advise, classes)))
    findings.warnings.extend(filter(None, map(_route_gap_warning, classes)))
    return Inputs(request, request.describe(), links, delay, has_delay, problem, classes, flow_names)


def _read_class(
    request: ClassRequest,
    graph: ClassGraph,
    delay: NetworkDelay,
    folder: ProjectFolder | None,
    workers: Workers,
    findings: Findings,
) -> ClassInputs:
    name, choice = request.name, request.choice
    length = delay.free_flow_time
    skim_fields, select_links = {}, {}
    with findings.collecting():
        check_name(name, "class")
    if not link_costs.is_amount(request.pce):
        findings.problems.append(f"The PCE of class {name!r} must be 0 or more; it is {request.pce}.")
    costs = read_class_costs(request, graph, delay.free_flow_time, folder, findings)
    fixed_cost = costs.total
    if choice.length_field and choice.commonality == "length":
        with findings.collecting():
            length = link_costs.read_length(graph, choice.length_field, findings)
    for field in graph.graph.skim_fields:
        with findings.collecting():
            values = link_costs.read_optional(graph, field, "skim", findings)
            skim_fields[field_name(graph.graph, field)] = values
    for set_name, chosen in request.select_links.items():
        with findings.collecting():
            what = f"The link set {check_name(set_name, 'link set')!r}"
            select_links[set_name] = graph.links.marked(chosen, what)
    demand = read_demand(request, graph, delay.free_flow_time + fixed_cost, workers, findings)
    given = GivenRoutes(source_for(request.given_routes, name), graph) if request.given_routes else None
    if given:
        with findings.collecting():
            given.check(name, demand.pairs, workers, findings)
    users = UserClass(
        name,
        graph.network,
        graph.roads,
        demand.pairs,
        demand.by_core.sum(axis=0),
        float(request.pce),
        fixed_cost,
        length,
        choice,
        request.search.fixed() if given and request.search.grows else request.search,
    )
    return ClassInputs(users, graph, demand, skim_fields, select_links, given, costs)


def _check_reach(inputs: ClassInputs, skip: bool, workers: Workers, findings: Findings) -> None:
    if inputs.demand.unreachable.empty:
        return
    text = describe_unreachable(inputs.users.name, inputs.graph, inputs.demand.unreachable, workers)
    if skip:
        findings.warnings.append(f"{text} They are left out.")
    else:
        findings.problems.append(
            f"{text} Check the links' modes and directions, or assign the rest with --skip-unreachable "
            "(set_skip_unreachable in Python)."
        )


def _flow_names(classes: Sequence[ClassInputs]) -> list[list[str]]:
    """The core's name, as in AequilibraE, with the class's in front where that would not be unique."""
    uses = Counter([*_STOCK_COLUMNS, *(core.lower() for each in classes for core in each.demand.cores)])
    names = [
        [core if uses[core.lower()] == 1 else f"{each.users.name}_{core}" for core in each.demand.cores]
        for each in classes
    ]
    for what, taken in (
        ("result columns", [name for group in names for name in group]),
        ("classes", [str(each.users.name) for each in classes]),
    ):
        if twice := [name for name, count in Counter(map(str.casefold, taken)).items() if count > 1]:
            raise InputError(f"Two {what} would be named {first_few(twice)}. Rename a class or a core.")
    return names


def _empty_warning(inputs: ClassInputs) -> str | None:
    if len(inputs.users.pairs):
        return None
    return f"The matrix of class {inputs.users.name!r} has no trips to assign, so its flows are zero."


def _size_warning(inputs: ClassInputs) -> str | None:
    users = inputs.users
    if len(users.pairs) < _MANY_PAIRS or users.search.method in ("tree", "via"):
        return None
    return (
        f"Class {users.name!r} has {len(users.pairs):,} OD pairs, and the method {users.search.method!r} "
        "searches them one by one. The method 'via' is made for models of this size: it is several times "
        "as quick, and finds nearly as many of the routes that drivers take."
    )


def _route_gap_warning(inputs: ClassInputs) -> str | None:
    search = inputs.users.search
    if search.grows or search.route_gap == SearchOptions().route_gap:
        return None
    return (
        f"route_gap has no effect on class {inputs.users.name!r}, because it has refresh_rounds or given "
        "routes. Leave those out to let its route set grow."
    )


def _plausible_scale(theta: float, typical_trip: float) -> tuple[float, float]:
    least, most = _PLAUSIBLE_SCALE
    shortest_trip, longest_trip = _TRIP_IN_MINUTES
    if typical_trip < shortest_trip:
        least = _LEAST_SCALE_IF_HOURS
    if typical_trip > longest_trip and theta > _MOST_THETA_PER_SECOND:
        most = _MOST_SCALE_IF_SECONDS
    return least, most


def _unit_warning(inputs: ClassInputs) -> str | None:
    theta = inputs.users.choice.theta
    typical = inputs.demand.typical_cost
    least, most = _plausible_scale(theta, typical)
    if typical == 0 or least <= theta * typical <= most:
        return None
    effect, unit = ("random", "hours") if theta * typical < least else ("deterministic", "seconds")
    return (
        f"Check the unit of theta = {theta:g} for class {inputs.users.name!r}. The typical trip takes "
        f"{typical:.4g} time units, and a route 10% slower gets {inputs.slower_route_share:.1%} of the "
        f"trips, so route choice is almost {effect}. Is the time field in {unit}, and theta per minute?"
    )
