"""A layer of any file that GDAL reads, or a plain table, as columns and shapes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from clogit_plugin.errors import InputError, find_name, first_few, warn
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.cells import Cells
from clogit_plugin.formats.columns import Columns
from clogit_plugin.formats.files import reading, reason_of
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.formats.limits import MAX_LINKS, check_limit
from clogit_plugin.formats.table import HeaderTest
from clogit_plugin.formats.text import Encoding, assumed_encoding, guessed_encoding_note

WKT_HEADINGS = ("geometry", "wkt", "geom", "the_geom", "wkt_geom")
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", ".xlsx", ".xlsm", ".parquet"}
_SHAPES = {"links": ("Line", "Curve"), "nodes": ("Point",), "zones": ("Polygon", "Surface", "Point")}


class Layer(NamedTuple):
    columns: Columns
    shapes: Any  # flat, by row; None where there is none
    crs: str | None


def read_layer(
    file: Path, kind: str, name: str | None, header_test: HeaderTest, expected: str, account: Account
) -> Layer:
    """`kind` is links, nodes or zones. `header_test` and `expected` are for a plain table."""
    if file.suffix.lower() in _TABLE_SUFFIXES:
        columns = Columns.read(file, header_test, expected, account)
        return Layer(columns, _shapes_in_text(columns), None)
    if file.suffix.lower() != ".gdb":
        with reading(file):
            pass
    pyogrio, path = load_pyogrio(), str(file.resolve())
    with _explained(file):
        name = _layer_name(file, dict(pyogrio.list_layers(path)), kind, name)
        info = pyogrio.read_info(path, layer=name)
        check_limit(file, info["features"], MAX_LINKS, "features")
        codec = _shapefile_codec(file) if info["driver"] == "ESRI Shapefile" else None
        meta, feature_ids, shapes, values = pyogrio.raw.read(
            path, layer=name, force_2d=True, return_fids=True, encoding=codec, datetime_as_string=True
        )
    if not len(feature_ids):
        raise InputError(f"The layer {name} of {file} has no features. Is it the right one?")
    # A GeoPackage keeps its key apart from the other columns, even if that is the link ID.
    table = {info.get("fid_column") or "fid": feature_ids} | dict(zip(meta["fields"], values, strict=True))
    texts = [_as_text(column) for column in table.values()]
    if codec and not assumed_encoding():
        texts = _in_likely_encoding(file, texts, codec)
    features = np.arange(1, len(feature_ids) + 1)
    columns = Columns(file, list(table), [Cells.of(file, text, features) for text in texts], account)
    if shapes is None:
        return Layer(columns, _shapes_in_text(columns), None)
    return Layer(columns, shapely.from_wkb(shapes, on_invalid="ignore"), meta["crs"])


@contextmanager
def _explained(file: Path) -> Iterator[None]:
    errors = load_pyogrio().errors
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured .M. geometry")
            yield
    except UnicodeError:
        raise InputError(
            f"{file} has text in another code page. Name the right one with --encoding."
        ) from None
    except (errors.DataSourceError, errors.DataLayerError) as error:
        raise InputError(
            f"{file} cannot be read as a GIS layer ({reason_of(error)}). Export it again, as a GeoPackage or "
            "as a shapefile with its .shx and .dbf."
        ) from None


def _layer_name(file: Path, shape_of_layer: dict[str, str | None], kind: str, stated: str | None) -> str:
    if stated is not None:
        return find_name(stated, shape_of_layer, f"layer of {file} named")
    fitting = [name for name, shape in shape_of_layer.items() if any(s in str(shape) for s in _SHAPES[kind])]
    named = [name for name in shape_of_layer if name.lower() in (kind, kind.removesuffix("s"))]
    for names in (named, fitting, list(shape_of_layer)):
        if len(names) == 1:
            return names[0]
    raise InputError(
        f"{file} has the layers {first_few(shape_of_layer, 20)}. Choose one with --{kind}-layer."
    )


def _shapefile_codec(file: Path) -> str | None:
    """None if a .cpg file states it. Latin-1 keeps every byte, so the text can be judged afterwards."""
    if file.suffix.lower() != ".shp":
        return assumed_encoding()
    for code_page in (file.with_suffix(".cpg"), file.with_suffix(".CPG")):
        if code_page.is_file() and (b"utf" in code_page.read_bytes().lower() or not assumed_encoding()):
            return None
    return assumed_encoding() or "ISO-8859-1"


def _in_likely_encoding(file: Path, texts: list[list[str]], codec: str) -> list[list[str]]:
    accented = next((cell for column in texts for cell in column if not cell.isascii()), None)
    if accented is None:
        return texts
    with suppress(UnicodeError):
        return [[cell.encode(codec).decode("utf-8") for cell in column] for column in texts]
    warn(guessed_encoding_note(file, Encoding(codec), accented))
    return texts


def _as_text(values: np.ndarray) -> list[str]:
    return ["" if gap else str(value).strip() for value, gap in zip(values, pd.isna(values), strict=True)]


def _shapes_in_text(columns: Columns) -> Any:
    text = columns.text(*WKT_HEADINGS).to_numpy(object)
    shapes = shapely.force_2d(shapely.from_wkt(text, on_invalid="ignore"))
    columns.cells(*WKT_HEADINGS).refuse((text != "") & shapely.is_missing(shapes), "a geometry must be WKT")
    if headings := columns.spelling(*WKT_HEADINGS):
        columns.use_headings("geometry", headings)
    return shapes
