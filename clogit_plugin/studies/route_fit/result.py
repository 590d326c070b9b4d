"""What a fit to observed routes found, as text and as files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from clogit_plugin.errors import counted
from clogit_plugin.formats.files import PathLike
from clogit_plugin.maps import layers, plotting
from clogit_plugin.maps.count_charts import as_image, panels_of, scatter_chart
from clogit_plugin.maps.geopackage import save_layers
from clogit_plugin.maps.link_result import NOT_CONVERGED, flagged
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.studies.output import output_folder
from clogit_plugin.studies.pages import Section, as_text, write_page
from clogit_plugin.studies.route_fit.choice_table import choice_table
from clogit_plugin.studies.route_fit.class_fit import ClassFit

FILES = ("route_fit.html", "route_fit.xlsx", "route_fit.gpkg")
_ERRORS = (
    "The OD pairs were split in two, and each half was modelled with the fit to the other. The route error "
    "is 0 if each trip is foretold, and about 2 if no link is. The volume error is the share of the observed "
    "traffic by which the link volumes miss."
)


@dataclass(frozen=True, repr=False)
class RouteFit:
    """What `fit_routes` found. Check `converged` and `warnings` first.

    Attributes:
        theta: Of the first class that has trips, as `beta` is.
        beta: The weight of overlap, in time units.
        preferences: By class, the arguments for `set_preferences`, with the fitted terms.
        converged: Whether the values are estimates.
        coverage: The share of the trips whose exact route the search finds.
        route_error: On held-out OD pairs. NaN with too few pairs.
        volume_error: The same for link volumes.
        parameters: By parameter: class, start, estimate, standard_error, and the 95% interval low to high.
        errors: By model, route_error and volume_error: the shortest route alone, starting values and fitted.
        classes: By class: theta, beta, trips, pairs, weight and coverage.
        links: By link ID: `observed`, `modelled` and their `difference`, each with `_ab`, `_ba` and `_tot`.
        unused: A row for each trip that was left out: trip, reason and detail.
        searches: With `compare_searches`, the coverage under each search.
        warnings: The reasons for doubt.
    """

    theta: float
    beta: float
    preferences: dict[str, dict[str, Any]]
    converged: bool
    coverage: float
    route_error: float
    volume_error: float
    parameters: pd.DataFrame
    errors: pd.DataFrame
    classes: pd.DataFrame
    links: pd.DataFrame
    unused: pd.DataFrame
    searches: pd.DataFrame
    warnings: Sequence[str]
    _fits: Sequence[ClassFit]
    _labels: pd.Series  # of the trips, by their row in the table
    _folder: ProjectFolder | None

    def __repr__(self) -> str:
        state = "" if self.converged else f", {NOT_CONVERGED}"
        return f"<RouteFit: theta {self.theta:.4g}, beta {self.beta:.4g}{state}>"

    def summary(self) -> str:
        """Returns the values with their intervals, the held-out errors, and the trips left out, as text."""
        parts = [self._headline]
        parts += [f"{each.title}\n{as_text(each.table)}" for each in self._tables() if each.table is not None]
        return "\n\n".join([*parts, *filter(None, [self._reference_note])])

    def choice_table(self) -> pd.DataFrame:
        """Returns a row for each trip and route, for Biogeme or Larch. A trip's own route is always one."""
        tables = [choice_table(fit.sample, self._labels) for fit in self._fits]
        return pd.concat(tables).fillna(0.0).sort_values(["trip", "route"], ignore_index=True)

    def write(self, folder: PathLike) -> list[Path]:
        """Write the report as HTML and as Excel. With a project, its map is also a GeoPackage for QGIS.

        Args:
            folder: It is made if need be.

        Returns:
            The files.
        """
        page, workbook, geopackage = (output_folder(folder) / name for name in FILES)
        indexed = {
            name: getattr(self, name).reset_index() for name in ("parameters", "errors", "classes", "links")
        }
        sheets = indexed | {"unused": self.unused, "searches": self.searches}
        write_tables(
            {name: flagged(each, self.converged) for name, each in sheets.items() if len(each)}, workbook
        )
        sections, files = self._tables(), [page, workbook]
        if self._folder is not None:
            layer = self._layer(Network(self._folder))
            save_layers([layer], geopackage)
            figure, (ax,) = panels_of(1, 1, 10.0, 7.5)
            plotting.plot(layer, ax=ax)
            sections.append(Section("Where the model misses", image=as_image(figure)))
            files.append(geopackage)
        observed, modelled = (
            pd.concat([self.links[f"{name}_ab"], self.links[f"{name}_ba"]])
            for name in ("observed", "modelled")
        )
        chart = scatter_chart({"Trips on each link": (observed, modelled)}, "Observed", "Modelled")
        sections.append(
            Section("Link volumes", "Of the observed trips alone, with the fit to all of them.", chart)
        )
        alarm = "" if self.converged else "The values on this page are not estimates."
        write_page(page, "Fit to observed routes", self._headline, sections, self.warnings, alarm)
        return files

    @property
    def _headline(self) -> str:
        used = int(self.classes.trips.sum())
        state = "Fitted to" if self.converged else f"{NOT_CONVERGED} on"
        return (
            f"{state} {used:,} of {counted(len(self._labels), 'trip')}, in "
            f"{counted(int(self.classes.pairs.sum()), 'OD pair')}. The search finds the exact route of "
            f"{self.coverage:.1%} of them."
        )

    @property
    def _reference_note(self) -> str:
        held = dict.fromkeys(repr(fit.reference_type) for fit in self._fits if fit.reference_type)
        if not held:
            return ""
        return (
            "A link type's weight is the share of free-flow time that it adds to the cost. That of the most "
            f"driven type, {' or '.join(held)}, is held."
        )

    def _tables(self) -> list[Section]:
        is_one_class = len(self._fits) == 1
        parameters = self.parameters.reset_index().drop(columns=["class"] if is_one_class else [])
        sections = [Section("Values, with 95% intervals", self._reference_note, table=parameters)]
        if len(self.errors):
            sections.append(Section("Errors on held-out OD pairs", _ERRORS, table=self.errors.reset_index()))
        if not is_one_class:
            sections.append(Section("Classes", table=self.classes.drop(columns="weight").reset_index()))
        if len(self.searches):
            searches = self.searches.drop(columns=["class"] if is_one_class else [])
            sections.append(Section("Coverage of the searches", table=searches))
        if len(self.unused):
            sections.append(Section("Trips left out", table=reasons_of(self.unused)))
        return sections

    def _layer(self, network: Network) -> gpd.GeoDataFrame:
        has_flow = (self.links.observed_tot > 0) | (self.links.modelled_tot > 0)
        layer = layers.on_links(self.links, network.links, has_flow)
        layer = layers.of_study("route_fit", "Modelled minus observed trips", layer, network, self.converged)
        layer.attrs["unit"] = "Trips"
        return layer


def reasons_of(unused: pd.DataFrame) -> pd.DataFrame:
    """Each reason with its number of trips, and the first of them."""
    examples = ("trip " + unused.trip + ": " + unused.detail).str.removesuffix(": ")
    by_reason = examples.groupby(unused.reason, sort=False)
    table = pd.DataFrame({"trips": by_reason.size(), "for_example": by_reason.first()})
    return table.sort_values("trips", ascending=False, kind="stable").rename_axis("reason").reset_index()
