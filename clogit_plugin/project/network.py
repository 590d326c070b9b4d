"""Builds AequilibraE graphs from a project's tables, as `build_graphs` does but without SpatiaLite."""

import logging
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Integers
from clogit_plugin.errors import InputError, counted, find_name, first_few
from clogit_plugin.project.folder import ProjectFolder, column_names, frame_of
from clogit_plugin.project.network_tables import GMNS_LINK_ID

_STRUCTURE = ["link_id", "a_node", "b_node", "direction"]
_NOT_FIELDS = {*_STRUCTURE, "modes", "ogc_fid", "geometry", "link_type", "name", "id", GMNS_LINK_ID}


class ProjectNetwork:
    def __init__(self, folder: ProjectFolder) -> None:
        with folder.reading() as connection:
            columns = [name for name in column_names(connection, "links") if name.lower() != "geometry"]
            if not {*_STRUCTURE, "modes"} <= {name.lower() for name in columns}:
                raise InputError(f"{folder.database} has no AequilibraE links table. Check the path.")
            self.links = frame_of(connection, "links", columns).rename(columns=str.lower)
            centroids = connection.execute("SELECT node_id FROM nodes WHERE is_centroid = 1 ORDER BY 1")
            self.centroids: Integers = np.array([row[0] for row in centroids], np.int64)
        self.modes: dict[str, str] = {row["mode_id"]: row["mode_name"] for row in folder.rows("modes")}

    @cached_property
    def fields(self) -> pd.DataFrame:
        """The link fields, arranged so that a Graph takes each of them."""
        names = [name for name in self.links.columns if name not in _NOT_FIELDS]
        fields = {}
        for name in names:
            stem, way = name[:-3], name[-3:]
            if way not in ("_ab", "_ba"):
                fields[name] = self.links[name]
            elif stem not in _NOT_FIELDS:
                # Beside a plain field of the same name, the pair is known as name_ab.
                stem += "_ab" if stem in names else ""
                fields.setdefault(f"{stem}_ab", np.nan)
                fields.setdefault(f"{stem}_ba", np.nan)
                fields[stem + way] = self.links[name]
        return (
            pd.DataFrame(fields, index=self.links.index).apply(pd.to_numeric, errors="coerce").astype(float)
        )

    @cached_property
    def link_types(self) -> pd.Series:
        """By link ID, in the order of the table."""
        types = self.links.get("link_type", pd.Series(index=self.links.index, dtype=object))
        return types.fillna("default").astype(str).set_axis(self.links.link_id)

    def filled_fields(self) -> list[str]:
        """The names, without direction, of the fields that hold numbers."""
        names = self.fields.columns[self.fields.notna().any()]
        return list(dict.fromkeys(name[:-3] if name[-3:] in ("_ab", "_ba") else name for name in names))

    def mode_id(self, mode: str) -> str:
        """A mode by its letter or its name. Letters that differ in case are different modes."""
        by_name = {name: letter for letter, name in self.modes.items()}
        found = find_name(mode, [*self.modes, *by_name], "mode")
        return found if found in self.modes else by_name[found]

    def graph(self, mode: str, *, through_centroids: bool) -> Any:
        """Fit for our assignment alone: it is not compressed, and its centroids do not come first."""
        from aequilibrae.paths import Graph

        mode, table = self.mode_id(mode), self._structure()
        is_open = self.links["modes"].fillna("").astype(str).str.contains(mode, regex=False)
        table.loc[~is_open, "b_node"] = table.loc[~is_open, "a_node"]
        # A Graph keeps arrays as long as its largest ID, so it is built on ranks and gets the IDs back after.
        node_ids, node_rank = np.unique(table[["a_node", "b_node"]].to_numpy().ravel(), return_inverse=True)
        link_ids = table.link_id.to_numpy()
        table[["a_node", "b_node"]] = node_rank.reshape(-1, 2)
        table["link_id"] = np.arange(len(table))

        silent = logging.Logger("graph")
        silent.disabled = True
        graph = Graph(silent)
        graph.mode, graph.network = mode, pd.concat([table, self.fields], axis=1)
        graph.prepare_graph()
        graph.graph["link_id"], graph.all_nodes = link_ids[graph.graph["link_id"]], node_ids[graph.all_nodes]
        graph.centroids, graph.num_zones = self.centroids, len(self.centroids)
        graph.block_centroid_flows = not through_centroids
        return graph

    def _structure(self) -> pd.DataFrame:
        if self.links.empty:
            raise InputError("The project has no links. Import or draw a network first.")
        table = self.links[_STRUCTURE].apply(pd.to_numeric, errors="coerce")
        broken = table.isna().any(axis=1) | ~table.direction.isin([-1, 0, 1]) | table.link_id.duplicated()
        if broken.any():
            raise InputError(
                f"{counted(int(broken.sum()), 'link')} lack a unique link_id, a_node, b_node, or a "
                f"direction of -1, 0 or 1: {first_few(self.links.link_id[broken].tolist())}. Correct them "
                "in the links table."
            )
        return table.astype(np.int64)
