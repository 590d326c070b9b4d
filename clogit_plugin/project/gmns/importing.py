"""Making an AequilibraE project from a GMNS folder."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Integers
from clogit_plugin.errors import Findings, InputError, counted
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.od_table import read_od_table
from clogit_plugin.formats.table import NoRowsError
from clogit_plugin.project.gmns import taplite
from clogit_plugin.project.gmns.dialects import Dialect, recognise
from clogit_plugin.project.gmns.directions import read_two_way
from clogit_plugin.project.gmns.files import GmnsFolder
from clogit_plugin.project.gmns.movements import HARMLESS_OF_MOVEMENTS, Junctions, read_turns
from clogit_plugin.project.gmns.zones import Zoning, read_zoning
from clogit_plugin.project.imports.capacity import CapacityRule, of_first_period
from clogit_plugin.project.imports.connectors import with_connectors
from clogit_plugin.project.imports.geometry import Geometry, lines_in_wkt, placed_network
from clogit_plugin.project.imports.measures import (
    HARMLESS_OF_LINKS,
    MeasureRules,
    other_numbers,
    read_measures,
)
from clogit_plugin.project.imports.model import DEMAND, HARMLESS_OF_NODES, ImportedNetwork, usual_settings
from clogit_plugin.project.imports.numbering import as_numbers, numbered, row_numbers
from clogit_plugin.project.imports.units import StatedUnit
from clogit_plugin.project.imports.uses import Uses, words_of
from clogit_plugin.project.matrices import over_centroids
from clogit_plugin.project.network_tables import GMNS_LINK_ID, GMNS_NODE_ID
from clogit_plugin.project.new_project import check_can_create

_CONFIG = ("long_length", "speed", "crs")
_USES = ("allowed_uses", "allowed_use", *of_first_period("allowed_uses"))
_TYPES = ("facility_type", "link_type_name", "link_type")


@dataclass(frozen=True)
class GmnsOptions:
    """The flags of `clogit import-gmns`."""

    length_unit: str | None = None
    speed_unit: str | None = None
    crs: str | None = None
    centroids: Sequence[str] = ()
    one_way: bool | None = None
    ban_unlisted_turns: bool = False
    dialect: str | None = None
    capacity: str | None = None


def import_gmns(folder: PathLike, project: PathLike, options: GmnsOptions) -> ImportedNetwork:
    """Create the project, with the settings that a run needs, and demand.csv as the matrix `demand`."""
    check_can_create(project)
    network = read_gmns(Path(folder), options)
    network.create(project)
    return network


def read_gmns(folder: Path, options: GmnsOptions) -> ImportedNetwork:
    return _Reader(GmnsFolder(folder, Account()), options).network()


class _Reader:
    def __init__(self, folder: GmnsFolder, options: GmnsOptions) -> None:
        self.folder, self.options = folder, options
        nodes = folder.open("node", ["node_id"])
        links = folder.open("link", ["from_node_id", "to_node_id"])
        if nodes is None or links is None:
            raise InputError(
                f"{folder.path} needs a node.csv and a link.csv with rows. Is it the right folder?"
            )
        self.node_file, self.link_file = nodes, links
        self.config = folder.open("config", _CONFIG, any_one=True)
        self.settings_file = folder.open_if_it_fits("setting", taplite.SETTINGS)
        self.mode_types = folder.open_if_it_fits("mode_type", ["mode_type"])
        self.movements = folder.open("movement", ["node_id", "ib_link_id", "ob_link_id"])
        if options.ban_unlisted_turns and self.movements is None:
            raise InputError(
                f"--ban-unlisted-turns needs a movement.csv with rows, and {folder.path} has none."
            )
        self.dialect, self.reason = recognise(options.dialect, links, nodes, self.settings_file)

        self.node_ids = nodes.ids("node_id")
        nodes.cells("node_id").refuse(self.node_ids.duplicated().to_numpy(), "each node_id must occur once")
        nodes.use("node_id", "node_id")
        self.link_ids = links.ids("link_id") if links.has_values("link_id") else row_numbers(len(links))
        how = "" if links.has_values("link_id") else "the rows, numbered from 1"
        links.use_headings("link_id", links.spelling("link_id"), how)
        self.tails = links.rows_of("from_node_id", self.node_ids, "node.csv")
        self.heads = links.rows_of("to_node_id", self.node_ids, "node.csv")
        links.use("a_node, b_node", "from_node_id", "to_node_id")

    def network(self) -> ImportedNetwork:
        link_file, options, findings = self.link_file, self.options, Findings()
        classes = taplite.read_classes(self.folder, self.mode_types)
        matrices = {each.name: each.trips for each in classes if each.trips} or self._demand()
        types = link_file.text(*_TYPES).replace("", "default")
        with findings.collecting():
            zones = np.concatenate([np.empty(0, np.int64), *(each.zones for each in matrices.values())])
            zoning = read_zoning(self.node_file, zones, options.centroids, self.dialect.zone_id_loads_trips)
            centroids = np.sort(zoning.numbers[zoning.is_centroid])
            # A zone without trips is no surprise in a list of pairs, so only the problems are passed on.
            matrices = {
                name: over_centroids(each, centroids, name, findings) for name, each in matrices.items()
            }
        with findings.collecting():
            geometry = self._geometry()
            measures = read_measures(link_file, geometry.metres, types, self._measure_rules())
        findings.raise_problems()

        uses = self._uses(classes)
        links = measures.fields.assign(link_type=types, geometry=geometry.shapes, **self._keys(zoning, uses))
        nodes = self._nodes(zoning, geometry)
        junctions = Junctions(links, nodes, uses, self.dialect.least_banning_penalty)
        turns = read_turns(self.movements, link_file, junctions, options.ban_unlisted_turns)
        links = links.assign(**other_numbers(link_file, "gmns", list(links.columns)))
        connectors = _connectors(zoning, uses)
        links = with_connectors(links, connectors)

        network = ImportedNetwork(
            links,
            nodes,
            usual_settings(links, nodes, measures.speed_unit) | self._run_settings(zoning, classes, uses),
            geometry.kind,
            self.folder.account,
            matrices,
            turns,
            uses.names,
            dialect=self.dialect.name,
            notes=[f"Read in the dialect {self.dialect.name}, {self.reason}."],
        )
        if network.demand and "classes" not in network.settings:
            network.settings["matrix"] = DEMAND
        if len(connectors):
            network.notes.append(f"Added {counted(len(connectors), 'connector')}.")
        self._account_for_the_rest()
        network.give_warnings(of_unused="Link columns of numbers are kept as gmns_NAME.")
        return network

    def _demand(self) -> dict[str, Matrix]:
        if file := self.folder.take("demand"):
            with suppress(NoRowsError):
                trips = read_od_table(file)
                self.folder.account.read("matrix demand", file, trips.cores, "as trips")
                return {DEMAND: trips}
        return {}

    def _configured(self, key: str) -> str | None:
        if self.config is None:
            return None
        return self.config.ids(key, needed=False)[0] or None

    def _measure_rules(self) -> MeasureRules:
        options, dialect = self.options, self.dialect
        return MeasureRules(
            _stated_unit(options.length_unit, self._configured("long_length"), dialect.length_unit, dialect),
            _stated_unit(options.speed_unit, self._configured("speed"), dialect.speed_unit, dialect),
            CapacityRule(
                options.capacity, dialect.capacity_is_per_lane, taplite.period_hours(self.settings_file)
            ),
        )

    def _geometry(self) -> Geometry:
        nodes, links = self.node_file, self.link_file
        text, shared = links.text("geometry", "wkt"), links.ids("geometry_id", needed=False)
        wanted = (text == "") & (shared != "")
        if headings := links.spelling("geometry", "wkt"):
            links.use_headings("geometry", headings)
        if wanted.any() and (file := self.folder.open("geometry", ["geometry_id", "geometry"])):
            by_id = dict(zip(file.ids("geometry_id"), file.text("geometry"), strict=True))
            text = text.mask(wanted, shared.map(by_id).fillna(""))
            links.use("geometry", "geometry_id", how=f"in {file.path.name}")
        shapes = lines_in_wkt(text, wanted | (text != ""), self.link_ids, links.path)
        points = np.column_stack([nodes.numbers("x_coord"), nodes.numbers("y_coord")])
        crs = self.options.crs or self._configured("crs")
        geometry = placed_network(points, shapes, self.tails, self.heads, crs, self.node_ids, nodes.path)
        nodes.use("position", "x_coord", "y_coord", how=geometry.system)
        return geometry

    def _uses(self, classes: Sequence[taplite.UserClass]) -> Uses:
        groups = {}
        if file := self.folder.open("use_group", ["use_group", "uses"]):
            groups = dict(
                zip(file.text("use_group").str.lower(), map(words_of, file.text("uses")), strict=True)
            )
            file.use("modes", "use_group", "uses")
            file.account_for_the_rest(harmless="")
        names = [each.use for each in classes] if classes or self.dialect.uses_are_classes else None
        return Uses(self.link_file.text(*_USES), groups, names)

    def _keys(self, zoning: Zoning, uses: Uses) -> dict[str, Any]:
        links, numbers = self.link_file, zoning.numbers[zoning.stands_for]
        two_way = read_two_way(links, self.tails, self.heads, self.dialect, self.options.one_way)
        if headings := links.spelling(*_TYPES):
            links.use_headings("link_type", headings)
        links.use("name", "name")
        return {
            "link_id": numbered(as_numbers(self.link_ids)),
            "a_node": numbers[self.tails],
            "b_node": numbers[self.heads],
            "direction": np.where(two_way, 0, 1),
            "modes": uses.of_links(links, *_USES),
            "name": links.text("name").replace("", None),
            GMNS_LINK_ID: self.link_ids,
        }

    def _nodes(self, zoning: Zoning, geometry: Geometry) -> pd.DataFrame:
        """A new centroid lies in the middle of its zone's nodes."""
        own = pd.DataFrame(geometry.points, columns=["lon", "lat"])
        middles = own.groupby(zoning.loaded_from[: len(own)]).mean().drop(index=-1, errors="ignore")
        nodes = pd.concat([own.assign(**{GMNS_NODE_ID: self.node_ids}), middles])
        return nodes.assign(node_id=zoning.numbers, is_centroid=zoning.is_centroid.astype(int))

    def _run_settings(self, zoning: Zoning, classes: list[taplite.UserClass], uses: Uses) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        centroids: Integers = as_numbers(self.node_ids)[zoning.is_centroid[: len(self.node_ids)]]
        passes = taplite.passes_through_centroids(self.settings_file, centroids)
        if passes is not None and len(centroids):
            settings["through_centroids"] = passes
        if listed := taplite.class_settings(
            classes, {each.use: uses.letter_of(each.use) for each in classes}
        ):
            settings["classes"] = listed
        return settings

    def _account_for_the_rest(self) -> None:
        if self.config is not None:
            self.config.use("units and system", *_CONFIG, how="unless a flag or a warning says otherwise")
        for file, harmless in (
            (self.link_file, f"{HARMLESS_OF_LINKS}|dir_flag"),
            (self.node_file, HARMLESS_OF_NODES),
            (self.config, "short_length|geometry_field_format|currency|version_number|id_type"),
            (self.movements, HARMLESS_OF_MOVEMENTS),
            (self.settings_file, taplite.HARMLESS_SETTINGS),
            (self.mode_types, taplite.HARMLESS_OF_MODE_TYPES),
        ):
            if file is not None:
                file.account_for_the_rest(harmless)
        self.folder.account_for_the_rest()


def _stated_unit(flag: str | None, configured: str | None, usual: str | None, dialect: Dialect) -> StatedUnit:
    return (
        StatedUnit(flag, configured) if configured else StatedUnit(flag, usual, f"The dialect {dialect.name}")
    )


def _connectors(zoning: Zoning, uses: Uses) -> pd.DataFrame:
    loaded = np.flatnonzero(zoning.loaded_from >= 0)
    ends = {"a_node": zoning.numbers[zoning.loaded_from[loaded]], "b_node": zoning.numbers[loaded]}
    return pd.DataFrame(ends).assign(modes=uses.open_letters, distance=0.0, travel_time=0.0)
