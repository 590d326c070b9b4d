"""What belongs to which result, according to the project's databases."""

import json
import re
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from clogit_plugin.errors import InputError
from clogit_plugin.formats.names import check_name
from clogit_plugin.project.folder import ProjectFolder, column_names, rows_of

FORMAT_VERSION = 1
PROCEDURE = "C-logit SUE"
ROUTES, UNASSIGNED, TURNS, SELECT_LINK = "_routes", "_unassigned", "_turns", "_select_link"
_OWN_FILE = re.compile(r"(path_files|matrices)/[^/\\:.][^/\\:]*")
_PAIR_COLUMNS = ["class", "origin id", "destination id"]


def is_ours(row: dict[str, Any]) -> bool:
    return str(row.get("procedure")).startswith(PROCEDURE)


def is_own_path(path: object) -> bool:
    """Paths read back from a project are followed only to the places where we put files."""
    return isinstance(path, str) and _OWN_FILE.fullmatch(path) is not None


def report_of(row: dict[str, Any]) -> dict[str, Any]:
    """The report of one of our records; empty for any other."""
    try:
        report = json.loads(row["procedure_report"]) if is_ours(row) else {}
    except (TypeError, ValueError):
        return {}
    return report if isinstance(report, dict) else {}


def check_format(report: dict[str, Any], what: str) -> None:
    version = report.get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{what} is damaged. Run the assignment again.")
    if version > FORMAT_VERSION:
        raise InputError(f"{what} has format version {version}. Upgrade clogit-plugin to use it.")


@dataclass
class Belongings:
    tables: set[str] = field(default_factory=set)  # with their records, if they have any
    matrices: set[str] = field(default_factory=set)
    paths: set[str] = field(default_factory=set)


class Catalogue:
    """Names are matched without regard to case, as SQLite and Windows do."""

    def __init__(self, project: sqlite3.Connection, results: sqlite3.Connection | None) -> None:
        self.records = {row["table_name"].lower(): row for row in rows_of(project, "results")}
        self.matrices = {row["name"].lower(): row for row in rows_of(project, "matrices")}
        self.tables: dict[str, str] = {}
        self._pair_tables: set[str] = set()
        if results is None:
            return
        for name, page in results.execute("SELECT name, rootpage FROM main.sqlite_master").fetchall():
            self.tables[name.lower()] = name
            # Views and virtual tables have no page. Those of SpatiaLite cannot be described without it.
            is_candidate = page and name.lower().endswith((ROUTES, UNASSIGNED))
            if is_candidate and column_names(results, name)[:3] == _PAIR_COLUMNS:
                self._pair_tables.add(name.lower())

    @classmethod
    def of(cls, folder: ProjectFolder) -> "Catalogue":
        with folder.reading() as project:
            if not folder.results_database.is_file():
                return cls(project, None)
            with folder.reading(folder.results_database) as results:
                return cls(project, results)

    def paths_in_use(self) -> set[str]:
        folders = {str(report_of(row).get("path_files")) for row in self.records.values()}
        return {
            path.lower()
            for path in folders | {f"matrices/{row['file_name']}" for row in self.matrices.values()}
        }

    def belongings(self, name: str) -> Belongings:
        """All that goes when the result `name` is deleted or overwritten."""
        row = self.records.get(name.lower(), {})
        report, found = report_of(row), Belongings({row.get("table_name", name)})
        for table in report.get("tables", []):
            if self._is_unclaimed(table) or self._same_save(self.records[table.lower()], row):
                found.tables.add(table)
        for matrix in report.get("matrices", []):
            if self._same_save(self.matrices.get(matrix.lower(), {}), row):
                self.add_matrix(matrix, found)
        if is_own_path(report.get("path_files")):
            found.paths.add(report["path_files"])
        # AequilibraE's own delete_record knows only the link table, and leaves these.
        found.tables.update(filter(self.is_unclaimed_pair_table, (name + ROUTES, name + UNASSIGNED)))
        return found

    def is_unclaimed_pair_table(self, table: str) -> bool:
        """Whether it has the name and the columns of our tables of routes and of unassigned trips."""
        return table.lower() in self._pair_tables and self._is_unclaimed(table)

    def _is_unclaimed(self, table: str) -> bool:
        """AequilibraE's `update_database` gives every table a record, with "None" for its procedure."""
        return self.records.get(table.lower(), {}).get("procedure") in (None, "", "None")

    @staticmethod
    def _same_save(row: dict[str, Any], main: dict[str, Any]) -> bool:
        return is_ours(row) and str(row["procedure_id"]).partition("/")[0] == main["procedure_id"]

    def add_matrix(self, name: str, found: Belongings) -> None:
        row = self.matrices[name.lower()]
        found.matrices.add(row["name"])
        found.paths.update(filter(is_own_path, [f"matrices/{row['file_name']}"]))

    def make_room(self, tables: Iterable[str], matrices: Iterable[str], overwrite: bool) -> Belongings:
        """What must go for these names to be saved. The first table, if any, is the result's own."""
        tables, problems = list(tables), []
        replaced = self.belongings(check_name(tables[0], "result")) if tables else Belongings()
        going = {table.lower() for table in replaced.tables}
        for number, table in enumerate(tables):
            if table.lower() not in self.records and table.lower() not in self.tables:
                continue
            if (owner := self._owner(table)) and owner.lower() != tables[0].lower():
                problems.append(f"The table {table!r} is part of the result {owner!r}. Choose another name.")
            elif number == 0 and not overwrite:
                raise InputError(_taken("result", table))
            elif table.lower() not in going and not (
                overwrite and is_ours(self.records.get(table.lower(), {}))
            ):
                problems.append(f"The project has another table named {table!r}. Choose another result name.")
            replaced.tables.add(self.records.get(table.lower(), {}).get("table_name", table))
        for matrix in matrices:
            if (row := self.matrices.get(matrix.lower())) is None:
                continue
            if not is_ours(row):
                problems.append(f"The project has another matrix named {matrix!r}. Choose another name.")
            elif not overwrite:
                problems.append(_taken("matrix", matrix))
            self.add_matrix(matrix, replaced)
        if problems:
            raise InputError(*problems)
        return replaced

    def _owner(self, table: str) -> str | None:
        for row in self.records.values():
            if table.lower() in (part.lower() for part in report_of(row).get("tables", [])):
                return row["table_name"]
        return None


def _taken(what: str, name: str) -> str:
    return (
        f"The project already has a {what} named {name!r}. Choose another name, or replace it with "
        "--overwrite (overwrite=True in Python)."
    )
