"""Writes layers to a GeoPackage, each with the style that QGIS applies on opening it."""

import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import PathLike, replacing
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.maps import layers
from clogit_plugin.maps.link_result import LinkResult, all_converged, open_result
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.output import output_path
from clogit_plugin.maps.qgis_style import style_of
from clogit_plugin.maps.selection import Selection

GEOPACKAGE_VERSION = "1.3"  # QGIS 3.22 warns about later ones
_GEOMETRY_COLUMN = "geom"


class WrittenMap(NamedTuple):
    """`converged` is False if any result in the map did not converge, and None if one does not say."""

    path: Path
    layers: list[str]
    converged: bool | None


def write_map(
    project: Any,
    result: str,
    output: PathLike,
    *,
    scenario: str | None = None,
    od: Iterable[tuple[int, int]] | None = None,
    any_of: Any = None,
    all_of: Any = None,
    compare: str | None = None,
    compare_scenario: str | None = None,
) -> WrittenMap:
    """Write a GeoPackage that opens styled in QGIS, with the layer `links` and any others asked for.

    Args:
        project: An open Project, or its folder.
        result: A result's name.
        output: The .gpkg file, which is replaced if it exists.
        scenario: A scenario's name. By default the project itself, or the scenario that is open.
        od: (origin, destination) pairs, for the layer `routes`.
        any_of: Links of which a route uses at least one, for the layer `select_link`.
        all_of: Links that a route must all use, for the same.
        compare: A result to subtract, for the layer `difference`.
        compare_scenario: Its scenario, if it is another.

    Returns:
        The `path`, the names of the `layers`, and whether the results `converged`.
    """
    path, selection = output_path(output, ".gpkg"), Selection.of(any_of, all_of)
    if compare is None and compare_scenario is not None:
        raise InputError("A scenario to compare with needs the name of a result in it. Add --compare RESULT.")
    shown = open_result(project, result, scenario)
    others: list[LinkResult] = (
        [] if compare is None else [open_result(shown.folder, compare, compare_scenario)]
    )
    network = Network(shown.folder)
    made = [layers.links(shown, network)]
    if od is not None:
        made.append(layers.routes(shown, network, od))
    if selection.link_ids:
        made.append(layers.select_link(shown, network, selection))
    made += [layers.difference(shown, network, other) for other in others]
    save_layers(made, path)
    return WrittenMap(path, [layer.attrs["layer"] for layer in made], all_converged(shown, *others))


def save_layers(made: Sequence[gpd.GeoDataFrame], path: Path) -> None:
    # SQLite would apply the old file's journal to the new one.
    journal = f"{os.path.realpath(path)}-wal"
    # GDAL insists on the suffix, which the draft beside the target does not have.
    with replacing(path) as draft, TemporaryDirectory() as scratch:
        if path.exists() and Path(journal).exists() and Path(journal).stat().st_size:
            raise InputError(f"{path} is being edited in another program. Close it there, or use a new name.")
        file = Path(scratch) / "map.gpkg"
        try:
            _write_layers(made, file)
        except RuntimeError as error:
            raise InputError(f"{path} cannot be written ({error}). Check that the disk has room.") from None
        shutil.copyfile(file, draft)


def _write_layers(made: Sequence[gpd.GeoDataFrame], file: Path) -> None:
    pyogrio, styles = load_pyogrio(), []
    for layer in made:
        name = layer.attrs.get("table", layer.attrs["layer"])
        description = ". ".join(filter(None, map(layer.attrs.get, ("warning", "title", "credit"))))
        usual_type = "Point" if name.startswith(("zones", "counts")) else "LineString"
        pyogrio.write_dataframe(
            layer,
            file,
            layer=name,
            geometry_type=layer.attrs.get("geometry_type", usual_type),
            dataset_options={"VERSION": GEOPACKAGE_VERSION},
            layer_options={"DESCRIPTION": description, "GEOMETRY_NAME": _GEOMETRY_COLUMN},
        )
        styles.append(
            dict.fromkeys(("f_table_catalog", "f_table_schema", "styleSLD", "owner", "ui"), "")
            | {"f_table_name": name, "f_geometry_column": _GEOMETRY_COLUMN, "description": description}
            | {
                "styleName": name,
                "styleQML": layer.attrs.get("style") or style_of(layer),
                "useAsDefault": True,
            }
            | {"update_time": pd.Timestamp.now("UTC").floor("s")}
        )
    pyogrio.write_dataframe(pd.DataFrame(styles), file, layer="layer_styles")
