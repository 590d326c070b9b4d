"""Making an AequilibraE project from a layer of links, with optional nodes and zones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import shapely

from clogit_plugin.core.arrays import Flags
from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.files import PathLike
from clogit_plugin.project.imports.capacity import CapacityRule
from clogit_plugin.project.imports.connectors import with_connectors
from clogit_plugin.project.imports.geometry import DEGREES, in_degrees, placed_network
from clogit_plugin.project.imports.measures import HARMLESS_OF_LINKS, MeasureRules, other_numbers
from clogit_plugin.project.imports.model import HARMLESS_OF_NODES, ImportedNetwork, usual_settings
from clogit_plugin.project.imports.numbering import (
    as_numbers,
    chosen_nodes,
    node_numbers,
    numbered,
    row_numbers,
)
from clogit_plugin.project.imports.units import StatedUnit
from clogit_plugin.project.imports.uses import Uses
from clogit_plugin.project.layers import sources, topology
from clogit_plugin.project.layers.column_map import BY_DIRECTION, ColumnMap
from clogit_plugin.project.layers.directions import read_directions
from clogit_plugin.project.layers.link_values import read_by_direction
from clogit_plugin.project.layers.zones import CONNECTOR_KMH, Zones, make_connectors, nodes_under
from clogit_plugin.project.network_tables import GMNS_LINK_ID, GMNS_NODE_ID
from clogit_plugin.project.new_project import check_can_create
from clogit_plugin.project.node_layout import look_like_degrees

_OF_LINKS = ("link_id", "from_node", "to_node", "direction", "one_way", "link_type", "modes", "name")
_OF_NODES = ("node_id", "is_centroid", "zone_id", "x", "y")
_MOST_METRES, _MOST_CONNECTORS = 1000, 100


@dataclass(frozen=True)
class LayerOptions:
    """The flags of `clogit import-network`."""

    nodes: str | None = None
    zones: str | None = None
    links_layer: str | None = None
    nodes_layer: str | None = None
    zones_layer: str | None = None
    column: Sequence[str] = ()
    columns: str | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    time_unit: str | None = None
    capacity: str | None = None
    crs: str | None = None
    centroids: Sequence[str] = ()
    one_way: bool | None = None
    tolerance: float = 0.5
    connectors: int = 1


def import_layers(links: PathLike, project: PathLike, options: LayerOptions) -> ImportedNetwork:
    check_can_create(project)
    network = read_layers(links, options)
    network.create(project)
    return network


def read_layers(links: PathLike, options: LayerOptions) -> ImportedNetwork:
    if not 0 <= options.tolerance <= _MOST_METRES:
        raise InputError(f"--tolerance must be from 0 to {_MOST_METRES:,} metres.")
    if not 0 <= options.connectors <= _MOST_CONNECTORS:
        raise InputError(f"--connectors must be from 0 to {_MOST_CONNECTORS}.")
    return _Reader(str(links), options).network()


class _Reader:
    def __init__(self, file: str, options: LayerOptions) -> None:
        self.options, self.account = options, Account()
        columns = ColumnMap(options.column, options.columns)
        open_layer = partial(sources.open_layer, columns=columns, account=self.account)
        self.layers = {"links": open_layer(file, "links", options.links_layer)}
        for kind, own_file, name in (
            ("nodes", options.nodes, options.nodes_layer),
            ("zones", options.zones, options.zones_layer),
        ):
            if own_file or name:
                self.layers[kind] = open_layer(own_file or file, kind, name)

        self.all_columns = self.layers["links"].columns
        self.table = sources.under_our_names(self.all_columns, columns, _OF_LINKS)
        self.measures = {
            sources.GMNS_NAMES.get(name, name): columns.find_sides(self.all_columns, name)
            for name in ("length", *BY_DIRECTION)
        }
        self.node_table = self.zone_table = None
        if "nodes" in self.layers:
            self.node_table = sources.under_our_names(self.layers["nodes"].columns, columns, _OF_NODES)
        if "zones" in self.layers:
            self.zone_table = sources.under_our_names(
                self.layers["zones"].columns, columns, ("zone_id", "x", "y"), {"zone_id": "node_id"}
            )
        columns.check_all_met([layer.columns for layer in self.layers.values()])

        self.lines = sources.single_lines(self.layers["links"])
        self.crs = options.crs or next(filter(None, (layer.crs for layer in self.layers.values())), None)
        if options.crs:  # the flag corrects what the links state, and so what the others repeat of that
            wrong = self.layers["links"].crs
            self.layers = {
                kind: layer._replace(crs=None) if layer.crs == wrong else layer
                for kind, layer in self.layers.items()
            }
        self.listed = None
        if self.node_table is not None:
            self.listed = sources.read_nodes(self.layers["nodes"], self.node_table, self.crs)
        ends = topology.line_ends(self.lines)
        points = ends if self.listed is None else np.vstack([ends, self.listed[["x", "y"]].to_numpy(float)])
        points = points[~np.isnan(points).any(axis=1)]
        if self.crs is None and len(points) and look_like_degrees(points):
            self.crs = DEGREES
        self.plane = topology.local_plane(points, self.crs)

    def network(self) -> ImportedNetwork:
        joined = self._topology()
        zones = None
        if self.zone_table is not None:
            zones = sources.read_zones(self.layers["zones"], self.zone_table, self.crs)
        uses = Uses(self.table.text("modes"), {})
        links = self._link_keys(joined, uses)
        nodes = self._nodes(joined)
        unplaced = None
        if zones is not None:
            nodes, unplaced = self._with_zones(nodes, zones, joined, links)
        is_centroid = nodes.is_centroid.to_numpy(bool)
        if not is_centroid.any():
            warn("The network has no centroids, and an assignment needs them. Give --zones or --centroids.")
        numbers = node_numbers(as_numbers(nodes.id), nodes.zone.to_numpy(), is_centroid)
        points = nodes[["x", "y"]].to_numpy(float)
        geometry = placed_network(
            points, self.lines, joined.tails, joined.heads, self.crs, nodes.id, self.table.path
        )
        if geometry.system:
            self.account.read("position", self.table.path, how=geometry.system)

        links = links.assign(
            a_node=numbers[joined.tails], b_node=numbers[joined.heads], geometry=geometry.shapes
        )
        fields, speed_unit = read_by_direction(
            self.all_columns, self.measures, links, geometry.metres, self._rules()
        )
        links = links.join(fields).assign(**other_numbers(self.all_columns, "gis"))
        node_rows = pd.DataFrame(geometry.points, columns=["lon", "lat"])
        node_rows = node_rows.assign(node_id=numbers, is_centroid=is_centroid.astype(int))
        if (nodes.id != "").any():
            node_rows[GMNS_NODE_ID] = nodes.id.replace("", None)
        notes = []
        if unplaced is not None and len(unplaced.numbers):
            if self.crs is None:
                raise InputError("Connectors need lengths, so give the coordinate system with --crs.")
            connectors = make_connectors(
                unplaced, links, node_rows, self.plane(points), uses.open_letters, self.options.connectors
            )
            links = with_connectors(links, connectors)
            notes.append(
                f"Added {counted(len(connectors), 'connector')} at {CONNECTOR_KMH} km/h, the longest of "
                f"{connectors.distance.max():,.0f} m."
            )
        is_linked = node_rows.node_id.isin(np.r_[links.a_node, links.b_node]).to_numpy()
        if len(alone := numbers[is_centroid & ~is_linked]):
            warn(f"No link reaches the centroids {first_few(alone)}. Zones from --zones get connectors.")
        if idle := int((~is_linked & ~is_centroid).sum()):
            notes.append(f"Left out {counted(idle, 'node')} that no link reaches.")
        node_rows = node_rows[is_linked | is_centroid]

        settings = usual_settings(links, node_rows, speed_unit)
        network = ImportedNetwork(links, node_rows, settings, geometry.kind, self.account, notes=notes)
        network.mode_names, network.zone_shapes = uses.names, self._areas(zones)
        self._finish(network)
        return network

    def _topology(self) -> topology.Topology:
        table = self.table
        if table.has_values("from_node_id") and table.has_values("to_node_id"):
            return topology.by_ids(table, topology.line_ends(self.lines), self.listed, self.plane)
        if len(undrawn := np.flatnonzero(shapely.is_missing(self.lines))):
            raise InputError(
                f"{table.path} has neither node IDs nor a line in row {first_few(undrawn + 1)}. Draw or "
                "delete those links, or give --column from_node=NAME to_node=NAME."
            )
        return topology.by_position(table, self.lines, self.listed, self.plane, self.options.tolerance)

    def _link_keys(self, joined: topology.Topology, uses: Uses) -> pd.DataFrame:
        table, has_ids = self.table, self.table.has_values("link_id")
        ids = table.ids("link_id") if has_ids else row_numbers(len(table))
        table.use_headings(
            "link_id", table.spelling("link_id"), "" if has_ids else "the rows, numbered from 1"
        )
        table.use("link_type", "link_type")
        table.use("name", "name")
        has_pairs = any(ba not in (None, ab) for ab, ba in self.measures.values())
        keys = {
            "link_id": numbered(as_numbers(ids)),
            "direction": read_directions(table, joined.tails, joined.heads, self.options.one_way, has_pairs),
            "modes": uses.of_links(table, "modes"),
            "link_type": table.text("link_type").replace("", "default"),
            "name": table.text("name").replace("", None),
            GMNS_LINK_ID: ids,
        }
        return pd.DataFrame(keys)

    def _nodes(self, joined: topology.Topology) -> pd.DataFrame:
        """id, x, y, is_centroid, and the `zone` of a centroid that is not numbered like it."""
        nodes = pd.DataFrame(joined.points, columns=["x", "y"]).assign(
            id=joined.ids, is_centroid=False, zone=0
        )
        table, marked = self.node_table, np.zeros(0, bool)
        if table is not None and self.listed is not None:
            zones = self.listed.zone.to_numpy()
            marked = table.says("is_centroid", True)
            if not marked.any() and not pd.Index(zones[zones > 0]).has_duplicates:
                marked = zones > 0
            nodes.loc[: len(zones) - 1, "zone"] = zones
            nodes.loc[: len(zones) - 1, "is_centroid"] = marked
            if marked.any() or self.options.centroids:
                table.use("centroids", "is_centroid", "zone_id")
        if self.options.centroids:
            nodes["is_centroid"] = chosen_nodes(nodes.id, self.options.centroids)
        of_centroids = nodes.zone[nodes.is_centroid & (nodes.zone > 0)]
        if of_centroids.duplicated().any():
            raise InputError(
                f"The zones {first_few(of_centroids[of_centroids.duplicated()].unique())} have several "
                "centroids. Keep one for each, or give --column zone_id= to number zones by their nodes."
            )
        return nodes

    def _with_zones(
        self, nodes: pd.DataFrame, zones: Zones, joined: topology.Topology, links: pd.DataFrame
    ) -> tuple[pd.DataFrame, Zones]:
        """The nodes with a centroid for every zone, and in metres the zones that still need connectors."""
        present = np.where(nodes.zone > 0, nodes.zone, as_numbers(nodes.id))[nodes.is_centroid.to_numpy(bool)]
        lacking = ~np.isin(zones.numbers, present)
        zones = Zones(zones.numbers[lacking], zones.shapes[lacking])
        flat = Zones(zones.numbers, shapely.transform(zones.shapes, self.plane))
        if not lacking.any():
            return nodes, flat
        may_be_centroid = _are_ends_of_connectors(joined, links) | (self.options.connectors == 0)
        node = nodes_under(flat, self.plane(joined.points), may_be_centroid, self.options.tolerance)
        is_new = node < 0
        if is_new.any() and self.options.connectors == 0:
            raise InputError(
                f"With --connectors 0 each zone must be a point on a node of its own, but "
                f"{first_few(zones.numbers[is_new])} are not. Raise --tolerance or --connectors."
            )
        nodes.loc[node[~is_new], "zone"] = zones.numbers[~is_new]
        nodes.loc[node[~is_new], "is_centroid"] = True
        new = pd.DataFrame(zones.points[is_new], columns=["x", "y"])
        new = new.assign(id="", is_centroid=True, zone=zones.numbers[is_new])
        return pd.concat([nodes, new], ignore_index=True), Zones(flat.numbers[is_new], flat.shapes[is_new])

    def _rules(self) -> MeasureRules:
        options = self.options
        return MeasureRules(
            StatedUnit(options.length_unit),
            StatedUnit(options.speed_unit),
            CapacityRule(options.capacity, usually_per_lane=None),
            StatedUnit(options.time_unit),
        )

    def _areas(self, zones: Zones | None) -> pd.Series | None:
        if zones is None or self.crs is None or not zones.are_areas.any():
            return None
        polygons = shapely.transform(zones.shapes[zones.are_areas], partial(in_degrees, crs=self.crs))
        return pd.Series(polygons, zones.numbers[zones.are_areas])

    def _finish(self, network: ImportedNetwork) -> None:
        harmless = {"links": HARMLESS_OF_LINKS, "nodes": f"{HARMLESS_OF_NODES}|[xy](_coord)?", "zones": ".*"}
        for kind, layer in self.layers.items():
            layer.columns.account_for_the_rest(harmless[kind])
        network.give_warnings(
            of_unused="--column OURS=YOURS maps a column. Link columns of numbers are kept as gis_NAME.",
            of_parts="Join the lines in the layer. Without node IDs, a larger --tolerance may do it.",
        )


def _are_ends_of_connectors(joined: topology.Topology, links: pd.DataFrame) -> Flags:
    """By node: whether it is a dead end, or has only links whose type calls them connectors."""
    ends, others = np.r_[joined.tails, joined.heads], np.r_[joined.heads, joined.tails]
    is_connector = np.tile(links.link_type.str.contains("connector|centroid", case=False).to_numpy(bool), 2)
    at_node = pd.DataFrame({"other": others, "is_connector": is_connector}).groupby(ends)
    found = (at_node.other.nunique() == 1) | at_node.is_connector.all()
    return found.reindex(range(len(joined.ids)), fill_value=False).to_numpy(bool)
