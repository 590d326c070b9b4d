"""The costs of a class that do not change with the traffic, by link and in time units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.errors import Findings
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.inputs.link_costs import read_fixed_cost
from clogit_plugin.inputs.preferences import term_values, weights_of
from clogit_plugin.inputs.request import ClassRequest
from clogit_plugin.project.folder import ProjectFolder


class ClassCosts(NamedTuple):
    tolls: Floats
    operating: Floats
    preferences: Floats  # negative on a type of link that drivers favour

    @property
    def total(self) -> Floats:
        return self.tolls + self.operating + self.preferences


def read_class_costs(
    request: ClassRequest,
    graph: ClassGraph,
    free_flow_time: Floats,
    folder: ProjectFolder | None,
    findings: Findings,
) -> ClassCosts:
    """A part that cannot be read is 0, with its problem in `findings`."""
    tolls, operating = read_money(request, graph, findings)
    preferences = np.zeros(len(graph.links))
    with findings.collecting():
        weights = weights_of(request.preferences)
        for term, values in term_values(weights, graph, free_flow_time, folder, findings).items():
            preferences += weights[term] * np.where(graph.usable, values, 0.0)
    return ClassCosts(tolls, operating, preferences)


def read_money(request: ClassRequest, graph: ClassGraph, findings: Findings) -> tuple[Floats, Floats]:
    """The tolls, of which the fixed cost is one, and the operating costs."""
    by_kind = {kind: np.zeros(len(graph.links)) for kind in ("toll", "operating")}
    with findings.collecting():
        by_kind["toll"] += read_fixed_cost(request, graph, findings)
    for name, cost in request.costs.items():
        if cost.field.casefold() == request.fixed_cost_field.casefold():
            findings.warnings.append(
                f"Class {request.name!r} pays for {cost.field!r} twice: as its fixed_cost, and as {name!r}."
            )
        with findings.collecting():
            as_fixed_cost = replace(request, fixed_cost=cost.field, fixed_cost_multiplier=cost.rate)
            by_kind[cost.kind] += read_fixed_cost(as_fixed_cost, graph, findings)
    return by_kind["toll"], by_kind["operating"]
