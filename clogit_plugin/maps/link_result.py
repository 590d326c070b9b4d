"""Any saved result that has link volumes, ours or AequilibraE's."""

import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from clogit_plugin.errors import ConvergenceWarning, InputError, warn
from clogit_plugin.inputs.links import PCE_COLUMNS, flow_columns
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.storage.catalogue import PROCEDURE, is_ours, report_of
from clogit_plugin.storage.saved import SavedResult, find_record, load_result

NOT_CONVERGED = "NOT CONVERGED"


@dataclass(frozen=True)
class LinkResult:
    """`table` is by link ID and has `PCE_*`. `converged` is None when the record does not say."""

    name: str
    folder: ProjectFolder
    procedure: str
    converged: bool | None
    table: pd.DataFrame

    @property
    def label(self) -> str:
        scenario = self.folder.scenario_name
        return self.name if scenario == "root" else f"{self.name} (scenario {scenario})"

    @property
    def has_routes(self) -> bool:
        return self.procedure == PROCEDURE

    def saved(self) -> SavedResult:
        return load_result(self.folder, self.name)


def open_result(project: Any, name: str, scenario: str | None = None) -> LinkResult:
    """Warns if the result did not converge."""
    folder = ProjectFolder.of(project, scenario)
    row = find_record(folder, name)
    if row["procedure"] == PROCEDURE:
        converged: bool | None = load_result(folder, name).converged  # which also checks the record
    else:
        converged = report_of(row).get("converged") if is_ours(row) else _stock_convergence(row)
    name = row["table_name"]
    result = LinkResult(name, folder, row["procedure"], converged, _link_table(folder, name))
    if converged is False:
        warn(
            f"{NOT_CONVERGED}: the flows of {result.label!r} are not an equilibrium. Run it again with more "
            "iterations before you rely on them.",
            ConvergenceWarning,
        )
    return result


def open_pair(
    project: Any, name: str, other: str, scenario: str | None, other_scenario: str | None
) -> tuple[LinkResult, LinkResult]:
    """The other result is in the same scenario unless it names its own."""
    result = open_result(project, name, scenario)
    return result, open_result(result.folder, other, other_scenario)


def all_converged(*results: LinkResult) -> bool | None:
    states = {result.converged for result in results}
    return False if False in states else None if None in states else True


def flagged(table: pd.DataFrame, converged: bool | None) -> pd.DataFrame:
    """The mark goes in every row, where it outlasts a new style or a copy to another file."""
    return table.assign(warning=NOT_CONVERGED) if converged is False else table


def flow_names(table: pd.DataFrame) -> list[str]:
    """The classes or matrix cores that have columns in a link table."""
    stems = [column.removesuffix("_ab") for column in table.columns if column.endswith("_ab")]
    return [stem for stem in stems if set(flow_columns(stem)) <= set(table.columns)]


def _link_table(folder: ProjectFolder, name: str) -> pd.DataFrame:
    table = folder.result_table(name)
    if "link_id" in table and table.link_id.is_unique and table.link_id.notna().all():
        table = table.astype({"link_id": "int64"}).set_index("link_id")
        table = table.apply(pd.to_numeric, errors="coerce").astype(float)
        if set(PCE_COLUMNS) <= set(table.columns):
            return table
        if len(names := flow_names(table)) == 1:  # AequilibraE's route choice saves no PCE
            return table.join(table[list(flow_columns(names[0]))].set_axis(PCE_COLUMNS, axis=1))
    raise InputError(
        f"The result {name!r} is not a table of link volumes: it needs a row for each link_id, and the "
        f"columns {', '.join(PCE_COLUMNS)}. Name the result of an assignment."
    )


def _stock_convergence(row: dict[str, Any]) -> bool | None:
    try:
        report = row["procedure_report"]
        while isinstance(report, str):  # AequilibraE encodes it twice
            report = json.loads(report)
        if report["setup"]["Algorithm"] == "all-or-nothing":
            return None
        return float(report["convergence"]["rgap"][-1]) <= float(report["setup"]["Target RGap"])
    except (LookupError, TypeError, ValueError):
        return None
