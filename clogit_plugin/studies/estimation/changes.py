"""What an estimation changed, beside the limits of TAG unit M3.1."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.errors import InputError, counted, first_few
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.studies.agreement import regression

_SECTOR_CHANGE = 5 + 1e-9  # per cent; a change that is held to exactly 5 must not fail by rounding


class Changes(NamedTuple):
    cells: pd.DataFrame  # class, origin, destination, length, prior, estimate
    length_field: str
    sectors: pd.Series | None = None  # by zone ID

    @classmethod
    def of(
        cls, inputs: Inputs, prior: Equilibrium, trips: Floats, sectors: pd.Series | None = None
    ) -> "Changes":
        """A pair keeps the mean length of its routes in the prior's run, so only the matrix shows."""
        model = prior.model
        field, link_lengths = _lengths(inputs)
        travelled = np.add.reduceat(prior.flow * model.route_sums(link_lengths), model.first_route[:-1])
        pairs = [
            pd.DataFrame(
                {
                    "class": each.users.name,
                    "origin": each.graph.zones[each.users.pairs.origin],
                    "destination": each.graph.zones[each.users.pairs.destination],
                }
            )
            for each in inputs.classes
        ]
        cells = pd.concat(pairs, ignore_index=True)
        cells = cells.assign(length=travelled / model.demand, prior=model.demand, estimate=trips)
        return cls(cells, field, sectors)

    def trip_ends(self) -> pd.DataFrame:
        sides = {
            end: self.cells.groupby(["class", end], sort=False)[["prior", "estimate"]].sum()
            for end in ("origin", "destination")
        }
        return pd.concat(sides, names=["end", "class", "zone"]).reset_index()

    def sector_pairs(self) -> pd.DataFrame:
        """The assigned trips from sector to sector. Without sectors it has no rows."""
        sectors = pd.Series(dtype=str) if self.sectors is None else self.sectors
        cells = self.cells.assign(
            from_sector=self.cells.origin.map(sectors), to_sector=self.cells.destination.map(sectors)
        )
        pairs = cells.groupby(["class", "from_sector", "to_sector"])[["prior", "estimate"]].sum()
        change = 100 * (pairs.estimate / pairs.prior - 1)
        return pairs.assign(percent_change=change, met=change.abs() <= _SECTOR_CHANGE).reset_index()

    def criteria(self) -> pd.DataFrame:
        """`met` is None where TAG gives no number, or the value does not exist."""
        rows = []
        ends = self.trip_ends()
        sector_pairs = self.sector_pairs()
        for name, cells in self.cells.groupby("class", sort=False):
            own = ends[ends["class"] == name]
            measures = [
                *_line("Cells", cells, reach=0.02, least_r2=0.95),
                *_line("Origins", own[own.end == "origin"], reach=0.01, least_r2=0.98),
                *_line("Destinations", own[own.end == "destination"], reach=0.01, least_r2=0.98),
                *_trip_lengths(cells),
                *_between_sectors(sector_pairs[sector_pairs["class"] == name]),
            ]
            rows += [(name, *(row._replace(met=None) if np.isnan(row.value) else row)) for row in measures]
        table = pd.DataFrame(rows, columns=["class", *_Row._fields])
        return table.astype({"met": "boolean"})


def check_sectors(inputs: Inputs, sectors: pd.Series) -> None:
    ends = [
        each.graph.zones[np.union1d(each.users.pairs.origin, each.users.pairs.destination)]
        for each in inputs.classes
    ]
    if len(lacking := np.setdiff1d(np.concatenate(ends), sectors.index)):
        raise InputError(
            f"The sectors lack {counted(len(lacking), 'zone')} with trips: {first_few(lacking)}. Give each "
            "a sector, by the zone IDs of the project."
        )


class _Row(NamedTuple):
    measure: str
    value: float
    limit: str
    met: bool | None


def _line(what: str, table: pd.DataFrame, reach: float, least_r2: float) -> list[_Row]:
    """`reach` is how far the slope may be from 1."""
    line = regression(table.prior.to_numpy(), table.estimate.to_numpy())
    return [
        _Row(f"{what}: slope", line.slope, f"{1 - reach:g} to {1 + reach:g}", abs(line.slope - 1) <= reach),
        _Row(f"{what}: intercept", line.intercept, "near 0", None),
        _Row(f"{what}: R²", line.r2, f"above {least_r2:g}", line.r2 > least_r2),
    ]


def _trip_lengths(cells: pd.DataFrame) -> list[_Row]:
    def moments(trips: pd.Series) -> Floats:
        mean = np.average(cells.length, weights=trips)
        return np.array([mean, np.sqrt(np.average((cells.length - mean) ** 2, weights=trips))])

    before, after = moments(cells.prior), moments(cells.estimate)
    changes = 100 * (after / np.where(before > 1e-9 * before[0], before, np.nan) - 1)
    return [
        _Row(f"Trip length: change of the {name}, %", change, "within 5", abs(change) <= 5)
        for name, change in zip(("mean", "standard deviation"), changes, strict=True)
    ]


def _between_sectors(pairs: pd.DataFrame) -> list[_Row]:
    if pairs.empty:
        return []
    largest = max(pairs.percent_change, key=abs)
    return [_Row("Sector to sector: largest change, %", largest, "within 5", bool(pairs.met.all()))]


def _lengths(inputs: Inputs) -> tuple[str, list[Floats]]:
    graphs = [each.graph for each in inputs.classes]
    if all("distance" in graph.graph.graph for graph in graphs):
        lengths = [np.where(graph.usable, graph.field("distance"), 0.0) for graph in graphs]
        if np.isfinite(lengths).all() and np.any(lengths):
            return "distance", lengths
    return inputs.request.time_field, [inputs.delay.free_flow_time] * len(graphs)
