"""The map, the report and the workbook of an appraisal."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from clogit_plugin.errors import counted
from clogit_plugin.formats.files import replacing
from clogit_plugin.formats.summary import summarise
from clogit_plugin.formats.units import HOURS
from clogit_plugin.maps import layers, look
from clogit_plugin.maps.difference import DIFFERENCE_COLUMNS, OTHER_COLUMNS, RESULT_COLUMNS
from clogit_plugin.maps.geopackage import save_layers
from clogit_plugin.maps.link_result import flagged
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.report_map import Detail, map_data, zone_circles
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.maps.templating import TEMPLATES
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.results.record import describe_run
from clogit_plugin.results.result import Result
from clogit_plugin.studies.appraisal.appraisal import Appraisal, findings_of
from clogit_plugin.studies.appraisal.changes.change import HEADINGS, Kind, kinds_by_link
from clogit_plugin.studies.appraisal.wording import totals_table, worth_shown
from clogit_plugin.studies.appraisal.worth import NET, USERS

_ZONES_SHOWN, _LINKS_SHOWN, _CHANGES_SHOWN, _CHANGES_IN_BRIEF = 5, 8, 40, 2
_DETAILS = (
    Detail("Base, PCE", OTHER_COLUMNS, 1),
    Detail("Scheme, PCE", RESULT_COLUMNS, 1),
    Detail("Change, PCE", DIFFERENCE_COLUMNS, 1),
)


class Scheme(NamedTuple):
    label: str
    folder: ProjectFolder
    appraisal: Appraisal


def _layers(base: ProjectFolder, scheme: Scheme) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    network, appraisal = Network(scheme.folder), scheme.appraisal
    table = appraisal.links.drop(columns="warning", errors="ignore")
    table["change"] = kinds_by_link(appraisal.changes).reindex(table.index, fill_value="").astype(str)
    gone = table.index.difference(network.links.index)
    shapes = (
        pd.concat([network.links, Network(base).links.reindex(np.abs(gone)).set_axis(gone)])
        if len(gone)
        else network.links
    )
    has_flow, title = (table.result_tot > 0) | (table.other_tot > 0), f"{scheme.label!r} minus the base"
    links = layers.of_study(
        "difference", title, layers.on_links(table, shapes, has_flow), network, appraisal.converged
    )
    zones = gpd.GeoDataFrame(
        appraisal.zones, geometry=network.centroids.reindex(appraisal.zones.index)
    ).reset_index()
    return links, layers.of_study(
        "zones",
        f"Benefit of {scheme.label!r} by origin, in {appraisal.units.benefit}",
        zones,
        network,
        appraisal.converged,
    )


def write_map(file: Path, base: ProjectFolder, schemes: Sequence[Scheme]) -> None:
    """The layers `difference` and `zones`. Those of further schemes end in _2, _3 and so on."""
    made = []
    for number, scheme in enumerate(schemes, start=1):
        for layer in _layers(base, scheme):
            name = layer.attrs["layer"]
            layer.attrs["table"] = name if number == 1 else f"{name}_{number}"
            made.append(layer)
    save_layers(made, file)


def write_report(
    file: Path,
    name: str,
    base: ProjectFolder,
    schemes: Sequence[Scheme],
    saved: Sequence[str],
    results: Sequence[Result],
) -> None:
    """`saved` and `results` have each scheme's base, and then the scheme."""
    records = [describe_run(result) for result in results]
    page = TEMPLATES.get_template("appraisal.html").render(
        name=name,
        project=base.about().get("model_name") or base.root.path.name,
        converged=all(each.appraisal.converged for each in schemes),
        warnings=list(dict.fromkeys(text for record in records for text in record["warnings"])),
        schemes=[
            _section(base, scheme, result) for scheme, result in zip(schemes, results[1::2], strict=True)
        ],
        lacks_money=not all(
            each.appraisal.units.currency and each.appraisal.units.annual_factor for each in schemes
        ),
        sums=(USERS, NET),
        zone_shades=look.BENEFIT,
        changed_label=look.CHANGED_LABEL,
        cases=list(zip(saved, map(summarise, records), strict=True)),
    )
    with replacing(file) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def write_workbook(file: Path, schemes: Sequence[Scheme]) -> None:
    """A sheet for each kind of table, with the rows of all schemes."""
    sheets: dict[str, list[pd.DataFrame]] = {}
    for label, _, appraisal in schemes:
        units = appraisal.units
        tables = {
            "schemes": pd.DataFrame([_answer(appraisal)]),
            "worth": appraisal.worth.reset_index().assign(unit=units.currency or units.benefit),
            "totals": totals_table(appraisal.classes, units).reset_index(),
            "changes": appraisal.changes[["kind", "description", "link_id", "direction", "class"]],
            "warnings": pd.DataFrame({"text": list(appraisal.warnings)}),
            "zones": appraisal.zones.reset_index().assign(unit=units.benefit),
            "links": _link_sheet(appraisal.links),
        }
        for name, table in tables.items():
            named = flagged(table, appraisal.converged).assign(scheme_name=label)
            sheets.setdefault(name, []).append(named[["scheme_name", *named.columns[:-1]]])
    write_tables({name: pd.concat(tables) for name, tables in sheets.items()}, file)


