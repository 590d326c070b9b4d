"""Whether ten times the links take about ten times as long to import."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas
import numpy as np
import pandas as pd
import shapely

from benchmarks.common import Row, seconds
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.project.gmns.importing import GmnsOptions, import_gmns
from clogit_plugin.project.layers.importing import LayerOptions, import_layers

_SIDES = (12, 71, 224)  # a warm-up, and about 10,000 and 100,000 links
_STEP_DEGREES = 0.002
_ZONE_BLOCKS = 10


def _write_grid(folder: Path, side: int) -> int:
    """As GMNS, and as lines without node IDs beside square zones. Returns the number of links."""
    node = np.arange(side * side).reshape(side, side)
    tails = np.r_[node[:, :-1].ravel(), node[:-1].ravel()]
    heads = np.r_[node[:, 1:].ravel(), node[1:].ravel()]
    points = _STEP_DEGREES * np.column_stack(np.divmod(node.ravel(), side))
    values = pd.DataFrame({"directed": 0, "free_speed": 50, "lanes": 1, "capacity": 900}, range(len(tails)))
    values.assign(from_node_id=tails + 1, to_node_id=heads + 1).to_csv(folder / "link.csv", index=False)
    nodes = pd.DataFrame(points, columns=["x_coord", "y_coord"]).assign(node_id=node.ravel() + 1)
    nodes.to_csv(folder / "node.csv", index=False)

    lines = shapely.linestrings(np.stack([points[tails], points[heads]], axis=1))
    corners = points[node[::_ZONE_BLOCKS, ::_ZONE_BLOCKS].ravel()]
    squares = shapely.box(*corners.T, *(corners + _ZONE_BLOCKS * _STEP_DEGREES).T)
    zones = pd.DataFrame({"zone_id": np.arange(len(squares)) + 1})
    for name, table, shapes in (("links", values, lines), ("zones", zones, squares)):
        frame = geopandas.GeoDataFrame(table, geometry=shapes, crs="EPSG:4326")
        load_pyogrio().write_dataframe(frame, folder / f"{name}.gpkg")
    return len(tails)


def _measure(side: int) -> tuple[int, dict[str, float]]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        links = _write_grid(folder, side)
        gmns = GmnsOptions(speed_unit="km/h", centroids=["1-10"])
        layers = LayerOptions(speed_unit="km/h", zones=str(folder / "zones.gpkg"))
        return links, {
            "import-gmns": seconds(partial(import_gmns, folder, folder / "gmns", gmns)),
            "import-network": seconds(partial(import_layers, folder / "links.gpkg", folder / "gis", layers)),
        }


def importing(_tntp: Path) -> Iterator[Row]:
    _, (few, small), (many, large) = map(_measure, _SIDES)
    for command, time in large.items():
        yield Row(f"`{command}`, a grid of {many:,} links", time, f"{few:,} links", small[command])
