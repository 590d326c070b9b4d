"""The layers of links, nodes and zones, under our column names and in one coordinate system."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.columns import Columns
from clogit_plugin.formats.gis_layer import WKT_HEADINGS, Layer, read_layer
from clogit_plugin.formats.table import find_column, heading_key
from clogit_plugin.project.imports.geometry import are_lines, transformed
from clogit_plugin.project.imports.numbering import as_numbers, row_numbers
from clogit_plugin.project.layers.column_map import ColumnMap
from clogit_plugin.project.layers.zones import Zones

# The shared readers know these values by GMNS's names.
GMNS_NAMES = {
    "from_node": "from_node_id",
    "to_node": "to_node_id",
    "speed": "free_speed",
    "x": "x_coord",
    "y": "y_coord",
}
_MARKS_OF_HEADER = {"links": ("from_node", "to_node"), "nodes": ("node_id",), "zones": ("x", "y")}


def open_layer(file: str, kind: str, name: str | None, columns: ColumnMap, account: Account) -> Layer:
    needed = _MARKS_OF_HEADER[kind]

    def header_test(row: list[str], _below: list[str]) -> int | None:
        found = [find_column(row, columns.header_keys(each)) for each in needed]
        mark = find_column(row, map(heading_key, WKT_HEADINGS)) if None in found else found[0]
        # A row of totals shows in the table's own ID, since a spreadsheet may sum the other columns.
        own_id = find_column(row, columns.header_keys(f"{kind.removesuffix('s')}_id"))
        return mark if mark is None or own_id is None else own_id

    expected = (
        f"A table of {kind} needs {' and '.join(needed)}, or a geometry in WKT. Name your own columns with "
        f"--column {needed[0]}=NAME."
    )
    return read_layer(Path(file), kind, name, header_test, expected, account)


def under_our_names(
    table: Columns, columns: ColumnMap, names: Sequence[str], fallback: Mapping[str, str] | None = None
) -> Columns:
    """`fallback` has, for a value that has no column, another value whose column will do."""
    headings = {}
    for name in names:
        heading = columns.find(table, name)
        if heading is None and fallback and name in fallback:
            heading = columns.find(table, fallback[name])
        headings[GMNS_NAMES.get(name, name)] = [heading]
    return table.renamed(headings, [np.arange(len(table))])


def single_lines(layer: Layer) -> Any:
    """One line for each link, which runs as it was drawn, or None."""
    shapes, file = layer.shapes, layer.columns.path
    is_line = are_lines(shapes)
    if (is_other := ~is_line & np.isin(shapely.get_dimensions(shapes), [0, 2])).any():
        raise InputError(
            f"Links must be lines, but {file} has a {shapes[is_other][0].geom_type} in row "
            f"{first_few(np.flatnonzero(is_other) + 1)}. Is it the right layer?"
        )
    lines: Any = np.where(is_line, shapes, None)
    has_parts = is_line & (shapely.get_num_points(lines) == 0)
    merged = shapely.line_merge(lines[has_parts], directed=True)
    lines[has_parts] = np.where(shapely.get_num_points(merged) > 0, merged, lines[has_parts])
    if len(broken := np.flatnonzero(is_line & (shapely.get_num_points(lines) == 0))):
        warn(
            f"{file} has {counted(len(broken), 'line')} in parts that do not meet (row "
            f"{first_few(broken + 1)}). Each is one link, from the start of its first part to the end of "
            "its last."
        )
        corners, line = shapely.get_coordinates(lines[broken], return_index=True)
        lines[broken] = shapely.linestrings(corners, indices=line)
    return lines


def read_nodes(layer: Layer, table: Columns, crs: str | None) -> pd.DataFrame:
    """id, x and y, and `zone`, which is 0 for none."""
    if not table.has_values("node_id"):
        raise InputError(f"{table.path} has no node IDs. Name their column with --column node_id=NAME.")
    ids = table.ids("node_id")
    table.cells("node_id").refuse(ids.duplicated().to_numpy(), "each node ID must occur once")
    table.use("node_id", "node_id")
    shapes = _shapes(layer, table, crs)
    if (shapely.get_dimensions(shapes) > 0).any():
        raise InputError(f"Nodes must be points, but {table.path} has other shapes. Is it the right layer?")
    centres = np.where(shapely.is_empty(shapes), None, shapely.centroid(shapes))
    zones = as_numbers(table.ids("zone_id", needed=False))
    return pd.DataFrame({"id": ids, "x": shapely.get_x(centres), "y": shapely.get_y(centres), "zone": zones})


def read_zones(layer: Layer, table: Columns, crs: str | None) -> Zones:
    if table.has_values("zone_id"):
        numbers = as_numbers(table.ids("zone_id"))
        table.cells("zone_id").refuse(
            numbers == 0, "a zone ID must be a whole number above 0, as in a matrix"
        )
        table.cells("zone_id").refuse(pd.Index(numbers).duplicated(), "each zone ID must occur once")
        table.use("zones", "zone_id")
    else:
        numbers = as_numbers(row_numbers(len(table)))
        table.use_headings("zones", [], "the rows, numbered from 1")
        warn(
            f"{table.path} has no zone IDs that are known, so the zones are numbered from 1 in the order of "
            "its rows. If a matrix numbers them otherwise, give --column zone_id=NAME."
        )
    shapes = _shapes(layer, table, crs)
    is_sound = np.isin(shapely.get_type_id(shapes), [0, 3, 4, 6]) & ~shapely.is_empty(shapes)
    if not is_sound.all():
        raise InputError(
            f"{table.path}: the zones {first_few(numbers[~is_sound])} need a point or a polygon."
        )
    return Zones(numbers, shapes)


def _shapes(layer: Layer, table: Columns, crs: str | None) -> Any:
    """In the system of the links, which is also taken for a layer that states none."""
    shapes = layer.shapes
    if shapely.is_missing(shapes).all():
        points = np.column_stack([table.numbers("x_coord"), table.numbers("y_coord")])
        shapes = np.where(np.isnan(points).any(axis=1), None, shapely.points(np.nan_to_num(points)))
        table.use("position", "x_coord", "y_coord")
    if layer.crs and crs and layer.crs != crs:
        return shapely.transform(shapes, partial(transformed, source=layer.crs, target=crs))
    return shapes
