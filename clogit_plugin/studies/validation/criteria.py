"""The validation criteria of the UK's TAG unit M3.1. Those on counts are for hourly flows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.studies.agreement import GOOD_GEH, geh

LONGEST_PERIOD = 6.0  # hours. The average hour of a whole day is so quiet that any model would pass
BUSIEST_HOUR = 15_000.0  # vehicles on one direction of a link: more are no hourly count
_MOST, _NEARLY_ALL = 0.85, 0.95


class Row(NamedTuple):
    criterion: str
    target: str
    cases: int
    share: float  # of the cases that pass
    met: bool | None  # None if the criterion is not applied


def tally(criteria: pd.DataFrame) -> dict[str, dict[str, int]]:
    """By result: how many criteria were `met`, and how many `applied`."""
    return {
        str(name): {"met": int(met.sum()), "applied": int(met.count())}
        for name, met in criteria.groupby("result", sort=False).met
    }


def verdict(criteria: pd.DataFrame) -> str:
    """'base: 2 of 4 criteria met.'"""
    is_tags = "percent_rmse" not in criteria
    reason = "as the counts are not hourly" if is_tags else "as none is for such counts"
    return " ".join(
        f"{name}: {own['met']} of {own['applied']} criteria met."
        if own["applied"]
        else f"{name}: no criterion was applied, {reason}."
        for name, own in tally(criteria).items()
    )


def is_near(modelled: Floats, count: Floats) -> Flags:
    error = np.abs(modelled - count)
    return error <= np.select([count < 700, count <= 2700], [100.0, 0.15 * count], 400.0)


def count_criteria(what: str, modelled: Floats, count: Floats, is_hourly: bool) -> list[Row]:
    by_flow, by_geh = is_near(modelled, count), geh(modelled, count) < GOOD_GEH
    tests = {"within 100, 15% or 400": by_flow, "GEH below 5": by_geh, "either of those": by_flow | by_geh}
    return [
        _over_most(f"{what}: {name}", passed)
        if is_hourly
        else Row(f"{what}: {name}", "not applied: hourly counts only", len(count), np.nan, None)
        for name, passed in tests.items()
    ]


def _over_most(name: str, passed: Flags | pd.Series) -> Row:
    share = float(passed.mean())
    return Row(name, f"over {_MOST:.0%}", len(passed), share, share > _MOST)


def is_screenline_near(modelled: pd.Series, count: pd.Series) -> pd.Series:
    return (modelled - count).abs() <= 0.05 * count


def screenline_criterion(passed: pd.Series) -> Row:
    """TAG says "all or nearly all", and gives no number."""
    share = float(passed.mean())
    return Row(
        "Screenlines: within 5%", f"{_NEARLY_ALL:.0%} or more", len(passed), share, share >= _NEARLY_ALL
    )


def is_time_near(modelled: pd.Series, observed: pd.Series, minute: float) -> pd.Series:
    return (modelled - observed).abs() <= np.maximum(0.15 * observed, minute)


def time_criterion(passed: pd.Series) -> Row:
    return _over_most("Journey times: within 15% or a minute", passed)
