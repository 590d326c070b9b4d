"""Making an AequilibraE project from a GMNS folder."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Integers
from clogit_plugin.errors import Findings, InputError, counted, warn
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.od_table import read_od_table
from clogit_plugin.formats.table import NoRowsError
from clogit_plugin.project.gmns.files import GmnsFile, find_file, open_file
from clogit_plugin.project.gmns.geometry import read_geometry
from clogit_plugin.project.gmns.measures import StatedUnit, read_measures
from clogit_plugin.project.gmns.movements import read_turns
from clogit_plugin.project.gmns.uses import Uses
from clogit_plugin.project.gmns.zones import as_numbers, number_nodes, numbered
from clogit_plugin.project.matrices import over_centroids
from clogit_plugin.project.network_tables import GMNS_LINK_ID, GMNS_NODE_ID
from clogit_plugin.project.new_database import Turns
from clogit_plugin.project.new_project import check_can_create, create_project

_CONFIG = ("long_length", "speed", "crs")


@dataclass(frozen=True)
class GmnsOptions:
    """The flags of `clogit import-gmns`."""

    length_unit: str | None = None
    speed_unit: str | None = None
    crs: str | None = None
    centroids: Sequence[str] = ()
    one_way: bool | None = None
    ban_unlisted_turns: bool = False


@dataclass(frozen=True)
class GmnsModel:
    links: pd.DataFrame
    nodes: pd.DataFrame
    demand: Matrix | None
    turns: Turns | None
    mode_names: dict[str, str]
    coordinates: str
    length_unit: str | None
    speed_unit: str | None

    @property
    def settings(self) -> dict[str, Any]:
        settings = {"time_field": "travel_time", "through_centroids": bool(self.nodes.is_centroid.all())}
        settings |= {name: name for name in ("vdf_alpha", "vdf_beta") if name in self.links}
        optional = {"speed_unit": self.speed_unit, "matrix": self.demand and "demand"}
        return settings | {key: value for key, value in optional.items() if value}

    @property
    def lacks_values(self) -> bool:
        """Whether a link for cars has no time or no capacity."""
        for_cars = self.links[self.links["modes"].str.contains("c")]
        return bool(for_cars[["travel_time", "capacity"]].isna().any(axis=None))

    def summary(self) -> str:
        links, nodes = self.links, self.nodes
        cores = self.demand.cores.values() if self.demand else []
        lines = [
            f"{counted(len(links), 'link')} ({(links.direction == 0).sum():,} two-way), "
            f"{counted(len(nodes), 'node')} with {self.coordinates} coordinates, "
            f"{counted(int(nodes.is_centroid.sum()), 'zone')}, and "
            + (f"{sum(map(np.nansum, cores)):,.10g} trips." if cores else "no matrix."),
            f"Lengths were read in {self.length_unit or 'm, from the geometry'}"
            + f" and speeds in {self.speed_unit}" * bool(self.speed_unit)
            + ". travel_time is in minutes, and capacity is for all lanes in an hour.",
        ]
        if self.turns:
            bans, rows = int(self.turns.rows.penalty.isna().sum()), len(self.turns.rows)
            lines.append(f"turn_restrictions has {counted(bans, 'ban')} and {rows - bans:,} with a penalty.")
        for noun, table, original in (("link", links, GMNS_LINK_ID), ("node", nodes, GMNS_NODE_ID)):
            if changed := int((table[f"{noun}_id"] != as_numbers(table[original])).sum()):
                lines.append(f"{counted(changed, noun)} got a new {noun}_id. {original} has the original.")
        return "\n".join(lines)


def import_gmns(folder: PathLike, project: PathLike, options: GmnsOptions) -> GmnsModel:
    """Create the project, with the settings that a run needs, and demand.csv as the matrix `demand`."""
    check_can_create(project)
    model = read_gmns(Path(folder), options)
    create_project(
        project,
        model.links,
        model.nodes,
        {"demand": model.demand} if model.demand else {},
        model.settings,
        coordinates=model.coordinates,
        mode_names=model.mode_names,
        turns=model.turns,
    )
    return model


def read_gmns(folder: Path, options: GmnsOptions) -> GmnsModel:
    node_file = open_file(folder, "node", ["node_id"])
    link_file = open_file(folder, "link", ["link_id", "from_node_id", "to_node_id"])
    if node_file is None or link_file is None:
        raise InputError(f"{folder} needs a node.csv and a link.csv with rows. Is it the right folder?")
    config_file, trip_file = open_file(folder, "config", _CONFIG, any_one=True), find_file(folder, "demand")
    config = {key: config_file.ids(key, needed=False)[0] or None for key in _CONFIG} if config_file else {}
    trips = None
    with suppress(NoRowsError):
        trips = read_od_table(trip_file) if trip_file else None

    node_ids = node_file.ids("node_id")
    node_file.cells("node_id").refuse(node_ids.duplicated().to_numpy(), "each node_id must occur once")
    tails, heads = (link_file.rows_of(f"{end}_node_id", node_ids, "node.csv") for end in ("from", "to"))
    findings = Findings()
    with findings.collecting():
        zones = trips.zones if trips else np.empty(0, np.int64)
        numbers, is_centroid = number_nodes(node_file, zones, options.centroids)
        # A zone without trips is no surprise in a list of pairs, so only the problems are passed on.
        trips = trips and over_centroids(trips, np.sort(numbers[is_centroid]), str(trip_file), findings)
    with findings.collecting():
        geometry = read_geometry(folder, node_file, link_file, tails, heads, options.crs or config.get("crs"))
        length = StatedUnit(options.length_unit, config.get("long_length"))
        speed = StatedUnit(options.speed_unit, config.get("speed"))
        measures = read_measures(link_file, geometry.metres, length, speed)
    findings.raise_problems()

    uses, link_ids = Uses(folder, link_file.text("allowed_uses")), link_file.ids("link_id")
    modes = uses.modes(link_file.text("allowed_uses"))
    link_file.cells("allowed_uses").refuse((modes == "").to_numpy(), "a link must allow some known use")
    links = measures.fields.assign(
        link_id=numbered(as_numbers(link_ids)),
        a_node=numbers[tails],
        b_node=numbers[heads],
        direction=np.where(_two_way(link_file, tails, heads, options.one_way), 0, 1),
        modes=modes,
        link_type=link_file.text("facility_type", "link_type_name", "link_type").replace("", "default"),
        name=link_file.text("name").replace("", None),
        geometry=geometry.shapes,
        **{GMNS_LINK_ID: link_ids},
    )
    nodes = pd.DataFrame({"node_id": numbers, "is_centroid": is_centroid * 1, GMNS_NODE_ID: node_ids})
    nodes[["lon", "lat"]] = geometry.points
    movements = open_file(folder, "movement", ["node_id", "ib_link_id", "ob_link_id"])
    if options.ban_unlisted_turns and movements is None:
        raise InputError(f"--ban-unlisted-turns needs a movement.csv with rows, and {folder} has none.")
    turns = read_turns(movements, links, nodes, uses, options.ban_unlisted_turns) if movements else None
    units = measures.length_unit, measures.speed_unit
    return GmnsModel(links, nodes, trips, turns, uses.names, geometry.kind, *units)


def _two_way(links: GmnsFile, tails: Integers, heads: Integers, one_way: bool | None) -> Flags:
    if one_way:
        return np.zeros(len(links), bool)
    undirected = links.says("directed", False)
    if one_way is not None:
        return ~links.says("directed", True)
    has_reverse = pd.MultiIndex.from_arrays([heads, tails]).isin(pd.MultiIndex.from_arrays([tails, heads]))
    if undirected.any() and (share := has_reverse[undirected].mean()) > 0.5:
        warn(
            f"{links.path} calls {counted(int(undirected.sum()), 'link')} undirected, but {share:.0%} of "
            "them have another row for the way back. So each row is taken as one direction. --no-one-way "
            "overrides that."
        )
        return np.zeros(len(links), bool)
    if not (undirected | links.says("directed", True) | has_reverse).any():
        warn(
            f"{links.path} does not say which links are directed, and no link has a row for the way back. "
            "All are taken as one-way. --no-one-way makes them two-way."
        )
    return undirected
