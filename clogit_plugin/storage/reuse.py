"""What a new run can take from an earlier one: its routes, or its volumes to start from."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from clogit_plugin.errors import Findings, InputError
from clogit_plugin.formats.path_files import full_class_names
from clogit_plugin.formats.route_sources import RouteSource, sources_in_folder, sources_in_frame
from clogit_plugin.inputs.links import PCE_COLUMNS
from clogit_plugin.inputs.request import WarmStart
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.storage.catalogue import PROCEDURE
from clogit_plugin.storage.saved import SavedResult, find_record, load_result


def warm_start_from(project: Any, result: Any) -> WarmStart:
    """From a saved result or its name, a link table, or None."""
    searches = None
    if isinstance(result, str):
        row = find_record(folder := ProjectFolder.of(project), result)
        is_ours = row["procedure"] == PROCEDURE
        result = load_result(folder, result) if is_ours else folder.result_table(row["table_name"])
    if isinstance(result, SavedResult):
        with Findings().collecting():  # without its path files, a result still gives its volumes
            searches = next(iter(result.path_files().values())).parent
        result = result.results()
    if result is None:
        return WarmStart()
    if not isinstance(result, pd.DataFrame) or not set(PCE_COLUMNS[:2]) <= set(result.columns):
        raise InputError("A warm start needs the result of an assignment, with PCE_AB and PCE_BA.")
    return WarmStart(result.set_index("link_id") if "link_id" in result else result.copy(), {}, searches)


def routes_from(project: Any, routes: Any) -> dict[str, RouteSource]:
    """From a saved result or its name, a folder, a table, or None. A name goes before a folder."""
    if isinstance(routes, pd.DataFrame):
        return sources_in_frame(routes)
    if isinstance(routes, str) and project is not None:
        names = [row["table_name"] for row in ProjectFolder.of(project).rows("results")]
        routes = load_result(project, routes) if routes in names or not os.path.isdir(routes) else routes
    if isinstance(routes, str | os.PathLike):
        names_in_full = full_class_names(Path(routes))
        return {names_in_full.get(name, name): each for name, each in sources_in_folder(Path(routes)).items()}
    if not isinstance(routes, SavedResult | None):
        raise InputError("Give routes as a saved result or its name, a folder, or a DataFrame.")
    return dict(routes.route_sources()) if routes else {}
