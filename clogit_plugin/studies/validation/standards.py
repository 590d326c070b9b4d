"""The criteria of a validation: TAG's, or limits on the %RMSE by volume group, as US states set them."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, suggestion
from clogit_plugin.formats.criteria_table import Limit, Limits, read_criteria
from clogit_plugin.formats.files import PathLike

ALL_LINKS = "Links: all"
_PLAIN_GROUPS = (0, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000, 50_000)


class Standard(NamedTuple):
    title: str
    limits: Limits | None = None  # None for TAG, which has other rules
    is_daily: bool = False

    @property
    def group_starts(self) -> list[int]:
        return list(_PLAIN_GROUPS) if self.limits is None else sorted({0, *self.limits.groups})


_FLORIDA = {
    0: Limit(100, 45),
    5000: Limit(45, 35),
    10_000: Limit(35, 27),
    15_000: Limit(30, 25),
    20_000: Limit(27, 15),
    30_000: Limit(25, 15),
    50_000: Limit(20, 10),
    60_000: Limit(19, 10),
}
_OHIO = {
    0: Limit(200),
    500: Limit(100),
    1500: Limit(62),
    2500: Limit(54),
    3500: Limit(48),
    4500: Limit(45),
    5500: Limit(42),
    7000: Limit(39),
    8500: Limit(36),
    10_000: Limit(34),
    12_500: Limit(31),
    15_000: Limit(30),
    17_500: Limit(28),
    20_000: Limit(26),
    25_000: Limit(24),
    35_000: Limit(21),
    55_000: Limit(18),
    75_000: Limit(12),
}
TAG = Standard("Criteria of TAG unit M3.1")
_NAMED = {
    "tag": TAG,
    "florida": Standard("Florida's criteria", Limits(_FLORIDA, Limit(45, 35)), is_daily=True),
    "ohio": Standard("Ohio's criteria", Limits(_OHIO), is_daily=True),
}


def find_standard(given: pd.DataFrame | PathLike | None) -> Standard:
    """By its name, or else from a table."""
    if given is None:
        return TAG
    if isinstance(given, str) and given.casefold() in _NAMED:
        return _NAMED[given.casefold()]
    if isinstance(given, str) and not os.path.exists(given):
        raise InputError(
            f"The criteria must be tag, florida, ohio or a file, and there is no file {given!r}."
            f"{suggestion(given, _NAMED)}"
        )
    limits = read_criteria(given)
    return Standard(
        "Own criteria" if isinstance(given, pd.DataFrame) else f"Criteria of {Path(given).name}", limits
    )


def limit_criteria(statistics: pd.DataFrame, standard: Standard, *, is_applied: bool) -> pd.DataFrame:
    """A row for each volume group with counts on links, and one for all of them if that has a limit."""
    assert standard.limits is not None
    starts = standard.group_starts
    limits = {group_name(starts, at): standard.limits.groups.get(start) for at, start in enumerate(starts)}
    rows = []
    for group in statistics[statistics.by == "volume"].itertuples():
        rows.append(_row(f"Links: {group.group}", group.counts, group.percent_rmse, limits[group.group]))
    links = statistics[(statistics.by == "all") & (statistics.group == "links")]
    if links.empty:
        raise InputError(f"{standard.title} are for counts on links, and there are none. Use --criteria tag.")
    if overall := standard.limits.overall:
        rows.append(_row(ALL_LINKS, links.counts.item(), links.percent_rmse.item(), overall))
    table = pd.DataFrame(rows)
    if not is_applied:
        table = table.assign(target="not applied: daily counts only", met=None, preferable=None)
    return table.astype({"met": "boolean", "preferable": "boolean"})


def group_name(starts: list[int], number: int) -> str:
    if number + 1 == len(starts):
        return f"{starts[number]:,} and over"
    return f"{starts[number]:,} to {starts[number + 1]:,}"


def _row(name: str, cases: int, percent_rmse: float, limit: Limit | None) -> dict[str, object]:
    row: dict[str, object] = {
        "criterion": name,
        "target": "not applied: no limit" if limit is None else "not applied: the counts are 0",
        "cases": cases,
        "share": np.nan,
        "percent_rmse": percent_rmse,
        "met": None,
        "preferable": None,
    }
    if limit is None or np.isnan(percent_rmse):
        return row
    row |= {"target": f"%RMSE up to {limit.acceptable:g}", "met": percent_rmse <= limit.acceptable}
    if limit.preferable is not None:
        row["target"] = f"{row['target']}, preferably {limit.preferable:g}"
        row["preferable"] = percent_rmse <= limit.preferable
    return row
