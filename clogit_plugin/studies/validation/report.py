"""A validation as text, as a page, as a workbook and as a map."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from clogit_plugin.errors import counted
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.files import PathLike
from clogit_plugin.maps.count_charts import scatter_chart
from clogit_plugin.maps.count_layer import count_layer, error_map, network_layer
from clogit_plugin.maps.geopackage import save_layers
from clogit_plugin.maps.link_result import NOT_CONVERGED, LinkResult, all_converged, flagged
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.studies.output import output_folder
from clogit_plugin.studies.pages import Section, account_section, as_text, write_page
from clogit_plugin.studies.validation.criteria import verdict
from clogit_plugin.studies.validation.standards import ALL_LINKS, Standard

FILES = ("validation.html", "validation.xlsx", "validation.gpkg")
_WORST_SITES = 10


@dataclass(frozen=True, repr=False)
class Validation:
    """What `validate` found. Every table has the column `result`."""

    statistics: pd.DataFrame  # by, group, counts, rmse, percent_rmse, r2, slope, ratio, mean_geh, geh_below_5
    criteria: pd.DataFrame  # criterion, target, cases, share, met; met is NA where a rule is not applied
    counts: pd.DataFrame  # each count, with modelled, error, percent_error and geh
    screenlines: pd.DataFrame
    journey_times: pd.DataFrame
    hours: float
    warnings: Sequence[str]
    account: Account  # of the columns of the counts and the journey times
    _standard: Standard
    _results: Sequence[LinkResult]
    _network: Network

    def __repr__(self) -> str:
        return f"<Validation: {self._headline}>"

    @property
    def converged(self) -> bool | None:
        """Returns False if any result did not converge, and None if one does not say."""
        return all_converged(*self._results)

    @property
    def _headline(self) -> str:
        names = ", ".join(
            f"{each.label} ({NOT_CONVERGED})" if each.converged is False else each.label
            for each in self._results
        )
        number = counted(len(self.counts) // len(self._results), "count")
        period = "1 hour" if self.hours == 1 else f"{self.hours:g} hours"
        return f"{names} against {number} of {period}."

    def _by(self, kind: str) -> pd.DataFrame:
        return _side_by_side(self.statistics[self.statistics.by == kind].drop(columns="by"), "group")

    def summary(self) -> str:
        """Returns the overall fit, the criteria and how many were met, as text."""
        parts = [self._headline, self.account.text(), as_text(self._by("all")), as_text(self._criteria)]
        if self._standard.limits is None and self.criteria.met.isna().any():
            parts.append("For daily counts, give --criteria florida, ohio or a file (criteria= in Python).")
        return "\n\n".join([*parts, verdict(self.criteria)])

    @property
    def _criteria(self) -> pd.DataFrame:
        """Without the columns that these criteria do not have."""
        table = _side_by_side(self.criteria, "criterion")
        if self._standard.limits is None:
            return table
        # A result may lack a volume group, whose row would then come after that of all links.
        table = table.sort_values("criterion", key=lambda names: names == ALL_LINKS, kind="stable")
        return table.drop(columns=["share"] if table.preferable.notna().any() else ["share", "preferable"])

    def write(self, folder: PathLike) -> list[Path]:
        """Write the report as HTML, as Excel, and as a GeoPackage that opens styled in QGIS.

        Args:
            folder: It is made if need be.

        Returns:
            The files.
        """
        page, workbook, geopackage = (output_folder(folder) / name for name in FILES)
        sites = {str(name): table for name, table in self.counts.groupby("result", sort=False)}
        largest_error = self.counts.error.abs().max()
        layers = []
        for number, each in enumerate(self._results, 1):
            name = "counts" if number == 1 else f"counts_{number}"
            layers.append(count_layer(sites[each.name], name, each, self._network, largest_error))
        save_layers([*layers, network_layer(self._network)], geopackage)
        names = ("statistics", "criteria", "counts", "screenlines", "journey_times")
        sheets = {name: getattr(self, name) for name in names if len(getattr(self, name))}
        write_tables({name: flagged(table, self.converged) for name, table in sheets.items()}, workbook)
        alarm = "Some flows on this page are not an equilibrium." if self.converged is False else ""
        sections = self._sections(sites, error_map(layers, self._network))
        write_page(page, "Validation", self._headline, sections, self.warnings, alarm)
        return [page, workbook, geopackage]

    def _sections(self, sites: dict[str, pd.DataFrame], errors: str) -> list[Section]:
        panels = {name: (table["count"], table.modelled) for name, table in sites.items()}
        fit_note = "R² and the slope are of the line that best fits modelled on counted vehicles."
        if self.hours != 1:
            fit_note += f" GEH is of the average hour: count / {self.hours:g}."
        tag_note = ""
        if self._standard.limits is not None:
            tag_note = "The outcomes are by the limit of TAG unit M3.1, and are not among the criteria above."
        sections = [
            Section(
                "Fit to the counts", fit_note, scatter_chart(panels, "Counted", "Modelled"), self._by("all")
            ),
            Section(self._standard.title, verdict(self.criteria), table=self._criteria),
            Section("Errors", f"Size shows the error in vehicles. {self._network.credit}", errors),
            *(Section(f"Worst sites of {name}", table=_worst(table)) for name, table in sites.items()),
            *(Section(f"By {kind}", table=self._by(kind)) for kind in ("volume", "link type", "class")),
            Section("Screenlines", tag_note, table=_side_by_side(self.screenlines, "screenline")),
            Section("Journey times", tag_note, table=_side_by_side(self.journey_times, "route")),
            account_section(self.account),
        ]
        return [each for each in sections if each.table is None or len(each.table)]


def _side_by_side(table: pd.DataFrame, key: str) -> pd.DataFrame:
    """The results' rows for each key, together."""
    order = pd.factorize(table[key])[0].argsort(kind="stable")
    return table.iloc[order][[key, *table.columns.drop(key)]]


def _worst(sites: pd.DataFrame) -> pd.DataFrame:
    about = [
        name
        for name in ("site", "count_id", "name", "link_type", "class")
        if name in sites and (sites[name] != "").any()
    ]
    worst = sites.dropna(subset="geh").nlargest(_WORST_SITES, "geh")
    return worst[[*about, "count", "modelled", "error", "percent_error", "geh"]]