def _link_sheet(links: pd.DataFrame) -> pd.DataFrame:
    names = {"base_pce": OTHER_COLUMNS, "scheme_pce": RESULT_COLUMNS, "change_pce": DIFFERENCE_COLUMNS}
    headings = {
        column: f"{name}_{column.split('_')[-1]}" for name, columns in names.items() for column in columns
    }
    return links[list(headings)].rename(columns=headings).rename_axis("link_id").reset_index()


def _answer(appraisal: Appraisal) -> dict[str, Any]:
    units = appraisal.units
    column, span = ("year", "a year") if units.annual_factor else ("period", "in the period")
    return {
        "changes": _in_brief(appraisal.changes),
        "benefit": appraisal.benefit,
        "benefit_unit": f"{units.benefit} in the period",
        "worth": appraisal.worth[column][NET],
        "worth_unit": f"{units.currency or units.benefit} {span}",
    }


def _in_brief(changes: pd.DataFrame) -> str:
    """What happens to links comes first. Lost routes only follow from that."""
    own = changes[changes.kind != Kind.ROUTES]
    texts = own.description[(own.kind == Kind.SETTING).sort_values(kind="stable").index]
    kinds = own.kind[texts.index]
    named = [
        text if ":" in text or " from " in text else f"{text} {kind.removeprefix('link ')}"
        for text, kind in zip(texts, kinds, strict=True)
    ]
    if (more := len(named) - _CHANGES_IN_BRIEF) > 0:
        named[_CHANGES_IN_BRIEF:] = [f"and {counted(more, 'more change')}"]
    return "; ".join(named) or "Nothing"


def _section(base: ProjectFolder, scheme: Scheme, result: Result) -> dict[str, Any]:
    links, zones = _layers(base, scheme)
    appraisal, network = scheme.appraisal, Network(scheme.folder)
    noticed = zones[zones.by_origin.abs() > appraisal.error]
    changed = links[links.difference_tot.abs() >= look.SMALLEST_VOLUME]
    changed = changed.sort_values("difference_tot", key=abs, ascending=False).head(_LINKS_SHOWN)
    changed = changed.assign(row=changed.index, name=changed["name"].astype("string").fillna(""))
    return {
        "label": scheme.label,
        "appraisal": appraisal,
        "answer": _answer(appraisal),
        "findings": findings_of(appraisal),
        "changes": _changes(appraisal.changes),
        "worth": worth_shown(appraisal.worth, appraisal.units),
        "assumptions": _assumptions(appraisal, result),
        "totals": totals_table(appraisal.classes, appraisal.units),
        "map": map_data(links, [], network, _DETAILS) | {"zoneCircles": zone_circles(zones, network)},
        "bands": look.bands_of(links),
        "circles": look.benefit_samples(zones),
        "credit": network.credit,
        "gaining": noticed[noticed.by_origin > 0].nlargest(_ZONES_SHOWN, "by_origin").to_dict("records"),
        "losing": noticed[noticed.by_origin < 0].nsmallest(_ZONES_SHOWN, "by_origin").to_dict("records"),
        "links": changed.to_dict("records"),
    }


def _assumptions(appraisal: Appraisal, result: Result) -> str:
    units, sentences = appraisal.units, []
    for each in result.inputs.request.classes:
        if units.currency and units.time_unit:
            hourly = each.vot / HOURS[units.time_unit]
            sentences.append(f"Class {each.name} values time at {hourly:,.2f} {units.currency} an hour.")
        if response := each.demand_response:
            held = "both ends" if response.constraint == "both" else "the origins"
            totals = (
                f"and its totals respond with λ = {response.total:g}" if response.total else f"held at {held}"
            )
            sentences.append(
                f"Class {each.name} chooses destinations with λ = {response.destination:g}, {totals}."
            )
    if units.annual_factor:
        sentences.append(f"A year has {units.annual_factor:,g} such periods.")
    return " ".join(sentences)


def _changes(table: pd.DataFrame) -> dict[str, tuple[list[str], int]]:
    """By heading: the first descriptions, and how many more there are."""
    by_heading = {heading: table.description[table.kind == kind] for kind, heading in HEADINGS.items()}
    return {
        heading: (texts.head(_CHANGES_SHOWN).tolist(), max(len(texts) - _CHANGES_SHOWN, 0))
        for heading, texts in by_heading.items()
        if len(texts)
    }
