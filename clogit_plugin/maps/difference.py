"""Link volumes of one result minus those of another: the one definition for maps and comparisons."""

import numpy as np
import pandas as pd

from clogit_plugin.errors import counted, first_few, warn
from clogit_plugin.inputs.links import PCE_COLUMNS, flow_columns
from clogit_plugin.maps.link_result import LinkResult, flow_names
from clogit_plugin.maps.network import link_ends

RESULT_COLUMNS, OTHER_COLUMNS, DIFFERENCE_COLUMNS = map(flow_columns, ("result", "other", "difference"))


def link_difference(result: LinkResult, other: LinkResult) -> pd.DataFrame:
    """By link ID, for the links of either. A link that a result lacks, or leaves NULL, has no flow in it.

    `result_*`, `other_*` and `difference_*` are in PCE. A core that both have adds `{core}_difference_*`.
    """
    ends, other_ends = link_ends(result.folder), link_ends(other.folder)
    _warn_of_moved_links(ends, other_ends)
    link_ids = result.table.index.union(other.table.index).union(ends.index).union(other_ends.index)
    first, second = (each.table.reindex(link_ids).fillna(0.0) for each in (result, other))

    pce = list(PCE_COLUMNS)
    parts = {RESULT_COLUMNS: first[pce], OTHER_COLUMNS: second[pce]}
    parts[DIFFERENCE_COLUMNS] = first[pce] - second[pce]
    for name in flow_names(first):
        if name in flow_names(second):
            columns = list(flow_columns(name))
            parts[flow_columns(f"{name}_difference")] = first[columns] - second[columns]
    table = pd.concat([part.set_axis(names, axis=1) for names, part in parts.items()], axis=1)
    here, there = link_ids.isin(ends.index), link_ids.isin(other_ends.index)
    table["only_in"] = np.select([here & ~there, there & ~here], ["result", "other"], "")
    return table.sort_index()


def _warn_of_moved_links(ends: pd.DataFrame, other_ends: pd.DataFrame) -> None:
    ends, other_ends = ends.align(other_ends, join="inner", axis=0)
    if len(moved := ends.index[(ends.fillna(0) != other_ends.fillna(0)).any(axis=1)]):
        warn(
            f"The two scenarios give different nodes to {counted(len(moved), 'link')}: {first_few(moved)}. "
            "Links are compared by ID and direction, so check that these are the same roads."
        )
