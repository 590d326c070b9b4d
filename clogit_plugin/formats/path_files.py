"""Path files: Parquet in AequilibraE's layout, with one folder `origin id=N` for each origin."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from clogit_plugin.errors import InputError

FORMAT_VERSION = 1
ORIGIN, DESTINATION, ROUTE = "origin id", "destination id", "route set"
ROUTE_COLUMNS = ["class", ORIGIN, DESTINATION, ROUTE, "flow", "probability", "cost", "commonality"]
_VERSION_KEY = b"clogit_format_version"
_FULL_NAMES = "_classes.json"  # Parquet readers pass over names that start with an underscore
# With the longest result name and zone ID, that keeps a path under 130 characters. Windows allows 260 in all.
_LONGEST_SPELLING = 24


def class_folder(class_name: str) -> str:
    """Spelt so that Parquet readers take it for a partition, and give the name back unless it is long."""
    letters = [quote(letter, safe="") if letter.isascii() else letter for letter in class_name]
    for spelling in (quote(class_name, safe=""), "".join(letters)):
        if len(spelling) <= _LONGEST_SPELLING:
            return f"class={spelling}"
    mark = f"~{hashlib.sha256(class_name.encode()).hexdigest()[:8]}"
    start = [each for each in accumulate(letters) if len(each + mark) <= _LONGEST_SPELLING][-1]
    return f"class={start}{mark}"


def make_class_folders(folder: Path, class_names: Sequence[str]) -> None:
    spelt = {unquote(class_folder(name)).removeprefix("class="): name for name in class_names}
    for name in class_names:
        (folder / class_folder(name)).mkdir()
    if shortened := {short: name for short, name in spelt.items() if short != name}:
        (folder / _FULL_NAMES).write_text(json.dumps(shortened))


def find_class_folder(folder: Path, class_name: str) -> Path:
    """Version 0.1 spelt out names of any length."""
    in_full = folder / f"class={quote(class_name, safe='')}"
    return in_full if os.path.isdir(in_full) else folder / class_folder(class_name)


def full_class_names(folder: Path) -> dict[str, str]:
    """By the shortened names of their folders."""
    try:
        return {short: str(name) for short, name in json.loads((folder / _FULL_NAMES).read_bytes()).items()}
    except (OSError, ValueError, AttributeError):
        return {}


def of_pairs(routes: pa.Table, origin: int | None, destination: int | None) -> pa.Table:
    for column, zone in ((ORIGIN, origin), (DESTINATION, destination)):
        if zone is not None:
            routes = routes.filter(routes[column].to_numpy() == zone)
    return routes


def route_frame(tables: Sequence[pa.Table]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=ROUTE_COLUMNS)
    frame = pa.concat_tables([table.select(ROUTE_COLUMNS) for table in tables]).to_pandas()
    return frame.astype({ORIGIN: np.int64, DESTINATION: np.int64})


def origin_slices(routes: pa.Table) -> Iterator[pa.Table]:
    """The runs of rows with one origin."""
    origin = routes[ORIGIN].to_numpy().astype(np.int64)
    starts = np.flatnonzero(np.diff(origin, prepend=-1)).tolist()
    for start, end in zip(starts, [*starts[1:], len(origin)], strict=False):
        yield routes.slice(start, end - start)


def _without_nulls(field: pa.Field) -> pa.Field:
    """Parquet otherwise records of every link that it is there, which is two fifths of its work."""
    kind = pa.list_(_without_nulls(field.type.value_field)) if pa.types.is_list(field.type) else field.type
    return pa.field(field.name, kind, nullable=False)


def write_origin(folder: Path, routes: pa.Table) -> None:
    """Write all the routes of one origin."""
    partition = folder / f"{ORIGIN}={routes[ORIGIN][0].as_py()}"
    partition.mkdir(parents=True)
    routes = routes.drop_columns(ORIGIN)
    schema = pa.schema(map(_without_nulls, routes.schema), {_VERSION_KEY: str(FORMAT_VERSION)})
    pq.write_table(
        routes.cast(schema),
        partition / "part-0.parquet",
        compression="lz4",  # twice as quick as a dictionary with zstd, for files a tenth larger
        use_dictionary=False,
        write_statistics=False,
    )


class PathFiles:
    """The path files of one class, ours or AequilibraE's, read an origin at a time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._files: dict[int, list[Path]] = {}
        for file in sorted(folder.glob("*=*/[!._]*")):
            key, _, origin = unquote(file.parent.name).partition("=")
            if key == ORIGIN and origin.isdecimal():
                self._files.setdefault(int(origin), []).append(file)

    @property
    def origins(self) -> list[int]:
        return sorted(self._files)

    def read(self, origin: int, columns: Sequence[str] | None = None) -> pa.Table | None:
        """The origin's routes, with those of `columns` that the files have."""
        tables = [_read_file(file, columns) for file in self._files.get(origin, [])]
        if not tables:
            return None
        routes = pa.concat_tables(tables, promote_options="permissive") if len(tables) > 1 else tables[0]
        return routes.add_column(0, ORIGIN, pa.array(np.full(len(routes), origin, np.int64)))


def _read_file(file: Path, columns: Sequence[str] | None) -> pa.Table:
    try:
        with pq.ParquetFile(file) as parquet:
            schema = parquet.schema_arrow
            version = int((schema.metadata or {}).get(_VERSION_KEY, FORMAT_VERSION))
            names = [name for name in schema.names if name != ORIGIN and (not columns or name in columns)]
            routes = parquet.read(names, use_threads=False).replace_schema_metadata()
        if ROUTE in names and not pa.types.is_nested(routes[ROUTE].type):  # fastparquet writes JSON text
            lists = pa.array([json.loads(text) for text in routes[ROUTE].to_pylist()], pa.list_(pa.int64()))
            routes = routes.set_column(names.index(ROUTE), ROUTE, lists)
    except (OSError, ValueError, TypeError, pa.ArrowException) as error:
        raise InputError(
            f"The path file {file} is damaged ({error}). Run its assignment again to rewrite it."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(f"{file} has format version {version}. Upgrade clogit-plugin to read it.")
    return routes
