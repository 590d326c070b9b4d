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
    _warn_of_other_routes(result, other)
    return subtract_flows(result.table, other.table, ends.index, other_ends.index)


def subtract_flows(
    first: pd.DataFrame, second: pd.DataFrame, links: pd.Index, other_links: pd.Index
) -> pd.DataFrame:
    link_ids = first.index.union(second.index).union(links).union(other_links)
    first, second = (each.reindex(link_ids).fillna(0.0) for each in (first, second))

    pce = list(PCE_COLUMNS)
    parts = {RESULT_COLUMNS: first[pce], OTHER_COLUMNS: second[pce]}
    parts[DIFFERENCE_COLUMNS] = first[pce] - second[pce]
    for name in flow_names(first):
        if name in flow_names(second):
            columns = list(flow_columns(name))
            parts[flow_columns(f"{name}_difference")] = first[columns] - second[columns]
    table = pd.concat([part.set_axis(names, axis=1) for names, part in parts.items()], axis=1)
    here, there = link_ids.isin(links), link_ids.isin(other_links)
    table["only_in"] = np.select([here & ~there, there & ~here], ["result", "other"], "")
    return table.sort_index()


def _warn_of_other_routes(result: LinkResult, other: LinkResult) -> None:
    if not (result.has_routes and other.has_routes):
        return
    one, two = result.saved().record, other.saved().record
    if one.get("joint_set") and one["joint_set"] == two.get("joint_set"):
        return
    if "route_digest" in one and "route_digest" in two:
        is_same = one["route_digest"] == two["route_digest"]
    else:  # version 0.1 recorded only how many routes there were
        counts = [[each["pairs_by_route_count"] for each in record["classes"]] for record in (one, two)]
        is_same = counts[0] == counts[1]
    if not is_same:
        warn(
            f"{result.label!r} and {other.label!r} have different route sets, so part of their difference "
            "comes from the search, and it can even have the wrong sign. To see what a scheme changes, use "
            "clogit appraise (Appraise a scheme in QGIS), which solves both on one set."
        )


def _warn_of_moved_links(ends: pd.DataFrame, other_ends: pd.DataFrame) -> None:
    ends, other_ends = ends.align(other_ends, join="inner", axis=0)
    if len(moved := ends.index[(ends.fillna(0) != other_ends.fillna(0)).any(axis=1)]):
        warn(
            f"The two scenarios give different nodes to {counted(len(moved), 'link')}: {first_few(moved)}. "
            "Links are compared by ID and direction, so check that these are the same roads."
        )
