"""An area, from a polygon layer, WKT text, a shapely geometry or a GeoDataFrame."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj.exceptions import ProjError

from clogit_plugin.errors import InputError, counted, find_name, first_few, warn
from clogit_plugin.formats.files import reason_of
from clogit_plugin.formats.gdal import load_pyogrio

_LAYER_MARK = "|layername="  # as QGIS writes the source of a layer
_WKT_START = re.compile(r"\s*(MULTI)?(POLYGON|POINT|LINESTRING|GEOMETRYCOLLECTION)[\sZM]*(\(|EMPTY)", re.I)
# A straight edge bends in another coordinate system, so the outline is cut into this many pieces first.
_OUTLINE_PIECES = 5_000


def read_area(area: Any, crs: Any) -> shapely.Geometry:
    """All its polygons as one geometry in `crs`, which is also assumed if the area has none."""
    if isinstance(area, str) and _WKT_START.match(area) and not os.path.exists(area):
        area = _from_wkt(area)
    if isinstance(area, shapely.Geometry):
        return _merged(gpd.GeoSeries([area]))
    if isinstance(area, str | os.PathLike):
        area = _read_layer(os.fspath(area))
    if not isinstance(area, gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError(
            f"The area is of the type {type(area).__name__}. Give the path of a polygon layer, WKT text, a "
            "shapely geometry or a GeoDataFrame."
        )
    merged = _merged(area.geometry)
    if area.crs is None:
        warn("The area has no coordinate system, so it is taken to be in longitude and latitude.")
        return merged
    return merged if area.crs == crs else _transformed(merged, area.crs, crs)


def area_file(text: str) -> Path:
    """The file, without the name of a layer in it."""
    return Path(text.partition(_LAYER_MARK)[0])


def _from_wkt(text: str) -> shapely.Geometry:
    try:
        return shapely.from_wkt(text)
    except shapely.errors.ShapelyError as error:
        raise InputError(
            f"The area's WKT cannot be read ({reason_of(error)}). Write it as POLYGON ((x y, x y, …)), "
            "and end each ring on its first point."
        ) from None


def _read_layer(text: str) -> gpd.GeoDataFrame:
    file = area_file(text).absolute()
    if not os.path.exists(file):
        raise InputError(
            f"There is no file {file}. Give the area as a polygon layer, or as WKT such as POLYGON ((…))."
        )
    pyogrio = load_pyogrio()
    try:
        source = file.read_bytes() if "!" in str(file) else file  # to pyogrio, "!" leads into an archive
        with warnings.catch_warnings(action="ignore"):  # GDAL's remarks on the file's version and fields
            layer = _chosen_layer(file, dict(pyogrio.list_layers(source)), text.partition(_LAYER_MARK)[2])
            return pyogrio.read_dataframe(source, layer=layer, columns=[])
    except (RuntimeError, OSError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{file} cannot be read as a polygon layer ({reason_of(error)}). Export it as a GeoPackage."
        ) from None


def _chosen_layer(file: Path, geometry_types: dict[str, str | None], wanted: str) -> str:
    spatial = {name: kind for name, kind in geometry_types.items() if kind}
    if not spatial:
        raise InputError(f"{file} has no layer with geometry. Give a polygon layer.")
    if wanted:
        return find_name(wanted, spatial, "layer")
    candidates = [name for name, kind in spatial.items() if "Polygon" in kind] or list(spatial)
    if len(candidates) > 1:
        raise InputError(
            f"{file} has several layers: {first_few(candidates, 20)}. Name one, in quotes: "
            f'"{file.name}{_LAYER_MARK}{candidates[0]}".'
        )
    return candidates[0]


def _merged(shapes: gpd.GeoSeries) -> shapely.Geometry:
    is_blank = shapely.is_missing(shapes.to_numpy()) | shapely.is_empty(shapes.to_numpy())
    if is_blank.all():
        raise InputError("The area is empty. Draw a polygon, and save the layer's edits.")
    if is_blank.any():
        warn(f"The area has {counted(int(is_blank.sum()), 'feature')} without geometry, which add nothing.")
    # Twice, because a collection may hold multipolygons.
    parts = shapely.force_2d(shapely.get_parts(shapely.get_parts(shapes.to_numpy()[~is_blank])))
    if other_kinds := sorted({part.geom_type for part in parts} - {"Polygon"}):
        raise InputError(
            f"The area must have only polygons, and it has a {' and a '.join(other_kinds)}. Remove those, or "
            "turn a closed line into a polygon with 'Lines to polygons' in QGIS."
        )
    # A repair would have to guess which side of a crossed outline is meant.
    if faults := [shapely.is_valid_reason(part) for part in parts if not part.is_valid]:
        raise InputError(
            f"The area has {counted(len(faults), 'invalid polygon')}: {first_few(faults)}. Redraw the "
            "outline there, or use 'Fix geometries' in QGIS."
        )
    return shapely.union_all(parts)


def _transformed(area: shapely.Geometry, own_crs: Any, crs: Any) -> shapely.Geometry:
    outline = gpd.GeoSeries([shapely.segmentize(area, area.length / _OUTLINE_PIECES)], crs=own_crs)
    problem = InputError(
        f"The area cannot be turned from its coordinate system, {own_crs.name}, into that of the network. "
        "Assign the layer the system that it was drawn in."
    )
    try:
        moved = outline.to_crs(crs).iloc[0]
    except (ProjError, shapely.errors.ShapelyError):
        raise problem from None
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise problem
    return moved
