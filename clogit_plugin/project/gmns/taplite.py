"""TAPLite's settings.csv and mode_type.csv: the period, the nodes that routes may pass, and the classes."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Integers
from clogit_plugin.errors import InputError, first_few, warn
from clogit_plugin.formats.account import plain_name
from clogit_plugin.formats.columns import Columns
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.od_table import read_od_table
from clogit_plugin.formats.table import NoRowsError
from clogit_plugin.project.gmns.files import GmnsFolder
from clogit_plugin.project.imports.uses import words_of

_START, _END = "demand_period_starting_hours", "demand_period_ending_hours"
_FIRST_THROUGH = "first_through_node_id"
SETTINGS = (_START, _END, _FIRST_THROUGH)
HARMLESS_SETTINGS = r"number_of_.*|.*_output|log_file"
HARMLESS_OF_MODE_TYPES = r"mode_type_id|dedicated_shortest_path"
_MINUTES_AN_HOUR = 60


class UserClass(NamedTuple):
    use: str  # as links name it
    trips: Matrix | None
    pce: float
    vot: float  # for a minute

    @property
    def name(self) -> str:
        """Also that of its matrix."""
        return plain_name(self.use)


def period_hours(settings: Columns | None) -> float | None:
    if settings is None or not (settings.has_values(_START) or settings.has_values(_END)):
        return None
    start, end = settings.amounts(_START)[0], settings.amounts(_END)[0]
    if not end > start:
        raise InputError(f"{settings.path} needs {_START} and a later {_END} in its first row.")
    settings.use("period", _START, _END, how=f"{end - start:g} h")
    return float(end - start)


def passes_through_centroids(settings: Columns | None, centroids: Integers) -> bool | None:
    """`centroids` are their IDs in the file. None if the settings leave it open."""
    if settings is None or not settings.has_values(_FIRST_THROUGH):
        return None
    first = settings.numbers(_FIRST_THROUGH)[0]
    settings.use("through_centroids", _FIRST_THROUGH)
    if not first > 0:
        return None
    passable = centroids[centroids >= first]
    if 0 < len(passable) < len(centroids):
        warn(
            f"{settings.path} lets routes pass through the centroids {first_few(passable)} and no others. "
            "A run blocks all or none, and blocks all unless through_centroids is set."
        )
    return len(passable) == len(centroids)


def read_classes(folder: GmnsFolder, types: Columns | None) -> list[UserClass]:
    if types is None:
        return []
    uses = types.ids("mode_type").str.lower()
    names = uses.map(plain_name)
    types.cells("mode_type").refuse(
        (names.duplicated() | (names == "")).to_numpy(), "each needs its own name"
    )
    is_one_word = np.array([len(words_of(use)) == 1 for use in uses])
    types.cells("mode_type").refuse(~is_one_word, "a mode_type must be one word, as links name it")
    pce, vot = types.amounts("pce"), types.amounts("vot")
    types.use("classes", "mode_type", "demand_file", "pce")
    types.use("vot", "vot", how="read for an hour, and saved for a minute")
    classes = []
    for row, file_name in enumerate(types.text("demand_file")):
        file, trips = folder.take_named(file_name), None
        if file_name and file is None:
            warn(f"{types.path} names {file_name!r}, which is not beside it. {uses[row]} gets no trips.")
        with suppress(NoRowsError):
            trips = read_od_table(file) if file else None
        if file and trips:
            folder.account.read(f"matrix {names[row]}", types.path, how=f"the trips of {file.name}")
        per_minute = vot[row] / _MINUTES_AN_HOUR if vot[row] > 0 else 1.0
        classes.append(
            UserClass(uses[row], trips, float(np.nan_to_num(pce[row], nan=1.0)), float(per_minute))
        )
    return classes


def class_settings(classes: list[UserClass], letters: Mapping[str, str]) -> list[dict[str, Any]]:
    """Of the classes that have trips. `letters` has the mode of each use."""
    return [
        {"name": each.name, "matrix": each.name, "mode": letters[each.use], "pce": each.pce, "vot": each.vot}
        for each in classes
        if each.trips is not None
    ]
