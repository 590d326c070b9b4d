"""Rows with the same count_id: one count, which is compared with the sum of the volumes on their links."""

import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, counted, first_few, warn

_MEANINGS = {
    "whole": "each row is taken to repeat the whole count",
    "parts": "each row is taken to hold a part, and they are added up",
}


def count_numbers(rows: pd.DataFrame) -> np.ndarray:
    """By row: the number of its count, from 0 in the order of the file. Each class has a count of its own."""
    alone = np.where(rows.count_id == "", np.arange(len(rows)), -1)
    return rows.groupby([alone, "count_id", "class"], sort=False).ngroup().to_numpy()


def meaning_of_shared(rows: pd.DataFrame, stated: str | None, source: str) -> str:
    """Whether rows that share an ID hold the "whole" count or its "parts". Equal values say the first."""
    counts = rows["count"].groupby(count_numbers(rows))
    is_shared = (counts.transform("size") > 1) & (counts.transform("max") > 0)
    differs = counts.transform("nunique") > 1
    equal, unequal = (rows.count_id[is_shared & chosen].unique() for chosen in (~differs, differs))
    if stated == "whole" and len(unequal):
        raise InputError(
            f"{source} has different counts under the count_id {first_few(unequal)}. Give each row the whole "
            "count, or use --shared-counts parts to add them up."
        )
    if stated is not None or not is_shared.any():
        return stated or "parts"
    if len(equal) and len(unequal):
        raise InputError(
            f"In {source}, the rows of some count_id have one count ({first_few(equal)}), and others "
            f"differ ({first_few(unequal)}). If each row has its own vehicles, add them up with "
            "--shared-counts parts, or keep them apart with --shared-counts separate (shared_counts= in "
            "Python). If not, give each row the whole count."
        )
    meaning, names = ("whole", equal) if len(equal) else ("parts", unequal)
    warn(
        f"{source} has {counted(len(names), 'count_id')} on several rows ({first_few(names)}). Each is one "
        f"count, compared with the sum of its links: {_MEANINGS[meaning]}. --shared-counts whole, parts or "
        "separate states what is meant (shared_counts= in Python)."
    )
    return meaning


def with_whole_counts(rows: pd.DataFrame) -> pd.DataFrame:
    """The whole count may stand on one of its rows only."""
    return rows.assign(count=rows["count"].groupby(count_numbers(rows)).transform("max"))


def with_parts_added(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(count=rows["count"].groupby(count_numbers(rows)).transform("sum"))


def with_one_weight_and_screenline(rows: pd.DataFrame, number: np.ndarray, source: str) -> pd.DataFrame:
    """Rows with the same `number` make one count. Any one of them may state these two for all."""
    stated = rows[["weight", "screenline"]].assign(screenline=rows.screenline.mask(rows.screenline == ""))
    groups = stated.groupby(number)
    for name, distinct in groups.transform("nunique").items():
        if len(lines := rows.index[distinct > 1]):
            raise InputError(
                f"{source}: the rows of one count differ in their {name}, in line {first_few(lines)}. Give "
                "them the same, or make them separate counts."
            )
    first = groups.transform("first")
    return rows.assign(weight=first.weight, screenline=first.screenline.fillna(""))
