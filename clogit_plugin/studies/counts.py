"""Traffic counts: checking them, placing them on the network, and measuring a model against them."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from clogit_plugin.core.arrays import Floats
from clogit_plugin.errors import Findings, InputError, counted, first_few, suggestion, warn
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.link_table import read_link_table
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.link_costs import is_amount

_NEEDED = ("link_id", "direction", "count")
_GOOD_GEH = 5.0


@dataclass(frozen=True)
class Counts:
    table: pd.DataFrame  # link_id, direction, count, weight
    covers: csr_array  # by count and link: 1 where the count includes the link

    @classmethod
    def on_network(cls, table: pd.DataFrame, inputs: Inputs) -> "Counts":
        links = inputs.links
        rows, numbers = links.find_choices(
            table.link_id.to_numpy(), table.direction.to_numpy(), what="The table of counts"
        )
        uses = np.bincount(numbers, minlength=len(links))
        is_stranded = np.bincount(rows, inputs.usable[numbers], len(table)) == 0
        if (twice := uses > 1).any():
            warn(
                f"There are counts both by direction and for both directions on {links.describe(twice)}. "
                "They are taken as separate observations; if one is the sum of the others, remove it."
            )
        if (preloaded := (uses > 0) & (inputs.problem.preload > 0)).any():
            warn(
                f"There are counts and a preload on {links.describe(preloaded)}. Counts are compared with "
                "the assigned vehicles alone, so they must not include the preloaded ones."
            )
        if is_stranded.any():
            warn(
                f"No class may use the counted links {first_few(table.link_id[is_stranded])}, so the model "
                "puts no vehicles there. Check their IDs, directions and modes."
            )
        return cls(table, csr_array((np.ones(len(rows)), (rows, numbers)), shape=(len(table), len(links))))


def read_counts(counts: pd.DataFrame | PathLike) -> pd.DataFrame:
    """link_id, direction, count and weight."""
    if isinstance(counts, pd.DataFrame):
        table = _checked(counts)
    elif isinstance(counts, str | os.PathLike):
        table = read_link_table(counts, "count")
    else:
        raise InputError(f"Give the counts as a DataFrame or a file; they are a {type(counts).__name__}.")
    table = table if "weight" in table else table.assign(weight=1.0)
    if not ((table["count"] > 0) & (table.weight > 0)).any():
        raise InputError("No count is above 0 and has a weight above 0, so there is nothing to fit.")
    return table


def _checked(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.reset_index(drop=not set(frame.index.names) & set(_NEEDED) - set(frame.columns))
    headings = [str(name).strip().lower() for name in frame.columns]
    wanted = [*_NEEDED, "weight"] if "weight" in headings else list(_NEEDED)
    if wrong := [name for name in wanted if headings.count(name) != 1]:
        raise InputError(
            *(f"The counts need exactly one column {name!r}.{suggestion(name, headings)}" for name in wrong)
        )
    frame = frame.set_axis(headings, axis="columns")[wanted]
    if (is_empty := frame["count"].isna()).any():
        links = first_few(frame.link_id[is_empty])
        warn(f"Left out {counted(int(is_empty.sum()), 'row')} without a count (links {links}).")
    frame = frame[~is_empty].reset_index(drop=True)
    table, findings = frame.apply(pd.to_numeric, errors="coerce"), Findings()
    numbers = table.astype(float)
    rules = {
        "link_id must be a whole number": (numbers.link_id % 1 == 0) & (numbers.link_id.abs() < 2**62),
        "direction must be 1, -1, or 0 for both": numbers.direction.isin([1, -1, 0]),
        **{f"{name} must be a number of 0 or more": is_amount(numbers[name]) for name in wanted[2:]},
        "each link and direction may have only one row": ~frame.duplicated(["link_id", "direction"]),
    }
    for rule, holds in rules.items():
        if not holds.all():
            findings.problems.append(f"In the counts, {rule}: see links {first_few(frame.link_id[~holds])}.")
    findings.raise_problems()
    return numbers.assign(link_id=table.link_id.astype(np.int64), direction=table.direction.astype(np.int64))


def geh(modelled: Floats, count: Floats) -> Floats:
    total = modelled + count
    return np.sqrt(2 * (modelled - count) ** 2 / np.where(total > 0, total, 1.0))


def agreement(modelled: Floats, count: Floats) -> dict[str, float]:
    """Unweighted. R² is about the line modelled = count, so it is negative for a fit worse than the mean."""
    squared_error, spread = float(np.mean((modelled - count) ** 2)), float(count.var())
    each_geh = geh(modelled, count)
    return {
        "rmse": squared_error**0.5,
        "r2": 1 - squared_error / spread if spread > 0 else np.nan,
        "mean_geh": float(each_geh.mean()),
        "geh_below_5": float((each_geh < _GOOD_GEH).mean()),
    }
