"""What one class of drivers sees of the network, read without capacities, zones or trips."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats, Integers
from clogit_plugin.core.options import ChoiceOptions, SearchOptions
from clogit_plugin.core.routes.network import build_network
from clogit_plugin.core.routes.roads import Roads, contract
from clogit_plugin.core.routes.turns import all_turns, roads_with_turns
from clogit_plugin.errors import Findings, InputError
from clogit_plugin.inputs import link_costs
from clogit_plugin.inputs.class_costs import read_money
from clogit_plugin.inputs.graphs import ClassGraph, field_name, index_links
from clogit_plugin.inputs.links import TIME_COLUMNS
from clogit_plugin.inputs.preferences import JUNCTION, Term, link_types, term_values, weights_of
from clogit_plugin.inputs.request import ClassRequest, Request
from clogit_plugin.inputs.turns import apply_turns

LINK_TYPES, JUNCTIONS = "link_type", "junctions"


@dataclass(frozen=True)
class Drivers:
    """Arrays are by link."""

    name: str
    graph: ClassGraph
    choice: ChoiceOptions
    search: SearchOptions
    free_flow_time: Floats
    time: Floats  # that they met
    money: Floats  # in time units
    length: Floats  # for overlap
    values: dict[Term, Floats]  # of the terms that are stated or to be fitted
    stated: dict[Term, float]
    to_fit: list[Term]

    def fixed_cost(self, weights: dict[Term, float]) -> Floats:
        return sum((weight * self.values[term] for term, weight in weights.items()), self.money)


def read_drivers(
    request: Request, terms: Sequence[str], congested: pd.DataFrame | None, findings: Findings
) -> list[Drivers]:
    """`congested` is the link table of the result whose times the trips met."""
    links = index_links([each.graph for each in request.classes])
    graphs = [ClassGraph(each.graph, links) for each in request.classes]
    if request.turns:
        apply_turns(request.turns, graphs, findings)
    free_flow_time = link_costs.read_free_flow_time(request, graphs, findings)
    time = free_flow_time if congested is None else _congested_time(congested, graphs, free_flow_time)
    found = []
    for each, graph in zip(request.classes, graphs, strict=True):
        with findings.collecting():
            found.append(_read_class(request, each, graph, (free_flow_time, time), terms, findings))
    findings.raise_problems()
    return found


def _congested_time(table: pd.DataFrame, graphs: Sequence[ClassGraph], free_flow_time: Floats) -> Floats:
    if not set(TIME_COLUMNS[:2]) <= set(table.columns):
        raise InputError("The result has no congested times. Name that of an equilibrium assignment.")
    links = graphs[0].links
    time = links.column(table, *TIME_COLUMNS[:2])
    is_open = np.logical_or.reduce([graph.usable for graph in graphs])
    if (lacking := is_open & (time <= 0) & (free_flow_time > 0)).any():
        raise InputError(
            f"The result has no congested time on {links.describe(lacking)}. Name one of this network, saved "
            "with all its links."
        )
    return time


def _read_class(
    request: Request,
    each: ClassRequest,
    graph: ClassGraph,
    times: tuple[Floats, Floats],
    names: Sequence[str],
    findings: Findings,
) -> Drivers:
    free_flow_time, time = times
    length = time if each.choice.commonality == "congestion" else free_flow_time
    if each.choice.length_field and each.choice.commonality == "length":
        length = link_costs.read_length(graph, each.choice.length_field, findings)
    if each.given_routes:
        findings.warnings.append(
            f"The given routes of class {each.name!r} run between zones, so the fit searches for its own."
        )
    types = link_types(graph, request.folder)[graph.usable].unique() if LINK_TYPES in names else []
    to_fit = list(dict.fromkeys(term for name in names for term in _terms_named(name, graph, sorted(types))))
    stated = {_as_spelt(term, graph, to_fit): weight for term, weight in weights_of(each.preferences).items()}
    values = term_values({*stated, *to_fit}, graph, free_flow_time, request.folder, findings)
    money = np.add(*read_money(each, graph, findings))
    return Drivers(
        each.name,
        graph,
        each.choice,
        each.search,
        free_flow_time,
        time,
        money,
        length,
        values,
        stated,
        to_fit,
    )


def _terms_named(name: str, graph: ClassGraph, types: Sequence[str]) -> list[Term]:
    if name == LINK_TYPES:
        return [Term("type", each) for each in types]
    if name == JUNCTIONS:
        return [JUNCTION]
    try:
        return [Term("field", field_name(graph.graph, name))]
    except InputError as error:
        raise InputError(f"{error} A term is a link field, {LINK_TYPES} or {JUNCTIONS}.") from None


def _as_spelt(term: Term, graph: ClassGraph, to_fit: Sequence[Term]) -> Term:
    """So that a term which is both stated and fitted counts once."""
    if term.kind == "field":
        return Term("field", field_name(graph.graph, term.name))
    alike = [
        each for each in to_fit if (each.kind, each.name.casefold()) == (term.kind, term.name.casefold())
    ]
    return term if term in alike or not alike else alike[0]


def roads_between(
    graph: ClassGraph, origin: Integers, destination: Integers
) -> tuple[Roads, Integers, Integers]:
    """Roads whose zones are the trips' own ends, which are nodes of `graph`. Also returns those zones.

    Routes may pass through these zones. A blocked centroid becomes two nodes, one to leave and one to reach.
    """
    node_count = len(graph.node_ids)

    def as_end(node: Integers) -> Integers:
        return np.where(node < graph.network.first_through_node, node + node_count, node)

    zones = np.union1d(origin, as_end(destination))
    order = np.concatenate([zones, np.setdiff1d(np.arange(2 * node_count), zones)])
    number = np.argsort(order)
    network = build_network(number[graph.tail], number[as_end(graph.head)], graph.link, len(zones), False)
    if graph.roads.has_turns:
        turns = all_turns(network)
        if not graph.allows_uturns:
            real_node = order % node_count
            turns.penalty[real_node[network.tail[turns.before]] == real_node[network.head[turns.after]]] = (
                np.inf
            )
        stated = graph.turn_costs()
        movements = zip(network.link[turns.before].tolist(), network.link[turns.after].tolist(), strict=True)
        turns.penalty[:] = [stated.get(*each) for each in zip(movements, turns.penalty, strict=True)]
        roads = roads_with_turns(network, len(graph.links), turns)
    else:
        roads = contract(network, len(graph.links))
    return roads, number[origin], number[as_end(destination)]
