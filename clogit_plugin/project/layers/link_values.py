"""The measures of a layer's links, which may have a column for each direction."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats
from clogit_plugin.errors import counted, warn
from clogit_plugin.formats.columns import Columns
from clogit_plugin.project.imports.measures import MeasureRules, Measures, read_measures

_OF_BOTH_DIRECTIONS = ("distance", "length")


def read_by_direction(
    table: Columns,
    headings: Mapping[str, Sequence[str | None]],
    links: pd.DataFrame,
    drawn_metres: Floats,
    rules: MeasureRules,
) -> Measures:
    """`headings` has each value's column for AB and for BA. The fields end in _ab and _ba."""
    forward, backward = np.flatnonzero(links.direction >= 0), np.flatnonzero(links.direction <= 0)
    rows = np.r_[forward, backward]
    for ab, ba in headings.values():
        if (ab is None and len(forward) and ba) or (ba is None and len(backward) and ab):
            lacking = len(forward) if ab is None else len(backward)
            warn(f"{table.path} has {ab or ba}, but nothing for the other way of {counted(lacking, 'link')}.")
    ways = table.renamed(headings, [forward, backward])
    by_way, speed_unit = read_measures(ways, drawn_metres[rows], links.link_type.iloc[rows], rules)
    by_way.index = pd.Index(rows)
    fields = by_way[list(_OF_BOTH_DIRECTIONS)].groupby(level=0).first()
    for name in by_way.columns.drop(list(_OF_BOTH_DIRECTIONS)):
        fields[f"{name}_ab"] = by_way[name].iloc[: len(forward)]
        fields[f"{name}_ba"] = by_way[name].iloc[len(forward) :]
    return Measures(fields, speed_unit)
