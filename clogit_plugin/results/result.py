"""A finished run, and the tables that are read off it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from clogit_plugin.core.analysis.link_use import load_cores, load_turns
from clogit_plugin.core.arrays import Floats, group_of
from clogit_plugin.core.assign import Solution
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import Piece
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.errors import InputError, first_few
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.path_files import DESTINATION, ORIGIN, ROUTE, of_pairs, route_frame
from clogit_plugin.inputs import links as columns
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.results.skims import ClassSkims


class Routes(NamedTuple):
    """By class, before any growth."""

    sets: Sequence[RouteSet]
    fingerprints: Sequence[str | None]  # of the searches; None for routes that came another way
    seconds: float = 0.0

    @property
    def searches(self) -> dict[str, RouteSet]:
        return {key: routes for key, routes in zip(self.fingerprints, self.sets, strict=True) if key}


@dataclass(frozen=True)
class Result:
    inputs: Inputs
    routes: Routes
    solution: Solution
    started: float  # on the clock of the iterations
    seconds: dict[str, float]
    input_warnings: Sequence[str]
    joint_set: str | None = None  # the same for all the cases that were solved on one union of routes

    @cached_property
    def route_digest(self) -> str:
        """Equal for two results if they have the same routes, in any order."""
        marks = self.inputs.links.signed.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        marks = ((marks ^ (marks >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(32)
        sums = self.equilibrium.model.route_sums([marks.astype(float)] * len(self.inputs.classes))
        return f"{len(sums)}-{int(np.square(sums.astype(np.uint64)).sum()):016x}"

    @cached_property
    def skims(self) -> list[ClassSkims]:
        return [ClassSkims(self.inputs, self.equilibrium, index) for index in range(len(self.inputs.classes))]

    @property
    def equilibrium(self) -> Equilibrium:
        return self.solution.equilibrium

    @property
    def converged(self) -> bool:
        return self.solution.outcome == "converged"

    @property
    def route_gap(self) -> float:
        return self.solution.rounds[-1].route_gap

    @property
    def total_volume(self) -> Floats:
        return self.equilibrium.volume + self.inputs.problem.preload

    @cached_property
    def core_flows(self) -> list[Floats]:
        """For each class, by core and link."""
        return [
            self.equilibrium.class_flow[index : index + 1]
            if len(each.demand.cores) == 1
            else load_cores(self.equilibrium, index, each.demand.by_core)[0]
            for index, each in enumerate(self.inputs.classes)
        ]

    def link_table(self) -> pd.DataFrame:
        inputs, time = self.inputs, self.equilibrium.time
        free_flow_time = inputs.delay.free_flow_time
        quantities = {
            columns.flow_columns(name): flow
            for names, flows in zip(inputs.flow_names, self.core_flows, strict=True)
            for name, flow in zip(names, flows, strict=True)
        }
        quantities[columns.PRELOAD_COLUMNS] = inputs.problem.preload
        quantities[columns.TIME_COLUMNS] = time
        quantities[columns.DELAY_COLUMNS] = time / np.where(free_flow_time > 0, free_flow_time, np.inf)
        quantities[columns.VOC_COLUMNS] = inputs.has_delay * self.total_volume / inputs.delay.capacity
        quantities[columns.PCE_COLUMNS] = self.total_volume
        return inputs.links.table(quantities)

    def report(self) -> pd.DataFrame:
        rows = [
            (*row, number, each.route_gap if row is each.iterations[-1] else np.nan)
            for number, each in enumerate(self.solution.rounds)
            for row in each.iterations
        ]
        names = ["solver", "gap", "residual", "step", "objective", "time", "round", "route_gap"]
        report = pd.DataFrame(rows, columns=names)
        report["time"] -= self.started
        report.insert(0, "iteration", report.index + 1)
        report.insert(3, "rgap", report["gap"])  # for scripts written for the stock report
        return report

    def route_rows(self, piece: Piece, *, with_links: bool) -> pa.Table:
        """The routes of a piece, without a Python object for any of them."""
        equilibrium, first_route = self.equilibrium, piece.part.block.first_route
        zones, pairs = self.inputs.classes[piece.class_index].graph.zones, piece.users.pairs[piece.part.pairs]
        pair = group_of(first_route)
        slot = np.arange(len(pair)) - first_route[pair]
        first_counts = np.diff(self.routes.sets[piece.class_index].first_route)[piece.part.pairs]
        overlap = equilibrium.overlap[piece.routes]
        rows = {
            "class": pa.repeat(piece.users.name, len(pair)),
            ORIGIN: zones[pairs.origin][pair],
            DESTINATION: zones[pairs.destination][pair],
            "route": slot + 1,
            "flow": equilibrium.flow[piece.routes],
            "probability": equilibrium.probability(piece),
            "cost": equilibrium.cost[piece.routes],
            "commonality": piece.users.choice.beta * overlap,
        }
        if with_links:
            routes = piece.unpack()
            rows[ROUTE] = pa.ListArray.from_arrays(routes.first_link, self.inputs.links.signed[routes.link])
            rows["mask"] = np.ones(len(pair), bool)
            rows["path overlap"] = np.exp(-overlap)
            rows["refreshed"] = slot >= first_counts[pair]
        return pa.table(rows)

    def route_table(self, origin: int | None, destination: int | None) -> pd.DataFrame:
        tables = []
        for piece in self.equilibrium.model.pieces:
            origins = self.inputs.classes[piece.class_index].graph.zones[
                piece.users.pairs.origin[piece.part.pairs]
            ]
            if origin is None or origin in origins:
                tables.append(of_pairs(self.route_rows(piece, with_links=True), origin, destination))
        return route_frame(tables)

    def unassigned_table(self) -> pd.DataFrame:
        tables = [
            each.demand.unreachable.assign(**{"class": each.users.name}) for each in self.inputs.classes
        ]
        return pd.concat(tables, ignore_index=True)[["class", ORIGIN, DESTINATION, "trips"]]

    @cached_property
    def selected(self) -> list[dict[str, tuple[Floats, Floats]]]:
        """For each class and link set, the flows by core and link, and the trips by core and pair."""
        return [
            {
                name: load_cores(self.equilibrium, index, each.demand.by_core, [marked])
                for name, marked in each.select_links.items()
            }
            for index, each in enumerate(self.inputs.classes)
        ]

    def select_link_table(self) -> pd.DataFrame:
        self._need_selection()
        return self.inputs.links.table(
            {
                columns.flow_columns(f"{each.users.name}_{name}_{core}"): flow
                for each, sets in zip(self.inputs.classes, self.selected, strict=True)
                for name, (flows, _) in sets.items()
                for core, flow in zip(each.demand.cores, flows, strict=True)
            }
        )

    def select_link_matrix(self) -> Matrix:
        """A core `{set}_{class}` with the class's trips, and one more for each core if it has several."""
        self._need_selection()
        zones, cores = pd.unique(np.concatenate([each.graph.zones for each in self.inputs.classes])), {}
        for each, sets in zip(self.inputs.classes, self.selected, strict=True):
            place, pairs = pd.Index(zones).get_indexer(each.graph.zones), each.users.pairs
            for name, (_, by_core) in sets.items():
                named = {f"{name}_{each.users.name}": by_core.sum(axis=0)}
                if len(by_core) > 1:
                    named |= {
                        f"{name}_{each.users.name}_{c}": v
                        for c, v in zip(each.demand.cores, by_core, strict=True)
                    }
                for core_name, trips in named.items():
                    cores[core_name] = np.zeros((len(zones), len(zones)))
                    cores[core_name][place[pairs.origin], place[pairs.destination]] = trips
        return Matrix(zones, cores)

    def _need_selection(self) -> None:
        if not any(self.selected):
            raise InputError("No links were selected. Call set_select_links before execute.")

    def turn_table(self, nodes: Sequence[int] | None) -> pd.DataFrame:
        inputs, keys, tables = self.inputs, ["node_id", "from_link", "to_link"], []
        check_turn_nodes(inputs, nodes)
        signed = np.append(inputs.links.signed, 0)  # NO_LINK, which is −1, becomes 0
        for index, (each, names) in enumerate(zip(inputs.classes, inputs.flow_names, strict=True)):
            turns = load_turns(self.equilibrium, index, each.demand.by_core)
            ends = (each.graph.node_ids[turns.node], signed[turns.from_link], signed[turns.to_link])
            table = pd.DataFrame(dict(zip(keys, ends, strict=True)))
            table[[f"{name}_flow" for name in names]] = turns.flow.T
            table["PCE"] = each.users.pce * turns.flow.sum(axis=0)
            wanted = turns.flow.any(axis=0)
            tables.append(table[wanted if nodes is None else wanted & table.node_id.isin(nodes)])
        table = pd.concat(tables).groupby(keys, as_index=False).sum()
        return table[[*table.columns.drop("PCE"), "PCE"]]


def check_turn_nodes(inputs: Inputs, nodes: Sequence[int] | None) -> None:
    known = np.concatenate([each.graph.node_ids for each in inputs.classes])
    if nodes is not None and len(absent := np.setdiff1d(nodes, known)):
        raise InputError(f"No link open to any class meets the nodes {first_few(absent)}. Check their IDs.")
