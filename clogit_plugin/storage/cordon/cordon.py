"""A cordon: a subarea's matrices and gates, cut from the routes of a saved result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Integers
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import ConvergenceWarning, counted, warn
from clogit_plugin.formats.limits import check_matrix_size
from clogit_plugin.formats.path_files import PathFiles
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.storage.cordon.remarks import missing_trip_remarks, outline_remarks
from clogit_plugin.storage.cordon.stretches import RouteCutter
from clogit_plugin.storage.cordon.subarea import Subarea
from clogit_plugin.storage.cordon.volumes import (
    check_gate_totals,
    check_used_links_remain,
    gate_volumes,
    used_directions,
)

_NOT_CONVERGED = "NOT CONVERGED"
_SCHEMATIC = (
    "The project's positions are schematic: they were laid out from the links, so the area is no real place. "
    "Check that it holds the nodes that you mean."
)


@dataclass(frozen=True, eq=False, repr=False)
class Cordon:
    """The trips within an area, from `SavedResult.cordon`.

    `matrices` has a table of vehicles for each class, with origins as rows. Its labels are the `zones`
    inside, and then the IDs of the `gates`. `gates` has a point for each, with its link and its volumes.
    `area` is in the coordinates of the network. `warnings` says what the matrices leave out.
    """

    result: str
    folder: ProjectFolder
    converged: bool
    area: gpd.GeoSeries
    zones: list[int]
    gates: gpd.GeoDataFrame
    matrices: dict[str, pd.DataFrame]
    warnings: list[str]

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def summary(self) -> str:
        """Returns a few lines on the zones, the gates and the trips of each class."""
        lines = [f"{self._heading()}. Gate totals equal the link volumes."]
        zones, gates = self.zones, self.gates.index
        for name, matrix in self.matrices.items():
            kinds = {
                "within": matrix.loc[zones, zones],
                "entering": matrix.loc[gates, zones],
                "leaving": matrix.loc[zones, gates],
                "through": matrix.loc[gates, gates],
            }
            parts = " + ".join(f"{cells.to_numpy().sum():,.1f} {kind}" for kind, cells in kinds.items())
            lines.append(f"Class {name}: {parts} = {matrix.to_numpy().sum():,.1f} trips")
        return "\n".join(lines)

    def _heading(self) -> str:
        scenario = self.folder.scenario_name
        source = repr(self.result) if scenario == "root" else f"{self.result!r} (scenario {scenario})"
        volumes = self.gates.filter(regex="_(in|out)$")
        unused = int((volumes == 0).all(axis="columns").sum())
        heading = (
            f"Cordon of {source}: {counted(len(self.zones), 'zone')} and {counted(len(self.gates), 'gate')}"
        )
        if unused:
            heading += f", {unused:,} of them without flow"
        return heading if self.converged else f"{_NOT_CONVERGED}. {heading}"


def cut_cordon(
    area: Any,
    *,
    name: str,
    folder: ProjectFolder,
    record: Mapping[str, Any],
    routes: Mapping[str, PathFiles],
    link_table: pd.DataFrame,
    unassigned: pd.DataFrame,
) -> Cordon:
    subarea = Subarea.of(folder, area)
    is_used = used_directions(link_table, record["classes"])
    check_used_links_remain(subarea, is_used)
    gates = subarea.gates.join(gate_volumes(subarea.gates, link_table, record["classes"]))

    cutter = RouteCutter(subarea)
    workers = Workers()
    trips = {class_name: cutter.trips(files, workers) for class_name, files in routes.items()}
    zones = _zones_inside(subarea, trips)
    labels = pd.Index(np.concatenate([zones, gates.gate_id]))
    check_matrix_size("The cordon's matrix", len(labels), len(trips))
    matrices = {class_name: _square(cells, labels) for class_name, cells in trips.items()}
    check_gate_totals(gates, matrices)

    remarks = [
        *outline_remarks(subarea, is_used, record),
        *missing_trip_remarks(subarea, gates, unassigned, record),
    ]
    if folder.about().get("clogit_coordinates") == "schematic":
        remarks.append(_SCHEMATIC)
    for remark in remarks:
        warn(remark)
    if not record["converged"]:
        remark = (
            f"{_NOT_CONVERGED}: the flows of {name!r} are not an equilibrium. Run it again with more "
            "iterations before you rely on its cordon."
        )
        warn(remark, ConvergenceWarning)
        remarks.insert(0, remark)
        gates["warning"] = _NOT_CONVERGED

    return Cordon(
        result=name,
        folder=folder,
        converged=record["converged"],
        area=subarea.area,
        zones=zones.tolist(),
        gates=gates.reset_index().set_index("gate_id"),
        matrices=matrices,
        warnings=remarks,
    )


def _zones_inside(subarea: Subarea, trips: Mapping[str, pd.DataFrame]) -> Integers:
    """The centroids, and any other nodes that a script's graph had as zones."""
    inside = subarea.nodes[subarea.nodes.is_inside]
    is_zone = inside.is_centroid.to_numpy()
    for cells in trips.values():
        is_zone = is_zone | inside.index.isin(cells.origin) | inside.index.isin(cells.destination)
    return inside.index[is_zone].to_numpy()


def _square(cells: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    matrix = np.zeros((len(labels), len(labels)))
    matrix[labels.get_indexer(cells.origin), labels.get_indexer(cells.destination)] = cells.trips
    return pd.DataFrame(matrix, index=labels.rename("origin"), columns=labels.rename("destination"))
