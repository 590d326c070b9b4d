"""Puts observed trips on the network, and says why some cannot be used."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats, Integers, Offsets, group_of, offsets, positions
from clogit_plugin.errors import counted, warn
from clogit_plugin.formats.route_table import RouteTable
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.inputs.links import label
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.studies.streets import UNKNOWN, Streets

NO_LINK = -1
_WHOLE_FLOAT = re.compile(r"(-?[0-9]+)\.0*")


@dataclass
class Placed:
    """All the trips of a table. A trip with a `reason` is left out, and its `detail` says where."""

    first_link: Offsets  # by trip
    link: Integers
    reason: np.ndarray  # by trip
    detail: np.ndarray

    @property
    def is_used(self) -> Flags:
        return self.reason == ""

    def leave_out(self, trips: Flags, reason: str) -> None:
        self.reason[trips & self.is_used] = reason

    def leave_out_at(self, wrong: Flags, reason: str, describe: Callable[[int], str]) -> None:
        """The trips with a `wrong` entry of `link`. The first of those is described."""
        entries = np.flatnonzero(wrong)
        trips, first = np.unique(np.searchsorted(self.first_link, entries, "right") - 1, return_index=True)
        is_new = self.is_used[trips]
        self.reason[trips[is_new]] = reason
        self.detail[trips[is_new]] = [describe(entry) for entry in entries[first[is_new]].tolist()]

    def has_next(self) -> Flags:
        """By entry of `link`: whether its trip goes on."""
        return np.diff(group_of(self.first_link), append=-1) == 0


def streets_with_loops(graphs: Sequence[ClassGraph], folder: ProjectFolder | None) -> Streets:
    """A trip may take a link that ends where it starts. In a graph, a closed link looks just the same."""
    streets = Streets.of_graphs(graphs, folder)
    node = graphs[0].spread(np.asarray(graphs[0].graph.all_nodes)[graphs[0].graph.graph.a_node.to_numpy()])
    is_loop = (streets.tail == UNKNOWN) & ~np.isnan(node)
    if folder is not None:
        drawn = Streets.of_project(folder)
        is_loop &= np.isin(streets.links.link_id, drawn.links.link_id[drawn.tail == drawn.head])
    streets.tail[is_loop] = streets.head[is_loop] = node[is_loop]
    return streets


def place_trips(table: RouteTable, streets: Streets, time: Floats, ids: str | None) -> Placed:
    """On an imported network, the IDs are read in the way that more trips fit."""
    placed, parallel = _placed(table, streets, time, ids or ("gmns" if streets.is_imported else "project"))
    if ids is None and streets.is_imported and not placed.is_used.all():
        by_own_ids = _placed(table, streets, time, "project")
        if by_own_ids[0].is_used.sum() > placed.is_used.sum():
            placed, parallel = by_own_ids
    if parallel:
        warn(
            f"{table.source}: {counted(parallel, 'step')} between two nodes could be on more than one link. "
            "The quickest is taken. To say which it was, give links in place of nodes."
        )
    weight = table.trips.weight.to_numpy()
    placed.leave_out(~(weight > 0), "no weight")
    return placed


def _placed(table: RouteTable, streets: Streets, time: Floats, ids: str) -> tuple[Placed, int]:
    """Also returns how many steps had parallel links."""
    names = streets.names(ids)
    placed, parallel = (
        _by_nodes(table, names, time) if table.has_nodes else (_by_links(table, names, streets), 0)
    )
    placed.leave_out(np.diff(placed.first_link) == 0, "no links")

    def link_name(entry: int) -> str:
        return label(streets.links.link_id[placed.link[entry]], streets.links.direction[placed.link[entry]])

    tail, head = streets.tail[placed.link], streets.head[placed.link]
    placed.leave_out_at(tail == UNKNOWN, "a closed link", lambda entry: f"link {link_name(entry)}")
    placed.leave_out_at(
        placed.has_next() & (head != np.roll(tail, -1)),
        "a gap",
        lambda entry: f"link {link_name(entry + 1)} does not start where {link_name(entry)} ends",
    )
    used = np.flatnonzero(placed.is_used)
    is_round_trip = tail[placed.first_link[used]] == head[placed.first_link[used + 1] - 1]
    placed.reason[used[is_round_trip]] = "the same start and end"
    return placed, parallel


def _unchecked(first_link: Offsets, link: Integers) -> Placed:
    return Placed(first_link, link, *np.full((2, len(first_link) - 1), "", object))


def _find(wanted: list[str], known: pd.Index) -> Integers:
    """A spreadsheet may have made 12.0 of 12."""
    whole = [match[1] if (match := _WHOLE_FLOAT.fullmatch(text)) else text for text in wanted]
    found = known.get_indexer(pd.Index(wanted, dtype=object))
    return np.where(found >= 0, found, known.get_indexer(pd.Index(whole, dtype=object)))


def _by_nodes(table: RouteTable, names: pd.DataFrame, time: Floats) -> tuple[Placed, int]:
    nodes = pd.Index(pd.unique(pd.concat([names["tail"], names["head"]])), dtype=object)
    key = nodes.get_indexer(names["tail"]) * len(nodes) + nodes.get_indexer(names["head"])
    order = np.lexsort((time, key))
    keys, quickest, link_count = np.unique(key[order], return_index=True, return_counts=True)

    node, trip = _find(table.ids, nodes)[table.step], group_of(table.first_step)
    # A node that is listed twice in a row is a wait, and no step.
    starts = np.flatnonzero((np.diff(trip) == 0) & (np.diff(table.step) != 0))
    is_known = (node[starts] >= 0) & (node[starts + 1] >= 0)
    found = np.where(is_known, positions(keys, node[starts] * len(nodes) + node[starts + 1]), NO_LINK)
    link = np.where(found >= 0, order[quickest[found]], NO_LINK)
    placed = _unchecked(offsets(np.bincount(trip[starts], minlength=len(table.trips))), link)

    def between(entry: int) -> str:
        start, end = table.step[starts[entry] : starts[entry] + 2]
        return f"from node {table.ids[start]} to {table.ids[end]}"

    placed.leave_out_at(link == NO_LINK, "a link that the network lacks", between)
    return placed, int((link_count[found[found >= 0]] > 1).sum())


def _by_links(table: RouteTable, names: pd.DataFrame, streets: Streets) -> Placed:
    """An ID stands for up to two links: its AB and its BA, or two one-way links that an import numbered."""
    names = names.sort_values("way", ascending=False, kind="stable")
    known = pd.Index(names["name"].unique(), dtype=object)
    candidates = np.full((len(known) + 1, 2), NO_LINK)  # the last row is for the IDs that are not known
    second = ((names.way < 0) | names.duplicated("name")).to_numpy()
    candidates[known.get_indexer(names["name"]), second.astype(int)] = names.link

    as_written, without_sign = _find(table.ids, known), _find([text[1:] for text in table.ids], known)
    is_negative = (as_written < 0) & np.array([text.startswith("-") for text in table.ids], bool)
    forward, backward = candidates[np.where(is_negative, without_sign, as_written)[table.step]].T
    stated = np.zeros(len(table.step), np.int64) if table.direction is None else table.direction
    direction = np.where(is_negative[table.step], -1, stated)
    is_free = (direction == 0) & (not is_negative.any())  # where some IDs have a sign, the others are AB
    link = np.array(forward)
    goes_back = (direction < 0) | (is_free & (forward == NO_LINK))
    link[goes_back] = backward[goes_back]

    placed = _unchecked(table.first_step, link)
    lacks_both = (forward == NO_LINK) & (backward == NO_LINK)
    for wrong, reason in (
        (lacks_both, "a link that the network lacks"),
        (link == NO_LINK, "the wrong way on a one-way link"),
    ):
        placed.leave_out_at(wrong, reason, lambda entry: f"link {table.ids[table.step[entry]]}")
    other_way = np.where(is_free & (backward != NO_LINK), backward, link)
    if (other_way != link).any():
        _turn_to_follow_on(placed, other_way, streets)
    return placed


def _turn_to_follow_on(placed: Placed, other_way: Integers, streets: Streets) -> None:
    """Takes each two-way link in the direction that starts where the link before it ends."""
    tail, head = streets.tail.tolist(), streets.head.tolist()

    def walk(first: int, links: list[int], others: list[int]) -> list[int]:
        """As far as it goes."""
        way = [first]
        for link, other in zip(links[1:], others[1:], strict=True):
            if head[way[-1]] not in (tail[link], tail[other]):
                break
            way.append(link if tail[link] == head[way[-1]] else other)
        return way

    for trip in np.flatnonzero(placed.is_used & (np.diff(placed.first_link) > 1)).tolist():
        start, end = placed.first_link[trip : trip + 2]
        links, others = placed.link[start:end].tolist(), other_way[start:end].tolist()
        way = max((walk(first, links, others) for first in (links[0], others[0])), key=len)
        placed.link[start : start + len(way)] = way


def check_for_class(placed: Placed, of_class: Flags, graph: ClassGraph, streets: Streets) -> None:
    """Leaves out the trips that the class could not make in the model. Loops and U-turns stay."""
    link, links = placed.link, graph.links
    is_own, has_next = of_class[group_of(placed.first_link)], placed.has_next()

    def link_name(entry: int) -> str:
        return f"link {label(links.link_id[link[entry]], links.direction[link[entry]])}"

    is_closed = ~graph.usable & (streets.tail != streets.head)
    placed.leave_out_at(is_own & is_closed[link], "a closed link", link_name)
    bans = [
        before * len(links) + after for (before, after), cost in graph.turn_costs().items() if cost == np.inf
    ]
    placed.leave_out_at(
        is_own & has_next & np.isin(link * len(links) + np.roll(link, -1), bans),
        "a banned turn",
        lambda entry: f"{link_name(entry)} to {link_name(entry + 1)}",
    )
    if graph.blocks_zones:
        placed.leave_out_at(
            is_own & has_next & np.isin(streets.head, graph.zones)[link],
            "a centroid on the way",
            lambda entry: f"node {streets.head[link[entry]]}",
        )
