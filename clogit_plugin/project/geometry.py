"""The rows of a project's spatial tables with their geometry, read without SpatiaLite."""

import warnings

import geopandas as gpd

from clogit_plugin.errors import InputError
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.project.folder import ProjectFolder, column_names, frame_of


def read_with_geometry(folder: ProjectFolder, table: str, columns: list[str]) -> gpd.GeoDataFrame:
    """A column that the table lacks is empty, and so is the geometry of a row without one."""
    # Only the geometry comes through GDAL, which cuts an INTEGER column to 32 bits.
    with folder.reading() as connection:
        present = {name.lower() for name in column_names(connection, table)}
        rows = frame_of(connection, table, ["rowid", *(name for name in columns if name in present)])
    pyogrio = load_pyogrio()
    file = folder.database
    source = file.read_bytes() if "!" in str(file) else file  # to pyogrio, "!" leads into an archive
    try:
        with warnings.catch_warnings(action="ignore"):  # about tables that this does not read
            shapes = pyogrio.read_dataframe(
                source, layer=table, columns=[], fid_as_index=True, force_2d=True
            ).geometry
    except (RuntimeError, AttributeError) as error:
        raise InputError(
            f"The geometry of the {table} in {file} cannot be read ({error}). Check that "
            "the project opens in AequilibraE."
        ) from None
    shapes = shapes[~shapes.is_empty].reindex(rows["rowid"])
    return gpd.GeoDataFrame(rows.reindex(columns=columns), geometry=shapes.array)
