"""What drivers mind beside time and money, by link: the values of link fields, link types and junctions."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.errors import Findings, InputError, suggestion
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.inputs.link_costs import is_amount, read_optional
from clogit_plugin.project.folder import ProjectFolder, frame_of
from clogit_plugin.settings import Preferences


class Term(NamedTuple):
    """A part of the cost that is a weight times a value of each link."""

    kind: Literal["field", "type", "junction"]
    name: str = ""

    @property
    def label(self) -> str:
        return {"field": self.name, "type": f"link type {self.name}", "junction": "junction"}[self.kind]


JUNCTION = Term("junction")


def weights_of(preferences: Preferences) -> dict[Term, float]:
    weights = {Term("field", name): weight for name, weight in preferences.field_weights.items()}
    weights |= {Term("type", name): weight for name, weight in preferences.type_weights.items()}
    if preferences.junction_cost:
        weights[JUNCTION] = preferences.junction_cost
    return weights


def preferences_with(weights: dict[Term, float]) -> Preferences:
    return Preferences(
        field_weights={term.name: weight for term, weight in weights.items() if term.kind == "field"},
        type_weights={term.name: weight for term, weight in weights.items() if term.kind == "type"},
        junction_cost=weights.get(JUNCTION, 0.0),
    )


def term_values(
    terms: Iterable[Term],
    graph: ClassGraph,
    free_flow_time: Floats,
    folder: ProjectFolder | None,
    findings: Findings,
) -> dict[Term, Floats]:
    """By link: what the weight of each term multiplies."""
    terms = list(terms)
    types = link_types(graph, folder) if any(term.kind == "type" for term in terms) else pd.Series()
    values = {}
    for term in terms:
        if term.kind == "field":
            values[term] = _field_values(graph, term.name, findings)
        elif term.kind == "type":
            values[term] = np.where(_is_of_type(types, term.name, findings), free_flow_time, 0.0)
        else:
            values[term] = _ends_at_junction(graph).astype(float)
    return values


def link_types(graph: ClassGraph, folder: ProjectFolder | None) -> pd.Series:
    """By link. A graph may hold only the fields that are numbers, and then the project must tell."""
    table = graph.graph.graph
    if "link_type" not in table:
        if folder is None:
            raise InputError("Weights by link type need a project, or a column link_type in the graph.")
        with folder.reading() as connection:
            table = frame_of(connection, "links", ["link_id", "link_type"])
    by_id = table.drop_duplicates("link_id").set_index("link_id").link_type
    return by_id.reindex(graph.links.link_id).fillna("default").astype(str).reset_index(drop=True)


def _is_of_type(types: pd.Series, name: str, findings: Findings) -> Flags:
    is_of_type = types == name
    if not is_of_type.any():
        is_of_type = types.str.casefold() == name.casefold()
    if not is_of_type.any():
        findings.warnings.append(
            f"type_weights has {name!r}, but no link is of that type.{suggestion(name, types.unique())}"
        )
    return is_of_type.to_numpy()


def _field_values(graph: ClassGraph, name: str, findings: Findings) -> Floats:
    values = read_optional(graph, name, "weighted", findings)
    if (wrong := ~is_amount(values)).any():
        raise InputError(
            f"The weighted field {name!r} is negative or infinite on {graph.links.describe(wrong)}. "
            "Correct it there."
        )
    return values


def _ends_at_junction(graph: ClassGraph) -> Flags:
    """A junction has three or more neighbouring nodes. Blocked centroids do not count."""
    first_road_node = graph.network.first_through_node
    is_road = (graph.tail >= first_road_node) & (graph.head >= first_road_node)
    neighbours = np.unique(np.sort([graph.tail[is_road], graph.head[is_road]], axis=0), axis=1)
    degree = np.bincount(neighbours.ravel(), minlength=len(graph.node_ids))
    ends_at_junction = np.zeros(len(graph.links), bool)
    ends_at_junction[graph.link] = degree[graph.head] >= 3
    return ends_at_junction
