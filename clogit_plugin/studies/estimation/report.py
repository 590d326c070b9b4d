"""An estimation as text, as a page and as a workbook."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from clogit_plugin.errors import counted
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.files import PathLike
from clogit_plugin.maps.count_charts import length_chart, scatter_chart
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.studies.estimation.changes import Changes
from clogit_plugin.studies.output import output_folder
from clogit_plugin.studies.pages import Section, account_section, as_text, write_page

FILES = ("estimation.html", "estimation.xlsx")
_CHANGES_ON_PAGE, _CELLS_IN_WORKBOOK = 10, 1000


@dataclass(frozen=True, repr=False)
class EstimationReport:
    converged: bool
    strength: float  # 0 if the counts gave no reason to change the prior
    statistics: pd.DataFrame  # for before, fitted and held out: percent_rmse, geh_below_5 and more
    counts: pd.DataFrame  # each count, with the modelled vehicles before, after and held_out
    criteria: pd.DataFrame  # the changes beside TAG's limits: class, measure, value, limit, met
    equilibria: int
    warnings: Sequence[str]
    changes: Changes
    account: Account  # of the columns of the counts
    hours: float  # of the period, for counts by interval; else 1

    @property
    def sectors(self) -> pd.DataFrame:
        """Returns the trips from sector to sector, in the prior and the estimate. Empty without sectors."""
        return self.changes.sector_pairs()

    @property
    def _headline(self) -> str:
        outcome = f"strength {self.strength:g}" if self.strength else "the prior stays as it is"
        outcome = outcome if self.converged else "NOT CONVERGED"
        prior, estimate = self.changes.cells[["prior", "estimate"]].sum()
        return (
            f"Demand from {counted(len(self.counts), 'count')}: {outcome}. "
            f"Assigned trips: {prior:,.0f} before, {estimate:,.0f} after."
        )

    @property
    def _errors(self) -> pd.DataFrame:
        return self.statistics.rename_axis("fit").reset_index()

    def summary(self) -> str:
        """Returns the errors before and after, what changed, and any doubts, as text."""
        changed = [as_text(self.criteria)] if self.strength else []
        return "\n\n".join(
            [self._headline, self.account.text(), as_text(self._errors), *changed, *self.warnings]
        )

    def write(self, folder: PathLike) -> list[Path]:
        """Write the report, as HTML and as Excel.

        Args:
            folder: It is made if need be.

        Returns:
            The files.
        """
        page, workbook = (output_folder(folder) / name for name in FILES)
        cells, ends = _by_change(self.changes.cells), _by_change(self.changes.trip_ends())
        sheets = {"errors": self._errors, "criteria": self.criteria, "counts": self.counts, "trip ends": ends}
        if len(self.sectors):
            sheets["sectors"] = self.sectors
        write_tables(sheets | {"largest cell changes": cells.head(_CELLS_IN_WORKBOOK)}, workbook)
        sections = [self._fit_section(), *(self._change_sections(cells, ends) if self.strength else [])]
        sections.append(account_section(self.account))
        alarm = "" if self.converged else "This matrix is not an estimate. Do not rely on it."
        write_page(page, "Demand estimation", self._headline, sections, self.warnings, alarm)
        return [page, workbook]

    def _fit_section(self) -> Section:
        columns = {"Before": "before", "Fitted": "after", "Held out": "held_out"}
        panels = {
            title: (self.counts["count"], self.counts[column])
            for title, column in columns.items()
            if self.counts[column].notna().any()
        }
        note = (
            "A held-out count is modelled with a matrix that was fitted without its road. That error, not "
            "the fitted one, says what to expect on other roads. GEH is meant for hourly counts."
        )
        if self.hours != 1:
            note += f" It is of the average hour: count / {self.hours:g}."
        return Section("Fit to the counts", note, scatter_chart(panels, "Counted", "Modelled"), self._errors)

    def _change_sections(self, cells: pd.DataFrame, ends: pd.DataFrame) -> list[Section]:
        sides = {
            "Cells": cells,
            **{f"{end.capitalize()}s": ends[ends.end == end] for end in ("origin", "destination")},
        }
        panels = {title: (table.prior, table.estimate) for title, table in sides.items()}
        lengths = length_chart(cells.length, cells[["prior", "estimate"]], self.changes.length_field)
        note = (
            "The limits are those of TAG unit M3.1. Empty cells and trips that are not assigned are left out."
        )
        return [
            Section(
                "What changed", note, scatter_chart(panels, "Prior", "Estimate", alike=False), self.criteria
            ),
            Section(
                "Trip lengths", "Each pair has the mean length of its routes in the prior's run.", lengths
            ),
            *self._sector_sections(),
            Section("Largest changes of trip ends", table=_largest(ends)),
            Section("Largest changes of cells", table=_largest(cells)),
        ]

    def _sector_sections(self) -> list[Section]:
        pairs = self.sectors.sort_values("percent_change", key=abs, ascending=False)
        if pairs.empty:
            return []
        note = f"{pairs.met.sum():,} of {counted(len(pairs), 'movement')} changed by 5% or less."
        return [Section("Largest changes from sector to sector", note, table=_largest(pairs))]


def _largest(table: pd.DataFrame) -> pd.DataFrame:
    """A column `estimate` would be shown as a parameter is, to three digits."""
    return table.head(_CHANGES_ON_PAGE).rename(columns={"estimate": "estimated"})


def _by_change(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(change=table.estimate - table.prior).sort_values("change", key=abs, ascending=False)
