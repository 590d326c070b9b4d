"""The report of a result: one HTML page that needs no other file and no network."""

from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, counted, warn
from clogit_plugin.formats.files import PathLike, replacing
from clogit_plugin.formats.path_files import DESTINATION
from clogit_plugin.formats.summary import gap_text, long_route_text, route_gap_text, theta_meaning
from clogit_plugin.inputs.links import DELAY_COLUMNS, PCE_COLUMNS, TIME_COLUMNS, VOC_COLUMNS
from clogit_plugin.maps import layers, look
from clogit_plugin.maps.link_result import LinkResult, open_result
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.output import output_path
from clogit_plugin.maps.report_charts import convergence_chart, route_count_chart
from clogit_plugin.maps.report_map import map_data, result_details
from clogit_plugin.maps.templating import TEMPLATES
from clogit_plugin.storage.saved import SavedResult

_CONGESTED_LINKS, _LARGEST_PAIRS, _UNASSIGNED_PAIRS = 12, 8, 10
_DOMINANT_SHARE = 0.9  # the trips of an OD pair are split if no route has more
_FIRST_SETTINGS = ["matrix", "core", "mode", "theta", "beta", "commonality", "overlap"]
_FIRST_SETTINGS += ["time_field", "capacity_field", "vdf", "vdf_alpha", "vdf_beta", "algorithm", "gap"]
_FILE_SETTINGS = ("matrix", "routes_from", "warm_start")


def write_report(project: Any, result: str, output: PathLike, *, scenario: str | None = None) -> Path:
    """Write the report of a C-logit SUE result.

    Args:
        project: An open Project, or its folder.
        result: A result's name.
        output: The .html file, which is replaced if it exists.
        scenario: A scenario's name. By default the project itself, or the scenario that is open.

    Returns:
        Its path.
    """
    path = output_path(output, ".html", ".htm")
    page = TEMPLATES.get_template("report.html").render(_contents(open_result(project, result, scenario)))
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    return path


def _contents(result: LinkResult) -> dict[str, Any]:
    saved = result.saved()
    network = Network(result.folder)
    record = saved.record
    classes = record["classes"]
    time_unit = record["settings"].get("time_unit")
    links = layers.links(result, network)
    directions = _loaded_directions(links)
    measure, limit = ("voc", 1.0) if look.has_capacities(links) else ("delay", 1.5)
    try:
        routes = _largest_pairs(result, network)
        why_no_routes = "No trips were assigned."
    except InputError as error:
        warn(f"The report shows no routes. {error}")
        routes = []
        why_no_routes = str(error)
    warnings = list(record["warnings"])
    if hidden := int((links.geometry.isna() & (links[PCE_COLUMNS[2]] > 0)).sum()):
        warnings.append(f"The maps lack {counted(hidden, 'link')} with flow, deleted or without geometry.")
    return {
        "name": result.label,
        "project": result.folder.about().get("model_name") or result.folder.root.path.name,
        "record": record,
        "time_unit": time_unit,
        "warnings": warnings,
        "credit": network.credit,
        "trips": pd.DataFrame([each["trips"] for each in classes]).sum().to_dict(),
        "unassigned": saved.unassigned().nlargest(_UNASSIGNED_PAIRS, "trips").to_dict("records")
        if any(each["unreachable_pairs"] for each in classes)
        else [],
        "bands": look.bands_of(links),
        "loaded": len(directions),
        "measure": measure,
        "overloaded": int((directions[measure] > limit).sum()),
        "limit": limit,
        "congested": directions.nlargest(_CONGESTED_LINKS, measure).to_dict("records"),
        "convergence_chart": convergence_chart(saved.report(), record["target_gap"], _route_target(record)),
        "route_count_chart": route_count_chart(classes) if any(each["pairs"] for each in classes) else "",
        "gap_text": gap_text,
        "route_gap": route_gap_text(record),
        "theta_meaning": theta_meaning,
        "long_route_text": long_route_text,
        "pairs": [list(zip(each.to_dict("records"), look.strands_of(each), strict=True)) for each in routes],
        "why_no_routes": why_no_routes,
        "run_settings": _setting_rows([record["settings"]]),
        "class_settings": _setting_rows(record["settings"]["classes"]),
        "map": map_data(links, routes, network, result_details(links, time_unit)),
    }


def _loaded_directions(links: gpd.GeoDataFrame) -> pd.DataFrame:
    """A row for each direction that has flow. `row` is the link's place in the map."""
    bands = look.bands_of(links)
    parts = []
    quantities = {"volume": PCE_COLUMNS, "voc": VOC_COLUMNS, "time": TIME_COLUMNS, "delay": DELAY_COLUMNS}
    for way, direction in enumerate(("AB", "BA")):
        part = pd.DataFrame({name: links[columns[way]] for name, columns in quantities.items()})
        colours = np.array([shade.colour for shade in bands.shades])[bands.of_direction(links, way)[1]]
        part = part.assign(row=links.index, link_id=links.link_id, direction=direction, colour=colours)
        parts.append(part.assign(name=links["name"].astype("string").fillna(""))[part.volume > 0])
    return pd.concat(parts, ignore_index=True)


class _Pair(NamedTuple):
    trips: float
    class_name: str
    origin: int
    destination: int
    is_split: bool


def _largest_pairs(result: LinkResult, network: Network) -> list[gpd.GeoDataFrame]:
    """The routes of the largest pairs, and of the largest that split: the former often have no choice."""
    pairs = sorted(_candidate_pairs(result.saved()), reverse=True)
    always, rest = pairs[: _LARGEST_PAIRS // 2], pairs[_LARGEST_PAIRS // 2 :]
    rest.sort(key=lambda pair: not pair.is_split)
    found = []
    for pair in sorted((always + rest)[:_LARGEST_PAIRS], reverse=True):
        layer = layers.routes(result, network, [(pair.origin, pair.destination)])
        found.append(layer[layer["class"] == pair.class_name])
    return found


def _candidate_pairs(saved: SavedResult) -> Iterator[_Pair]:
    for name, files in saved.route_sources().items():
        for origin in files.origins:
            if (routes := files.read(origin, (DESTINATION, "flow"))) is None:
                continue
            destinations, pair = np.unique(routes[DESTINATION].to_numpy(), return_inverse=True)
            flow = routes["flow"].to_numpy()
            trips = np.bincount(pair, flow)
            is_split = np.bincount(pair, flow > _DOMINANT_SHARE * trips[pair]) == 0
            order = np.argsort(-trips)
            for row in np.union1d(order[:_LARGEST_PAIRS], order[is_split[order]][:_LARGEST_PAIRS]):
                yield _Pair(float(trips[row]), name, origin, int(destinations[row]), bool(is_split[row]))


def _setting_rows(columns: list[dict[str, Any]]) -> dict[str, list[str]]:
    """By key of the run file, for the keys that are set in any of the columns."""
    keys = [key for settings in columns for key in settings if key not in ("name", "classes")]
    keys = [key for key in _FIRST_SETTINGS if key in keys] + keys
    rows = {key: [_setting_text(key, settings.get(key)) for settings in columns] for key in keys}
    return {key: texts for key, texts in rows.items() if any(texts)}


def _setting_text(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | dict):
        return ", ".join(_setting_text(key, each) for each in value)
    if isinstance(value, str) and key in _FILE_SETTINGS:
        return PureWindowsPath(value).name  # a client has no use for the modeller's folders
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _route_target(record: dict[str, Any]) -> float | None:
    """What bounds the largest route gap of any class: the loosest target, if every class has one."""
    targets = [each.get("target_route_gap") for each in record["classes"]]
    return None if None in targets else max(targets)
