"""Traffic counts on a network: what each one counts, and which of them share a road."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from clogit_plugin.core.analysis.counting import ALL_CLASSES, NO_TURN, Sites
from clogit_plugin.core.arrays import Flags, Floats, Integers
from clogit_plugin.errors import InputError, counted, find_name, first_few, warn
from clogit_plugin.formats.count_table import FROM, ID_COLUMNS, LINK, TO, VIA, CountTable
from clogit_plugin.formats.shared_counts import count_numbers
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.studies.restrictions import Restrictions
from clogit_plugin.studies.streets import Streets, groups

FOLDS = 5
_WHOSE = {"project": "the project's own", "gmns": "those of the GMNS files"}


@dataclass(frozen=True)
class Counts:
    table: pd.DataFrame  # link_id, direction, what else the counts came with, count and weight
    labels: list[str]
    parts: pd.DataFrame  # what each count adds up: row, link, and the next_link of a turn
    streets: Streets
    ids: str  # whose IDs the counts came in: "project" or "gmns"

    @classmethod
    def on(cls, given: CountTable, streets: Streets) -> "Counts":
        rows = given.rows.reset_index(drop=True)
        labels = [_label(*row) for row in given.whole_ids.assign(way=given.rows.direction).to_numpy()]
        ids, parts = _place(given, streets)
        if len(absent := np.setdiff1d(rows.index, parts.row)):
            whose = f" They were read as {_WHOSE[ids]}, which --ids changes." if streets.is_imported else ""
            raise InputError(
                f"{given.source} names {counted(len(absent), 'link')} that the network does not have in that "
                f"direction: {first_few([labels[row] for row in absent])}. Check the IDs and directions."
                + whose
            )
        first = parts.drop_duplicates("row").link.to_numpy()
        ways = pd.Series(streets.links.direction[parts.link]).groupby(parts.row.to_numpy())
        direction = np.where(ways.nunique() > 1, 0, np.where(rows[LINK] == "", ways.first(), rows.direction))
        table = pd.DataFrame({LINK: streets.links.link_id[first], "direction": direction})
        more = rows.rename(columns={LINK: "gmns_link_id"} if ids == "gmns" else {})
        for name in ("gmns_link_id", FROM, VIA, TO, "count_id", "class", "screenline"):
            if name in more and (more[name] != "").any():
                table[name] = more[name]
        by_row = cls(table.join(rows[["count", "weight"]]), labels, parts, streets, ids)
        counts = by_row._merged(count_numbers(rows), given.source)
        counts.check_repeats(given.source)
        by_row._note_sums(given)
        return counts

    def _merged(self, number: Integers, source: str) -> "Counts":
        """Rows with the same `number` as one count, which has the link_id and direction of the first."""
        if number.max() + 1 == len(self):
            return self
        parts = self.parts.assign(row=number[self.parts.row])
        if (twice := self._with(parts.duplicated().to_numpy())).any():
            raise InputError(
                f"{source} has several rows for {self.describe(twice)} under one count_id. Keep one row for "
                "each place, direction and class, or give rows by time of day a column 'begin'."
            )
        if (mixed := (pd.Series(self.is_turn).groupby(number).transform("nunique") > 1).to_numpy()).any():
            raise InputError(
                f"{source} has links and turns under one count_id: {self.describe(mixed)}. Give the turns "
                "a count_id of their own."
            )
        places: list[list[str]] = [[] for _ in range(number.max() + 1)]
        for count, label in zip(number, self.labels, strict=True):
            places[count].append(label)
        table = self.table[~pd.Series(number).duplicated()].reset_index(drop=True)
        labels = [" + ".join(each) for each in places]
        table.insert(table.columns.get_loc("count_id") + 1, "places", labels)
        parts = parts.sort_values(list(parts.columns), ignore_index=True)
        return replace(self, table=table, labels=labels, parts=parts)

    def check_repeats(self, source: str) -> None:
        parts = self.parts.assign(users=self.classes.str.casefold().to_numpy()[self.parts.row])
        sites = parts.assign(site=list(zip(parts.link, parts.next_link, parts.users, strict=True)))
        if (twice := sites.groupby("row").site.agg(frozenset).duplicated().to_numpy()).any():
            raise InputError(
                f"{source} has several rows for {self.describe(twice)}. Keep one row for each place, "
                "direction and class, or give rows by time of day a column 'begin'."
            )
        if (overlapping := self._with(sites.duplicated("site").to_numpy())).any():
            how = (
                "in a sum and beside it" if "places" in self.table else "by direction and for both directions"
            )
            warn(
                f"There are counts both {how} on {self.describe(overlapping)}. They are taken as separate "
                "observations; if one is the sum of the others, remove it."
            )

    def _note_sums(self, given: CountTable) -> None:
        is_sum, by_nodes = np.bincount(self.parts.row) > 1, (given.rows[LINK] == "").to_numpy()
        if (is_sum & by_nodes).any():
            warn(f"Parallel links join the nodes of {self.describe(is_sum & by_nodes)}. They are added up.")
        if (is_sum & ~by_nodes).any() and not given.has_direction:
            warn(f"{given.source} has no column 'direction', so a count is taken to be for both directions.")

    def __len__(self) -> int:
        return len(self.table)

    @property
    def count(self) -> Floats:
        return self.table["count"].to_numpy()

    @property
    def weight(self) -> Floats:
        return self.table.weight.to_numpy()

    @property
    def classes(self) -> pd.Series:
        """Empty for a count of all vehicles."""
        return self.table.get("class", pd.Series("", self.table.index))

    @property
    def is_turn(self) -> Flags:
        return self._with(self.parts.next_link.to_numpy() != NO_TURN)

    def _with(self, by_part: Flags) -> Flags:
        return np.bincount(self.parts.row, by_part, len(self)) > 0

    def closed(self, counted_classes: Mapping[str, Sequence[Restrictions]]) -> Flags:
        """By count: whether none of its classes may pass any part of it. They are by the text of `class`."""
        is_open = np.zeros(len(self), bool)
        names = self.classes.to_numpy()
        for row, link, next_link in self.parts[["row", "link", "next_link"]].to_numpy():
            links = np.array([link] if next_link == NO_TURN else [link, next_link])
            classes = counted_classes[names[row]]
            is_open[row] |= not classes or any(each.obstacle(links, self.streets) is None for each in classes)
        return ~is_open

    def describe(self, marked: Flags) -> str:
        return first_few([self.labels[row] for row in np.flatnonzero(marked)])

    @cached_property
    def road(self) -> Integers:
        """By count. The counts of one road say nearly the same, so they are held out together."""
        stretch = self.streets.stretches()[self.parts.link]
        # The two carriageways of a divided road share no node, but often one count that was halved.
        _, value, repeats = np.unique(self.count, return_inverse=True, return_counts=True)
        twins = np.flatnonzero(repeats[value] == 2)
        ties = np.concatenate([stretch, stretch.max() + 1 + value[twins]])
        return groups(len(self), np.concatenate([self.parts.row, twins]), ties)

    @property
    def road_count(self) -> int:
        """Of the counts that have a weight."""
        return len(np.unique(self.road[self.weight > 0]))

    def folds(self, most: int = FOLDS) -> list[Flags]:
        """Roads are dealt out in order of size, so each fold has some of every size. None for one road."""
        sizes = self.table["count"][self.weight > 0].groupby(self.road[self.weight > 0]).mean()
        order, number = sizes.sort_values(kind="stable").index, min(most, len(sizes))
        dealt = [np.isin(self.road, order[fold::number]) & (self.weight > 0) for fold in range(number)]
        return dealt if number > 1 else []


def counts_for(given: CountTable, inputs: Inputs) -> tuple[Counts, Sites]:
    """The counts on the network of a run."""
    names, labels = [users.name for users in inputs.problem.classes], set(given.rows["class"]) - {""}
    if labels and set(map(str.casefold, labels)).isdisjoint(map(str.casefold, names)):
        warn(
            f"The column 'class' of {given.source} has {first_few(sorted(labels))}, and the classes are "
            f"{first_few(names)}. It is left out, as if it held road classes: each count is of all vehicles."
        )
        rows = given.rows.assign(**{"class": ""})
        if not np.array_equal(count_numbers(rows), count_numbers(given.rows)):
            raise InputError(
                f"{given.source} has a count_id with several values of 'class', and none is a class of the "
                f"run ({first_few(names)}). Correct them, or remove the column."
            )
        given = replace(given, rows=rows)
    streets = Streets.of_graphs([each.graph for each in inputs.classes], inputs.request.folder)
    counts, links = Counts.on(given, streets), inputs.links
    row, link, next_link = (counts.parts[name].to_numpy() for name in ("row", "link", "next_link"))
    if (preloaded := (np.bincount(link, minlength=len(links)) > 0) & (inputs.problem.preload > 0)).any():
        warn(
            f"There are counts and a preload on {links.describe(preloaded)}. Counts are compared with "
            "the assigned vehicles alone, so they must not include the preloaded ones."
        )
    numbers = {
        name: names.index(find_class(name, names, "class")) if name else ALL_CLASSES
        for name in counts.classes.unique()
    }
    sites = Sites(len(counts), row, link, next_link, counts.classes.map(numbers).to_numpy()[row])
    return _without_closed(counts, inputs, numbers), sites


def _without_closed(counts: Counts, inputs: Inputs, class_index: Mapping[str, int]) -> Counts:
    """No fit can move a count that no vehicle may pass, so it gets the weight 0."""
    every = [Restrictions.of_graph(each.graph) for each in inputs.classes]
    is_closed = counts.closed(
        {name: every if index == ALL_CLASSES else [every[index]] for name, index in class_index.items()}
    )
    if not is_closed.any():
        return counts
    weight = np.where(is_closed, 0.0, counts.weight)
    text = (
        f"No class may use the counted links or turns {counts.describe(is_closed)}, or none that is counted"
    )
    advice = "Check their IDs, directions and modes."
    if not (weight * counts.count).any():
        raise InputError(f"{text}, so there is nothing to fit. {advice}")
    warn(f"{text}. They get the weight 0, and stay out of the fit. {advice}")
    return replace(counts, table=counts.table.assign(weight=weight))


def find_class(name: str, choices: Iterable[str], what: str) -> str:
    try:
        return find_name(name, choices, what)
    except InputError as error:
        raise InputError(f"{error} If the counts' column 'class' is not of vehicles, rename it.") from None


def _label(link: str, start: str, via: str, end: str, direction: int) -> str:
    if link:
        return link + {1: " AB", -1: " BA"}.get(direction, "")
    return " to ".join(filter(None, (start, via, end)))


def _place(given: CountTable, streets: Streets) -> tuple[str, pd.DataFrame]:
    if given.ids or not streets.is_imported:
        return (ids := given.ids or "project"), _parts(given, streets.names(ids))
    # `direction` is AequilibraE's word, so a table that has it was most likely made from the project.
    ids, other = ("project", "gmns") if given.has_direction else ("gmns", "project")
    parts = {each: _parts(given, streets.names(each)) for each in (ids, other)}
    if not parts[ids].equals(parts[other]):
        if 2 * parts[ids].row.nunique() < parts[other].row.nunique():
            ids, other = other, ids
        if parts[other].row.nunique() == len(given.rows):
            warn(
                f"The import changed some IDs, and those in {given.source} are taken to be {_WHOSE[ids]}. "
                f"If they are {_WHOSE[other]}, use --ids {other} (ids={other!r} in Python)."
            )
    return ids, parts[ids]


def _parts(given: CountTable, names: pd.DataFrame) -> pd.DataFrame:
    rows = pd.DataFrame({"row": np.arange(len(given.rows)), "direction": given.rows.direction.to_numpy()})
    for column in ID_COLUMNS:
        known = names["name"] if column == LINK else pd.concat([names["tail"], names["head"]])
        texts = given.rows[column]
        rows[column] = np.where(texts.isin(known), texts, given.whole_ids[column]).astype(str)
    on_links = rows[rows[LINK] != ""].merge(names, left_on=LINK, right_on="name")
    on_links = on_links[(on_links.direction == 0) | (on_links.direction == on_links.way)]
    ends, by_nodes = ["tail", "head"], rows[rows[LINK] == ""]
    between = by_nodes[by_nodes[VIA] == ""].merge(names, left_on=[FROM, TO], right_on=ends)
    turns = by_nodes[by_nodes[VIA] != ""].merge(names, left_on=[FROM, VIA], right_on=ends)
    turns = turns.drop(columns=ends).merge(
        names[ends].assign(next_link=names.link), left_on=[VIA, TO], right_on=ends
    )
    found = [on_links.assign(next_link=NO_TURN), between.assign(next_link=NO_TURN), turns]
    columns = ["row", "link", "next_link"]
    return pd.concat([each[columns].astype(np.int64) for each in found]).sort_values(
        columns, ignore_index=True
    )
