"""A network that has been read, on its way into a project."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.errors import counted
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.project.imports.numbering import as_numbers
from clogit_plugin.project.imports.parts import report_cut_off
from clogit_plugin.project.imports.uses import CAR
from clogit_plugin.project.network_tables import GMNS_LINK_ID, GMNS_NODE_ID
from clogit_plugin.project.new_database import Turns
from clogit_plugin.project.new_project import create_project

DEMAND = "demand"
# What a node table may hold that no assignment depends on.
HARMLESS_OF_NODES = (
    r"(.*_)?(id|fid|objectid)|osm.*|z_coord|geometry|wkt|(node|ctrl|control|activity)_type|is_boundary"
    r"|is_centroid|modes|link_types"
)


def usual_settings(links: pd.DataFrame, nodes: pd.DataFrame, speed_unit: str | None) -> dict[str, Any]:
    """What a run needs to know of links that come from `read_measures`."""
    settings = {"time_field": "travel_time", "through_centroids": bool(nodes.is_centroid.all())}
    settings |= {name: name for name in ("vdf_alpha", "vdf_beta") if name in links or f"{name}_ab" in links}
    return settings | ({"speed_unit": speed_unit} if speed_unit else {})


@dataclass
class ImportedNetwork:
    links: pd.DataFrame  # these two as `create_project` takes them
    nodes: pd.DataFrame
    settings: dict[str, Any]
    coordinates: str  # "schematic", "scaled" or "geographic"
    account: Account
    matrices: Mapping[str, Matrix] = field(default_factory=dict)
    turns: Turns | None = None
    mode_names: Mapping[str, str] = field(default_factory=dict)
    zone_shapes: pd.Series | None = None  # polygons in degrees, by zone
    dialect: str | None = None
    notes: list[str] = field(default_factory=list)
    cut_off_links: list[int] = field(default_factory=list)

    def give_warnings(self, *, of_unused: str, of_parts: str = "") -> None:
        """The last step of reading. The arguments are advice on each subject."""
        self.cut_off_links = report_cut_off(self.links, self.nodes, CAR, of_parts)
        self.account.warn(of_unused)

    def create(self, project: PathLike) -> None:
        create_project(
            project,
            self.links,
            self.nodes,
            self.matrices,
            self.settings,
            coordinates=self.coordinates,
            mode_names=self.mode_names,
            turns=self.turns,
            zone_shapes=self.zone_shapes,
        )

    @property
    def demand(self) -> Matrix | None:
        return self.matrices.get(DEMAND)

    @property
    def zones(self) -> int:
        return int(self.nodes.is_centroid.sum())

    @property
    def trips(self) -> float:
        return float(sum(np.nansum(core) for each in self.matrices.values() for core in each.cores.values()))

    @property
    def lacks_values(self) -> bool:
        """Whether a link for cars has no time or no capacity."""
        links = self.links[self.links["modes"].str.contains(CAR)]
        for name in (self.settings["time_field"], "capacity"):
            for way, rows in (("ab", links[links.direction >= 0]), ("ba", links[links.direction <= 0])):
                if rows.filter([name, f"{name}_{way}"]).isna().any(axis=None):
                    return True
        return False

    def summary(self) -> str:
        links, nodes = self.links, self.nodes
        trips = f"{self.trips:,.10g} trips" if self.matrices else "no matrix"
        lines = [
            f"{counted(len(links), 'link')} ({(links.direction == 0).sum():,} two-way), "
            f"{counted(len(nodes), 'node')} with {self.coordinates} coordinates, "
            f"{counted(self.zones, 'zone')}, and {trips}.",
            *self.notes,
        ]
        if self.turns:
            bans, rows = int(self.turns.rows.penalty.isna().sum()), len(self.turns.rows)
            lines.append(f"turn_restrictions has {counted(bans, 'ban')} and {rows - bans:,} with a penalty.")
        for noun, table, original in (("link", links, GMNS_LINK_ID), ("node", nodes, GMNS_NODE_ID)):
            if original in table:
                given = table.dropna(subset=original)
                if changed := int((given[f"{noun}_id"] != as_numbers(given[original])).sum()):
                    lines.append(
                        f"{counted(changed, noun)} got a new {noun}_id. {original} has the original."
                    )
        return "\n".join([*lines, self.account.text()])

    def as_data(self) -> dict[str, Any]:
        """For JSON."""
        return {
            "links": len(self.links),
            "nodes": len(self.nodes),
            "zones": self.zones,
            "trips": self.trips,
            "matrices": list(self.matrices),
            "coordinates": self.coordinates,
            "dialect": self.dialect,
            "lacks_values": self.lacks_values,
            "cut_off_links": self.cut_off_links,
            "settings": self.settings,
            "account": self.account.as_data(),
        }
