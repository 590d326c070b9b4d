"""The map and the report of an appraisal."""

from base64 import b64encode
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from clogit_plugin.formats.files import replacing
from clogit_plugin.formats.summary import summarise
from clogit_plugin.maps import layers, look
from clogit_plugin.maps.geopackage import save_layers
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.plotting import plot
from clogit_plugin.maps.templating import TEMPLATES
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.results.record import describe_run
from clogit_plugin.results.result import Result
from clogit_plugin.studies.appraisal.appraisal import Appraisal, findings_of, totals_table
from clogit_plugin.studies.appraisal.changes.change import HEADINGS, kinds_by_link

_ROWS_SHOWN, _LINKS_SHOWN, _CHANGES_SHOWN = 8, 12, 40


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
        "zones", f"Benefit of {scheme.label!r}, by origin", zones, network, appraisal.converged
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
    records = [describe_run(result) for result in results]
    page = TEMPLATES.get_template("appraisal.html").render(
        name=name,
        project=base.about().get("model_name") or base.root.path.name,
        converged=all(each.appraisal.converged for each in schemes),
        warnings=list(dict.fromkeys(text for record in records for text in record["warnings"])),
        schemes=[_section(base, scheme) for scheme in schemes],
        cases=list(zip(saved, map(summarise, records), strict=True)),
    )
    with replacing(file) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _section(base: ProjectFolder, scheme: Scheme) -> dict[str, Any]:
    (links, zones), appraisal = _layers(base, scheme), scheme.appraisal
    noticed = zones[zones.by_origin.abs() > appraisal.error]
    changed = links[links.difference_tot.abs() >= look.SMALLEST_VOLUME]
    changed = changed.sort_values("difference_tot", key=abs, ascending=False).head(_LINKS_SHOWN)
    difference = Figure(figsize=(9, 7.5), layout="constrained")
    plot(links, ax=difference.subplots())
    return {
        "label": scheme.label,
        "appraisal": appraisal,
        "totals": appraisal.classes.sum(),
        "findings": findings_of(appraisal),
        "changes": _changes(appraisal.changes),
        "rows": [(*names, *values) for names, *values in totals_table(appraisal).itertuples()],
        "difference_map": _image(difference),
        "zone_map": _image(_draw_zones(links, zones)),
        "gaining": noticed[noticed.by_origin > 0].nlargest(_ROWS_SHOWN, "by_origin").to_dict("records"),
        "losing": noticed[noticed.by_origin < 0].nsmallest(_ROWS_SHOWN, "by_origin").to_dict("records"),
        "links": changed.assign(name=changed["name"].astype("string").fillna("")).to_dict("records"),
    }


def _changes(table: pd.DataFrame) -> dict[str, tuple[list[str], int]]:
    """By heading: the first descriptions, and how many more there are."""
    by_heading = {heading: table.description[table.kind == kind] for kind, heading in HEADINGS.items()}
    return {
        heading: (texts.head(_CHANGES_SHOWN).tolist(), max(len(texts) - _CHANGES_SHOWN, 0))
        for heading, texts in by_heading.items()
        if len(texts)
    }


def _draw_zones(links: gpd.GeoDataFrame, zones: gpd.GeoDataFrame) -> Figure:
    figure, frame = Figure(figsize=(9, 7.5), layout="constrained"), look.Frame.of(links)
    ax = figure.subplots()
    if links.geometry.notna().any():
        links.geometry.dropna().plot(ax=ax, color=look.NETWORK_COLOUR, linewidth=0.4, zorder=1, aspect=None)
    largest, zones = look.largest_benefit(zones), zones[zones.geometry.notna()]
    for shade, rows in zip(
        look.BENEFIT, (zones[zones.by_origin < 0], zones[zones.by_origin >= 0]), strict=True
    ):
        area = (look.ZONE_WIDTH * 72 / 25.4) ** 2 * rows.by_origin.abs() / largest
        ax.scatter(rows.geometry.x, rows.geometry.y, area, shade.colour, alpha=0.75, linewidth=0, zorder=2)
        ax.scatter([], [], 60, shade.colour, label=shade.label)
    ax.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
        title=f"Largest circle: {look.amount(largest)}",
    )
    ax.set_title(zones.attrs["title"], loc="left", parse_math=False)
    ax.text(
        1, 0, zones.attrs["credit"], transform=ax.transAxes, ha="right", va="top", fontsize=8, color="#555555"
    )
    ax.set_aspect(1 / frame.squeeze)
    ax.set_axis_off()
    return figure


def _image(figure: Figure) -> str:
    figure.savefig(image := BytesIO(), format="png", dpi=130, bbox_inches="tight")
    return f"data:image/png;base64,{b64encode(image.getvalue()).decode()}"
