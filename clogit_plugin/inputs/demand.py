"""Reads a class's matrix, and accounts for every trip in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats, Integers
from clogit_plugin.core.routes.network import Network, Pairs
from clogit_plugin.core.routes.roads import contract
from clogit_plugin.core.routes.shortest import skim_shortest
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import Findings, InputError, counted, first_few
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.inputs.request import ClassRequest


@dataclass(frozen=True)
class Demand:
    """assigned + intrazonal + unreachable = the total of the matrix."""

    cores: Sequence[str]
    core_totals: Floats
    pairs: Pairs  # those with trips and a route
    by_core: Floats  # by core and pair
    intrazonal: float
    unreachable: pd.DataFrame  # origin id, destination id, trips
    typical_cost: float  # of the shortest route at free flow, averaged over trips

    def account(self) -> dict[str, float]:
        return {
            "total": float(self.core_totals.sum()),
            "assigned": float(self.by_core.sum()),
            "intrazonal": self.intrazonal,
            "unreachable": float(self.unreachable["trips"].sum()),
        }


def describe_cells(zones: Integers, marked: Flags) -> str:
    """'2 cells (1 to 4, 7 to 2)'."""
    count, rows = int(marked.sum()), np.flatnonzero(marked.any(axis=1))[:5]
    shown = [f"{zones[row]} to {zones[column]}" for row in rows for column in np.flatnonzero(marked[row])[:5]]
    return f"{counted(count, 'cell')} ({', '.join(shown[:5])}{', …' if count > 5 else ''})"


def read_demand(
    request: ClassRequest, graph: ClassGraph, link_cost: Floats, workers: Workers, findings: Findings
) -> Demand:
    cores = _read_cores(request, graph.zones, findings)
    pairs = Pairs.where(np.logical_or.reduce([core > 0 for core in cores]))
    by_core = np.array([core[pairs.origin, pairs.destination] for core in cores])
    (least_cost,) = skim_shortest(graph.roads, link_cost, pairs, workers)
    joined, trips = np.isfinite(least_cost), by_core.sum(axis=0)
    return Demand(
        cores=list(request.matrix.cores),
        core_totals=np.array([core.sum() for core in cores]),
        pairs=pairs[joined],
        by_core=by_core[:, joined],
        intrazonal=float(sum(np.trace(core) for core in cores)),
        unreachable=pd.DataFrame(
            {
                "origin id": graph.zones[pairs.origin[~joined]],
                "destination id": graph.zones[pairs.destination[~joined]],
                "trips": trips[~joined],
            }
        ),
        typical_cost=float(np.average(least_cost[joined], weights=trips[joined])) if joined.any() else 0.0,
    )


def _read_cores(request: ClassRequest, zones: Integers, findings: Findings) -> list[Floats]:
    where, cores = f"The matrix of class {request.name!r}", []
    if not request.matrix.cores:
        raise InputError(f"{where} has no cores in view. Call computational_view on it.")
    if not np.array_equal(request.matrix.zones, zones):
        raise InputError(f"{where} no longer has the zones of its graph. Make the TrafficClass again.")
    for name, core in request.matrix.cores.items():
        if (empty := np.isnan(core)).any():
            findings.warnings.append(
                f"{where}, core {name!r}, is NaN or empty in {describe_cells(zones, empty)}. They count as 0."
            )
        if (wrong := (core < 0) | (core == np.inf)).any():
            findings.problems.append(
                f"{where}, core {name!r}, is negative or infinite in {describe_cells(zones, wrong)}. "
                "Correct those trips."
            )
        cores.append(np.where(empty | wrong, 0.0, core) if empty.any() or wrong.any() else core)
    return cores


def describe_unreachable(name: str, graph: ClassGraph, left: pd.DataFrame, workers: Workers) -> str:
    pairs = first_few([f"{o} to {d} ({trips:,.6g})" for o, d, trips in left.head(5).itertuples(index=False)])
    text = (
        f"Class {name!r} has {left['trips'].sum():,.10g} trips in {counted(len(left), 'OD pair')} that no "
        f"route joins: {pairs}{', …' if len(left) > 5 else ''}."
    )
    pairs_left = Pairs(
        *(graph.zone_index.get_indexer(left[name]).astype(np.uint32) for name in left.columns[:2])
    )

    def joined(network: Network) -> int:
        roads = contract(network, len(graph.links))
        return int(np.isfinite(skim_shortest(roads, np.zeros(len(graph.links)), pairs_left, workers)).sum())

    banned = joined(graph.network) if graph.roads.has_turns else 0
    if banned:
        text += f" Turn bans cut off {banned:,} of these pairs: check the restrictions, or allow U-turns."
    if graph.blocks_zones and (freed := joined(graph.network._replace(first_through_node=0)) - banned):
        text += (
            f" Centroids are blocked, and {freed:,} of these pairs would have a route through one: use "
            "--through-centroids, or graph.set_blocked_centroid_flows(False)."
        )
    return text
