"""The capacity of a link for all its lanes, over the period of the trips."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats
from clogit_plugin.errors import counted, find_name, warn
from clogit_plugin.formats.columns import Columns

_PER_LANE, _TOTAL = "per-lane", "total"
_MOST_FOR_A_LANE = 2600  # vehicles in an hour
_MOST_REAL_LANES = 6  # connectors are given more


class CapacityRule(NamedTuple):
    flag: str | None
    usually_per_lane: bool | None  # None where no convention says
    hours: float | None = None


def of_first_period(name: str) -> list[str]:
    """The headings that DTALite and its relatives have for a parameter."""
    return [f"{prefix}_{name}{period}" for prefix in ("VDF", "BPR") for period in ("", "1")]


def positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def read_capacity(links: Columns, lanes: Floats, types: pd.Series, rule: CapacityRule) -> Floats:
    whole = positive(links.amounts(*of_first_period("cap")))
    stated = np.where(np.isnan(whole), positive(links.amounts("capacity")), np.nan)
    if rule.flag is not None:
        is_per_lane = find_name(rule.flag, [_PER_LANE, _TOTAL], "meaning of --capacity") == _PER_LANE
    else:
        is_per_lane = bool(rule.usually_per_lane)
        _question(links, stated, lanes, types, rule.usually_per_lane)
    if is_per_lane and (without_lanes := int((np.isnan(lanes) & ~np.isnan(stated)).sum())):
        warn(f"{links.path} has a capacity but no lanes for {counted(without_lanes, 'link')}. They get one.")
    capacity = stated * np.nan_to_num(lanes, nan=1.0) if is_per_lane else stated

    factor_headings = links.spelling(*of_first_period("plf"))
    load_factor = np.nan_to_num(positive(links.amounts(*of_first_period("plf"))), nan=1.0)
    if rule.hours is None and (load_factor[~np.isnan(capacity)] != 1).any():
        warn(
            f"{links.path} has {factor_headings[0]}, but no settings.csv gives the hours of the period. One "
            "hour is taken. For a longer period, set capacity_factor to its hours."
        )
    terms = ["for one lane × lanes" if is_per_lane else "for all lanes", *factor_headings]
    if rule.hours not in (None, 1):
        terms.append(f"{rule.hours:g} h")
    how = " × ".join(terms)
    if whole_headings := links.spelling(*of_first_period("cap")):
        links.use_headings("capacity", whole_headings, "for all lanes and the whole period")
        how += f", where {whole_headings[0]} is 0 or empty"
    if headings := links.spelling("capacity"):
        links.use_headings("capacity", [*headings, *factor_headings], how)
    return np.where(np.isnan(whole), capacity * load_factor * (rule.hours or 1.0), whole)


def _question(
    links: Columns, capacity: Floats, lanes: Floats, types: pd.Series, usually_per_lane: bool | None
) -> None:
    """Warn where it matters whether capacities are for one lane, and the reading is open or looks wrong."""
    rows = pd.DataFrame({"type": types.to_numpy(), "capacity": capacity, "lanes": lanes}).dropna()
    rows = rows[rows.lanes <= _MOST_REAL_LANES].assign(
        share=lambda rows: (rows.capacity / rows.lanes).round()
    )
    wide = rows[rows.lanes > 1]
    if wide.empty:
        return
    variety = rows.groupby("type").nunique()
    variety = variety[variety.lanes > 1]
    grows_with_lanes = not variety.empty and (variety.share == 1).all()
    ignores_lanes = not variety.empty and (variety.capacity == 1).all()
    exceeds_a_lane = wide.share.median() <= _MOST_FOR_A_LANE < wide.capacity.median()
    start = f"{links.path}: {' and '.join(links.spelling('capacity'))} is taken to be for"
    if usually_per_lane is None:
        warn(f"{start} all lanes of a direction. Say so with --capacity total, or give --capacity per-lane.")
    elif usually_per_lane and (grows_with_lanes or exceeds_a_lane):
        warn(f"{start} one lane, but looks like that of all lanes. If it is, give --capacity total.")
    elif not usually_per_lane and ignores_lanes:
        warn(f"{start} all lanes, but does not grow with them. If it is for one, give --capacity per-lane.")
