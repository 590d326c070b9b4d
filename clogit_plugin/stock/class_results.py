"""Makes and fills the AequilibraE objects that scripts written for the stock assignment read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from aequilibrae.matrix import AequilibraeMatrix

from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.project.matrices import stock_matrix
from clogit_plugin.results.result import Result

# AequilibraE keeps a class's name and results in private members, and its own scripts read them there.
# ruff: noqa: SLF001


def class_name(class_or_name: Any) -> Any:
    return getattr(class_or_name, "_id", class_or_name)


def set_shortest_skims(traffic_class: Any, matrix: Any) -> None:
    traffic_class._aon_results.skims = matrix


def clear_class_results(traffic_class: Any) -> None:
    """So that nothing of an earlier run passes for a result of this one."""
    for results in (traffic_class.results, traffic_class._aon_results):
        results.skims, results.select_link_od, results.select_link_loading = AequilibraeMatrix(), None, {}
        results.link_loads, results.total_link_loads, results._selected_links = np.array([]), np.array([]), {}
    # TrafficClass.skim_congested would take this with the graph's own costs, which we leave as they are.
    traffic_class.congested_time = np.array([])


def fill_class_results(run: Result, traffic_classes: Sequence[Any]) -> None:
    for index, (each, traffic_class) in enumerate(zip(run.inputs.classes, traffic_classes, strict=True)):
        results = traffic_class.results
        table, link_of_row = each.graph.graph.graph, each.graph.link_of_row
        results.lids, results.direcs = table.link_id.to_numpy(), table.direction.to_numpy()
        results.links, results._graph_ids = len(table), table["__supernet_id__"].to_numpy()
        results.classes = {"number": len(each.demand.cores), "names": list(each.demand.cores)}
        results._AssignmentResults__float_type = np.float64
        results.link_loads = np.empty((len(table), len(each.demand.cores)))
        results.link_loads[results._graph_ids] = run.core_flows[index].T[link_of_row]
        results.total_link_loads = results.link_loads.sum(axis=1)
        if each.skim_fields:
            skims = run.skims[index]
            results.skims = stock_matrix(skims.matrix(skims.blended))
            set_shortest_skims(traffic_class, stock_matrix(skims.matrix(skims.final)))
        if run.selected[index]:
            _fill_select_link(results, run, index)


def _fill_select_link(results: Any, run: Result, index: int) -> None:
    each, selected = run.inputs.classes[index], run.selected[index]
    zones, pairs = each.graph.zones, each.users.pairs
    results._selected_links = {name: number for number, name in enumerate(selected)}
    results._graph_compressed_ids = each.graph.link_of_row
    results.select_link_od = stock_matrix(Matrix(zones, dict.fromkeys(selected, np.zeros(1))))
    for name, (flows, trips) in selected.items():
        results.select_link_loading[name] = np.ascontiguousarray(flows.T)
        cube = results.select_link_od.matrix[name] = np.zeros((len(zones), len(zones), len(trips)))
        cube[pairs.origin, pairs.destination] = trips.T


def stock_selection(traffic_class: Any) -> dict[str, list[tuple[int, int]]]:
    """The sets of `TrafficClass.set_select_links`, which keeps them as chains of links without junctions."""
    table = traffic_class.graph.graph
    return {
        name: table.loc[table["__compressed_id__"].isin(chains), ["link_id", "direction"]].to_numpy().tolist()
        for name, chains in (traffic_class._selected_links or {}).items()
    }


def viewed_cores(matrix: Any) -> Matrix:
    names, zones = matrix.view_names or [], np.array(matrix.index)
    view = np.asarray(matrix.matrix_view, float).reshape(len(zones), len(zones), -1) if names else np.empty(0)
    return Matrix(zones, {name: view[:, :, number] for number, name in enumerate(names)})
