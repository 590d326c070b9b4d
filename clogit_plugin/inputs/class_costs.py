"""The costs of a class that do not change with the traffic, by link and in time units."""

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
    preferences: Floats  # negative on a type of link that drivers favour

    @property
    def total(self) -> Floats:
        return self.tolls + self.preferences


def read_class_costs(
    request: ClassRequest,
    graph: ClassGraph,
    free_flow_time: Floats,
    folder: ProjectFolder | None,
    findings: Findings,
) -> ClassCosts:
    """A part that cannot be read is 0, with its problem in `findings`."""
    tolls, preferences = np.zeros((2, len(graph.links)))
    with findings.collecting():
        tolls = read_fixed_cost(request, graph, findings)
    with findings.collecting():
        weights = weights_of(request.preferences)
        for term, values in term_values(weights, graph, free_flow_time, folder, findings).items():
            preferences += weights[term] * np.where(graph.usable, values, 0.0)
    return ClassCosts(tolls, preferences)
