"""Which GMNS links are two-way."""

import numpy as np

from clogit_plugin.core.arrays import Flags, Integers
from clogit_plugin.errors import counted, warn
from clogit_plugin.formats.columns import Columns
from clogit_plugin.project.gmns.dialects import Dialect
from clogit_plugin.project.imports.parts import has_way_back


def read_two_way(
    links: Columns, tails: Integers, heads: Integers, dialect: Dialect, one_way: bool | None
) -> Flags:
    if one_way or (one_way is None and dialect.rows_are_one_way):
        _note_one_way(links, "as --one-way says" if one_way else f"as {dialect.name} writes them")
        return np.zeros(len(links), bool)
    directed, undirected = links.says("directed", True), links.says("directed", False)
    if one_way is not None:
        how = "two-way unless directed, as --no-one-way says"
        links.use_headings("direction", links.spelling("directed") + links.spelling("dir_flag"), how)
        return ~directed

    is_open = ~(directed | undirected)
    uses_flag = dialect.dir_flag_0_is_two_way and is_open.any() and links.has_values("dir_flag")
    if uses_flag:
        flags = _direction_flags(links, is_open)
        undirected |= flags == 0
        directed |= np.abs(flags) == 1
    elif unclear := int((is_open & links.cells("dir_flag").matches("^0([.,]0*)?$")).sum()):
        warn(
            f"{links.path} has dir_flag 0 and no directed for {counted(unclear, 'link')}. They are taken as "
            "one-way. With --dialect dtalite they are two-way."
        )
    has_reverse = has_way_back(tails, heads)
    if undirected.any() and (share := has_reverse[undirected].mean()) > 0.5:
        warn(
            f"{links.path} calls {counted(int(undirected.sum()), 'link')} undirected, but {share:.0%} of "
            "them have another row for the way back. So each row is taken as one direction. --no-one-way "
            "overrides that."
        )
        _note_one_way(links, "since the rows come in pairs")
        return np.zeros(len(links), bool)
    if not (undirected | directed | has_reverse).any():
        warn(
            f"{links.path} does not say which links are directed, and no link has a row for the way back. "
            "All are taken as one-way. --no-one-way makes them two-way."
        )
    headings = links.spelling("directed") + (links.spelling("dir_flag") if uses_flag else [])
    links.use_headings("direction", headings, "0 is two-way" if headings else "each row is one direction")
    return undirected


def _direction_flags(links: Columns, is_open: Flags) -> np.ndarray:
    flags = np.where(is_open, links.numbers("dir_flag"), np.nan)
    is_known = np.isin(flags, [-1, 0, 1]) | np.isnan(flags)
    links.cells("dir_flag").refuse(~is_known, "dir_flag must be 1 or -1, or 0 for a two-way link")
    if against := int((flags == -1).sum()):
        warn(
            f"{links.path} has dir_flag -1 for {counted(against, 'link')}. As in GMNS, they run from "
            "from_node_id to to_node_id. If their traffic goes the other way, swap those."
        )
    return flags


def _note_one_way(links: Columns, reason: str) -> None:
    how = f"each row is one direction, {reason}"
    links.use_headings("direction", links.spelling("directed"), how)
