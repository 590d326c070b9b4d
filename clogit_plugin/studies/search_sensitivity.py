"""What `clogit sensitivity` does: solve again with other route searches, and show how far volumes move."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.formats.files import PathLike
from clogit_plugin.inputs.links import flow_columns
from clogit_plugin.maps import layers
from clogit_plugin.maps.geopackage import save_layers
from clogit_plugin.maps.link_result import NOT_CONVERGED, flagged
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.plotting import plot
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.progress import Reporter
from clogit_plugin.run_files.requests import check_settings, resolve
from clogit_plugin.studies.other_searches import AS_SET, other_searches
from clogit_plugin.studies.output import output_folder, write_figure

# By the share of the volume that moves under the most different search.
_VERDICTS = ((0.02, "stable"), (0.05, "fairly stable"), (np.inf, "not stable"))
_WIDE = 0.15  # a link's range, over its highest volume


class Sensitivity(NamedTuple):
    summary: str
    converged: bool
    files: list[Path]


def search_sensitivity(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    output: PathLike | None,
    reporter: Reporter,
) -> Sensitivity:
    folder, settings = resolve(project, config, flags)
    pipeline = Pipeline(reporter)
    inputs = check_settings(pipeline, folder, settings.model_copy(update={"warm_start": None}))
    searches = {AS_SET: inputs} | other_searches(inputs)
    place = output_folder(output or folder.path / "sensitivity")
    volumes = {}
    converged = True
    for name, varied in searches.items():
        pipeline.conclude(result := pipeline.solve(varied, pipeline.find_routes(varied)))
        volumes[name] = result.total_volume
        converged = converged and result.converged
        del result  # the next run needs the memory
    each = {name: inputs.links.table({flow_columns("volume"): volume}) for name, volume in volumes.items()}
    stacked = pd.concat(each.values()).groupby(level=0)
    lowest, highest = stacked.min(), stacked.max()
    parts = {"volume": each[AS_SET], "lowest": lowest, "highest": highest}
    parts["spread"] = ((highest - lowest) / highest.where(highest > 0)).fillna(0.0)
    table = pd.concat([part.set_axis(flow_columns(name), axis=1) for name, part in parts.items()], axis=1)

    network = Network(folder)
    csv, geopackage, image = (place / f"sensitivity{suffix}" for suffix in (".csv", ".gpkg", ".png"))
    write_tables({"links": flagged(table, converged).reset_index()}, csv)
    layer = layers.on_links(table, network.links, table.highest_tot > 0)
    layer = layers.of_study(
        "sensitivity", f"Volumes under {len(volumes)} route searches", layer, network, converged
    )
    save_layers([layer], geopackage)
    figure = Figure(figsize=(9, 8), layout="constrained")
    plot(layer, ax=figure.subplots())
    write_figure(figure, image)
    return Sensitivity(_summary(volumes, converged), converged, [csv, geopackage, image])


def _summary(volumes: Mapping[str, Any], converged: bool) -> str:
    if not converged:
        return f"{NOT_CONVERGED}: not every search reached its equilibrium, so the ranges mean nothing."
    own, table = volumes[AS_SET], np.array(list(volumes.values()))
    total = max(own.sum(), 1e-300)
    moved = {name: np.abs(volume - own).sum() / total for name, volume in volumes.items() if name != AS_SET}
    verdict = next(word for limit, word in _VERDICTS if max(moved.values()) < limit)
    wide = own[np.ptp(table, axis=0) > _WIDE * table.max(axis=0)].sum() / total
    return (
        f"The link volumes are {verdict}: other route searches move them by {min(moved.values()):.1%} to "
        f"{max(moved.values()):.1%}, and {wide:.0%} of the traffic is on links that range over {_WIDE:.0%}."
        + "".join(f"\n  {name:<20}{share:6.1%}" for name, share in moved.items())
    )
