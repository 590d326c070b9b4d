"""The files of a cordon: its matrices, its gates as a table, and a styled map of the gates and the area."""

from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import PathLike, reason_of, replacing
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import write_omx
from clogit_plugin.maps import look
from clogit_plugin.maps.geopackage import save_layers
from clogit_plugin.maps.link_result import NOT_CONVERGED, flagged
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.maps.templating import TEMPLATES
from clogit_plugin.storage.cordon.cordon import Cordon

FILE_NAMES = ("cordon.omx", "gates.csv", "cordon.gpkg")
_VOLUME = '("PCE_in" + "PCE_out")'
_SMALLEST_MM = 2.0
_GROWTH_MM = 6.0


class _Mark(NamedTuple):
    label: str
    condition: str
    colour: str
    shape: str = "circle"
    angle: int = 0
    legend_mm: float = 3.5


# One-way gates are halves, because the two links of a street often share their line.
_MARKS = (
    _Mark("two-way gate", f"\"way\" = 'two-way' AND {_VOLUME} > 0", "#0072b2"),
    _Mark("way in", f"\"way\" = 'in' AND {_VOLUME} > 0", "#009e73", "semi_circle", angle=270),
    _Mark("way out", f"\"way\" = 'out' AND {_VOLUME} > 0", "#d55e00", "semi_circle", angle=90),
    _Mark("gate without flow", "ELSE", "#d0d0d0", legend_mm=_SMALLEST_MM),
)


def write_cordon(cordon: Cordon, output: PathLike) -> list[Path]:
    """Write a cordon as cordon.omx, gates.csv and cordon.gpkg.

    Args:
        cordon: What `SavedResult.cordon` gave.
        output: A folder, which is made if need be. Files of those names in it are replaced.

    Returns:
        The paths of the three files.
    """
    folder = Path(output).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {reason_of(error)}. Choose another.") from None
    matrix_file, table_file, map_file = (folder / name for name in FILE_NAMES)
    gates = cordon.gates.reset_index()
    table = gates.drop(columns="geometry").assign(longitude=gates.geometry.x, latitude=gates.geometry.y)
    zones = np.array([*cordon.zones, *cordon.gates.index])
    cores = {name: trips.to_numpy() for name, trips in cordon.matrices.items()}
    description = "\n".join([cordon.summary(), *cordon.warnings])
    # The matrix takes its place last, so that a new one never stands beside old gates.
    with replacing(matrix_file) as draft:
        write_omx(draft, Matrix(zones, cores), description)
        save_layers(_layers(cordon), map_file)
        write_tables({"gates": table}, table_file)
    return [matrix_file, table_file, map_file]


def _layers(cordon: Cordon) -> list[gpd.GeoDataFrame]:
    warning = "" if cordon.converged else NOT_CONVERGED
    credit = Network(cordon.folder).credit
    gates = cordon.gates.reset_index()
    largest = max(float((gates.PCE_in + gates.PCE_out).max()), 1.0)
    gate_style = TEMPLATES.get_template("gates.qml").render(
        notes=list(filter(None, (warning, f"Largest circle: {look.amount(largest)} PCE", credit))),
        marks=_MARKS,
        size=f"{_SMALLEST_MM} + {_GROWTH_MM} * sqrt({_VOLUME} / {largest:.6g})",
    )
    gates.attrs = {
        "layer": "gates",
        "geometry_type": "Point",
        "title": f"The gates of a cordon of {cordon.result}",
        "warning": warning,
        "credit": credit,
        "style": gate_style,
    }
    outline = shapely.multipolygons(shapely.get_parts(cordon.area.to_numpy()))
    area = flagged(gpd.GeoDataFrame(geometry=[outline], crs=cordon.area.crs), cordon.converged)
    area.attrs = {
        "layer": "area",
        "geometry_type": "MultiPolygon",
        "title": f"The area of a cordon of {cordon.result}",
        "warning": warning,
        "style": TEMPLATES.get_template("area.qml").render(),
    }
    return [gates, area]
