"""The link volumes of both cases in one table, on the scheme's link IDs: a split or a new ID is no change."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats, Integers, group_of
from clogit_plugin.core.routes.translation import LinkMap
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.links import PCE_COLUMNS, LinkIndex, flow_columns
from clogit_plugin.inputs.matching.open_links import link_ends
from clogit_plugin.maps.difference import subtract_flows
from clogit_plugin.results.result import Result


class LostLinks(NamedTuple):
    """The open links of the base that the scheme lacks, and where they stand in the table."""

    link: Integers
    link_id: Integers  # negative if the scheme uses that ID for another road
    direction: Integers


def lost_links(base: Inputs, scheme: Inputs, links: LinkMap) -> LostLinks:
    lost = np.setdiff1d(np.flatnonzero(base.usable), links.source)
    link_id, direction = base.links.link_id[lost], base.links.direction[lost]
    old_ends, new_ends = link_ends(base), link_ends(scheme)
    first_ids = base.links.link_id[links.source[links.first_source[:-1]]][group_of(links.first_target)]
    ids_kept = set(first_ids[first_ids == scheme.links.link_id[links.target]].tolist())
    same_way, other_way = (scheme.links.find(link_id, way).tolist() for way in (direction, -direction))
    for row, link in enumerate(lost.tolist()):
        tail, head = old_ends[link]
        namesakes = [new_ends[each] for each in (same_way[row], other_way[row]) if each in new_ends]
        if new_ends.get(same_way[row]) == (head, tail):
            direction[row] *= -1  # its nodes were swapped, so its old flow runs against its new direction
        elif link_id[row] not in ids_kept and any(set(ends) != {tail, head} for ends in namesakes):
            link_id[row] *= -1
    return LostLinks(lost, link_id, direction)


def _closed_in_base(base: Inputs, scheme: Inputs, links: LinkMap) -> Integers:
    """Those that the scheme has too, under their ID. They may carry a preload."""
    closed = np.flatnonzero(~base.usable)
    namesake = scheme.links.find(base.links.link_id[closed], base.links.direction[closed])
    return closed[(namesake >= 0) & ~np.isin(namesake, links.target)]


def link_differences(base: Result, scheme: Result, links: LinkMap) -> pd.DataFrame:
    """The columns of `compare`."""
    ours, theirs = base.inputs.links, scheme.inputs.links
    lost, base_table = lost_links(base.inputs, scheme.inputs, links), base.link_table()
    closed = _closed_in_base(base.inputs, scheme.inputs, links)
    link_id = np.concatenate([theirs.link_id[links.target], lost.link_id, ours.link_id[closed]])
    direction = np.concatenate([theirs.direction[links.target], lost.direction, ours.direction[closed]])
    index = LinkIndex.both_ways(np.unique(link_id))
    place = index.find(link_id, direction)

    core_columns = [flow_columns(name) for names in base.inputs.flow_names for name in names]
    quantities: dict[tuple[str, str, str], Floats] = {}
    for columns in (PCE_COLUMNS, *core_columns):
        values = ours.column(base_table, *columns[:2])
        on_shared = links.means(values)[group_of(links.first_target)]
        carried = np.concatenate([on_shared, values[lost.link], values[closed]])
        quantities[columns] = np.bincount(place, carried, len(index)).astype(float)
    before, after = index.table(quantities), scheme.link_table()
    return subtract_flows(after, before, after.index, before.index)
