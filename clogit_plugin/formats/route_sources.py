"""Routes from outside the search, in a table or in path files, read an origin at a time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from clogit_plugin.errors import InputError, find_name
from clogit_plugin.formats.path_files import DESTINATION, ORIGIN, ROUTE, PathFiles, origin_slices


class RouteSource(Protocol):
    @property
    def origins(self) -> list[int]: ...

    def read(self, origin: int, columns: Sequence[str] | None = None) -> pa.Table | None: ...


class _RouteTable:
    """Routes in memory."""

    def __init__(self, frame: pd.DataFrame) -> None:
        try:
            columns = {name: pa.array(frame[name].to_numpy(np.int64)) for name in (ORIGIN, DESTINATION)}
            columns[ROUTE] = pa.array(frame[ROUTE], from_pandas=True).cast(pa.large_list(pa.int64()))
            if "mask" in frame:
                columns["mask"] = pa.array(frame["mask"].to_numpy(bool))
        except (KeyError, TypeError, ValueError, OverflowError, pa.ArrowException) as error:
            raise InputError(
                f"The routes cannot be read ({error}). They need the columns {ORIGIN!r} and {DESTINATION!r} "
                f"with zone IDs, and {ROUTE!r} with a list of signed link IDs in each row."
            ) from None
        groups = origin_slices(pa.table(columns).sort_by(ORIGIN))
        self._tables = {group[ORIGIN][0].as_py(): group for group in groups}

    @property
    def origins(self) -> list[int]:
        return list(self._tables)

    def read(self, origin: int, columns: Sequence[str] | None = None) -> pa.Table | None:
        return self._tables.get(origin)


def sources_in_frame(frame: pd.DataFrame) -> dict[str, RouteSource]:
    if ORIGIN in frame.index.names:
        frame = frame.reset_index()
    if frame.empty:
        raise InputError("The table of routes is empty. Give at least one route.")
    if "class" not in frame:
        return {"": _RouteTable(frame)}
    return {str(name): _RouteTable(rows) for name, rows in frame.groupby("class", observed=True)}


def sources_in_folder(folder: Path) -> dict[str, RouteSource]:
    folders = {unquote(each.name).removeprefix("class="): each for each in folder.glob("class=*")}
    sources = {name: PathFiles(each) for name, each in (folders or {"": folder}).items()}
    if not any(source.origins for source in sources.values()):
        raise InputError(f"{folder} holds no path files. Give the folder above those named '{ORIGIN}=…'.")
    return dict(sources)


def source_for(sources: Mapping[str, RouteSource], class_name: str) -> RouteSource:
    """The routes of the class of this name. Those of a single class serve any."""
    if len(sources) == 1:
        return next(iter(sources.values()))
    return sources[find_name(class_name, sources, "class among the given routes named")]
