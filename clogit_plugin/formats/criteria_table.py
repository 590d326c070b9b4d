"""A user's own validation criteria: the largest %RMSE for each group of counts by volume."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, first_few, warn
from clogit_plugin.formats.cells import Cells
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.observed_columns import Columns

_START = ("countfrom", "volumefrom", "from")
_LIMIT = ("percentrmse", "rmse", "limit", "acceptable")
_ALL = "^(all|total|overall|areawide)$"
_EXPECTED = "Criteria need the headings count_from and percent_rmse, and may have preferable."


class Limit(NamedTuple):
    """Of the %RMSE."""

    acceptable: float
    preferable: float | None = None


class Limits(NamedTuple):
    groups: dict[int, Limit]  # by the count from which a group starts, in ascending order
    overall: Limit | None = None


def read_criteria(given: pd.DataFrame | PathLike) -> Limits:
    # The header is found by the limits, so that the row "all" is not taken for a total.
    columns = Columns.of(given, "criteria", list(_LIMIT), _EXPECTED)
    starts, acceptable, preferable = columns.find(*_START), columns.find(*_LIMIT), columns.find("preferable")
    if starts is None or acceptable is None or not len(starts):
        raise InputError(f"{columns.source} has the headings {first_few(columns.header, 20)}. {_EXPECTED}")
    used = {"count_from": starts, "percent_rmse": acceptable, "preferable": preferable}
    columns.account({name: (cells, "") for name, cells in used.items()}).warn(_EXPECTED)
    acceptable = _without_percent_sign(acceptable)
    preferable = None if preferable is None else _without_percent_sign(preferable)
    mark = columns.mark(starts, acceptable, preferable)
    limits = _limits(acceptable, preferable, mark)

    is_overall = starts.matches(_ALL)
    bounds = np.full(len(starts), np.inf)
    bounds[~is_overall] = starts.take(np.flatnonzero(~is_overall)).numbers(mark, "count_from, unless 'all',")
    starts.refuse(bounds < 0, "count_from cannot be negative")
    starts.refuse(bounds != np.floor(bounds), "count_from must be a whole number of vehicles")
    starts.refuse(pd.Series(bounds).duplicated().to_numpy(), "each group needs one row")
    groups = {int(bounds[row]): limits[row] for row in np.argsort(bounds) if not is_overall[row]}
    overall = limits[int(is_overall.argmax())] if is_overall.any() else None
    return Limits(groups, overall)


def _without_percent_sign(cells: Cells) -> Cells:
    return Cells.of(
        cells.source, [text.removesuffix("%").strip() for text in cells.text.to_pylist()], cells.lines
    )


def _limits(acceptable: Cells, preferable: Cells | None, mark: str) -> list[Limit]:
    most = acceptable.numbers(mark, "percent_rmse")
    acceptable.refuse(most <= 0, "percent_rmse must be above 0")
    if most.max() <= 2:
        warn(f"{acceptable.source} has no limit above {most.max():g}%. For 45%, write 45, not 0.45.")
    if preferable is None:
        return [Limit(float(each)) for each in most]
    better = preferable.numbers(mark, "preferable", allow_missing=True)
    preferable.refuse(better > most, "preferable cannot be above percent_rmse")
    return [
        Limit(float(limit), None if np.isnan(wish) else float(wish))
        for limit, wish in zip(most, better, strict=True)
    ]
