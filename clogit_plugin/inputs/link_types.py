"""Gives links what they lack from the table `link_types`. Only a run's graphs change, never the project."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.errors import first_few, suggestion, warn
from clogit_plugin.formats.units import METRES_A_MINUTE
from clogit_plugin.inputs.graphs import field_name
from clogit_plugin.inputs.request import LinkDelay
from clogit_plugin.settings import BPR_DEFAULTS, VDF_PARAMETERS, LinkType, RunSettings

# Of the links that have a time, if that is in minutes. In seconds or in hours they fall outside.
_PLAUSIBLE_KMH = (3.0, 200.0)


class LinkTypes:
    def __init__(self, settings: RunSettings, type_of_link: pd.Series) -> None:
        """`type_of_link` is by link ID, and `settings` has its time field."""
        self.settings, self.type_of_link = settings, type_of_link
        self.entries: dict[str, LinkType] = {}
        present = type_of_link.unique().tolist()
        for name, entry in settings.link_types.items():
            meant = [name] if name in present else [n for n in present if n.casefold() == name.casefold()]
            self.entries |= dict.fromkeys(meant, entry)
            if not meant:
                warn(f"link_types has {name!r}, but no link is of that type.{suggestion(name, present)}")

    def fill(self, graph: Any) -> None:
        """A link's own value wins. A speed, a number of lanes or a capacity of 0 is no value."""
        if not self.settings.link_types:
            return
        table, types = graph.graph, graph.graph.link_id.map(self.type_of_link)
        time, capacity = self._fields(graph)

        def own(field: str) -> pd.Series:
            return table[field].replace(0, np.nan) if field in table else pd.Series(np.nan, table.index)

        def by_type(key: str) -> pd.Series:
            return types.map({name: getattr(entry, key) for name, entry in self.entries.items()}).astype(
                float
            )

        speed, lanes = (own(key).fillna(by_type(key)) for key in ("speed", "lanes"))
        metres = table[field_name(graph, "distance")]
        minutes = metres / (speed * METRES_A_MINUTE[self.settings.speed_unit])
        if (table[time].isna() & minutes.notna()).any():
            _check_minutes(time, metres / own(time) / METRES_A_MINUTE["km/h"])
        table[time] = table[time].fillna(minutes)
        table[capacity] = own(capacity).fillna(lanes.fillna(1.0) * by_type("lane_capacity"))

    def advice(self, graph: Any, project: object) -> str:
        """For a graph whose open links still lack times or capacities."""
        table = graph.graph
        lacking = (table.a_node != table.b_node) & table[list(self._fields(graph))].isna().any(axis=1)
        if not lacking.any():
            return ""
        types = first_few(table.link_id[lacking].map(self.type_of_link).value_counts().index, 10)
        return (
            f"Links without a time or a capacity can take them by their type ({types}): give each a speed "
            "and a lane_capacity under link_types. This writes a table to start from: "
            f'clogit link-types "{project}"'
        )

    def _fields(self, graph: Any) -> tuple[str, str]:
        return field_name(graph, str(self.settings.time_field)), field_name(
            graph, self.settings.capacity_field
        )

    def delays(self) -> Iterator[LinkDelay]:
        for name, entry in self.entries.items():
            if entry.vdf or any(getattr(entry, f"vdf_{key}") is not None for key in VDF_PARAMETERS):
                links = self.type_of_link.index[self.type_of_link == name]
                function = entry.vdf or self.settings.vdf
                parameters = self._parameters(entry, function)
                yield LinkDelay(
                    f"the link type {name!r}", [(link, 0) for link in links], function, parameters
                )

    def _parameters(self, entry: LinkType, function: str) -> Mapping[str, list[float | str]]:
        """The run's parameters belong to the run's function. Its fields are the links' own values."""
        found = {}
        for key in VDF_PARAMETERS:
            of_type, of_run = getattr(entry, f"vdf_{key}"), getattr(self.settings, f"vdf_{key}")
            if function != self.settings.vdf:
                of_run = BPR_DEFAULTS.get(key) if function in ("bpr", "bpr2") else None
            order = [of_run, of_type] if isinstance(of_run, str) else [of_type, of_run]
            found[key] = [source for source in order if source is not None]
        return found


def _check_minutes(field: str, kmh: pd.Series) -> None:
    if kmh.notna().any() and not _PLAUSIBLE_KMH[0] <= kmh.median() <= _PLAUSIBLE_KMH[1]:
        warn(
            f"link_types gives times in minutes. The links that have their own {field!r} would go at "
            f"{kmh.median():.3g} km/h if that were in minutes too. Check its unit."
        )
