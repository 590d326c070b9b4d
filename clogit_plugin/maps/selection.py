"""Select link after the run: which trips are meant, and what is said and written about them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from clogit_plugin.errors import counted, first_few, warn
from clogit_plugin.formats.link_choice import LinkChoice, link_choices
from clogit_plugin.formats.path_files import DESTINATION, ORIGIN
from clogit_plugin.inputs.links import PCE_COLUMNS, label
from clogit_plugin.maps.link_result import NOT_CONVERGED, LinkResult, flagged
from clogit_plugin.storage.saved import SelectLink

_PAIRS_SHOWN = 10


@dataclass(frozen=True)
class Selection:
    any_of: list[LinkChoice]
    all_of: list[LinkChoice]

    @classmethod
    def of(cls, any_of: Any, all_of: Any) -> "Selection":
        return cls(*(link_choices([] if links is None else links) for links in (any_of, all_of)))

    @property
    def link_ids(self) -> list[int]:
        return [link_id for link_id, _ in self.any_of + self.all_of]

    def __str__(self) -> str:
        return " and ".join(
            ("link " if len(links) == 1 else f"{word} of links ")
            + first_few([label(*link) for link in links])
            for word, links in (("any", self.any_of), ("all", self.all_of))
            if links
        )

    def apply(self, result: LinkResult) -> SelectLink:
        selected = result.saved().select_link(any_of=self.any_of, all_of=self.all_of)
        if selected.trips.empty:
            warn(f"No route of {result.label!r} uses {self}. Check the links and their directions.")
        return selected


def summarise_selection(result: LinkResult, selection: Selection, selected: SelectLink) -> str:
    trips = selected.trips
    pairs = len(trips.drop_duplicates([ORIGIN, DESTINATION]))
    mark = f"{NOT_CONVERGED}. " if result.converged is False else ""
    lines = [
        f"{mark}{trips.trips.sum():,.1f} trips of {result.label!r}, in {counted(pairs, 'OD pair')}, "
        f"use {selection}."
    ]
    by_class = trips.groupby("class").trips.sum()
    if len(by_class) > 1:
        lines += [f"  Class {name}: {total:,.1f}" for name, total in by_class.items()]
    if pairs:
        largest = trips.nlargest(_PAIRS_SHOWN, "trips")
        lines += ["The largest OD pairs:", largest.to_string(index=False, float_format="{:,.1f}".format)]
    return "\n".join(lines)


def selection_tables(result: LinkResult, selected: SelectLink) -> dict[str, pd.DataFrame]:
    used = selected.flows[selected.flows[PCE_COLUMNS[2]] > 0].reset_index()
    return {"links": flagged(used, result.converged), "trips": flagged(selected.trips, result.converged)}
