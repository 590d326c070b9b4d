"""A project, or one of its scenarios, read with plain SQLite.

Opening an AequilibraE `Project` needs SpatiaLite and edits the project, and none of this needs either.
"""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from clogit_plugin.errors import InputError, find_name
from clogit_plugin.formats.names import quoted
from clogit_plugin.project.migrations import check_migrations

DATABASE, RESULTS_DATABASE = "project_database.sqlite", "results_database.sqlite"
LOCK_WAIT_SECONDS = 10.0


def connect(file: Path, wait: float) -> sqlite3.Connection:
    """Never read-only: a reader must be able to roll back what a killed writer left."""
    connection = sqlite3.connect(file, timeout=wait, isolation_level=None)
    connection.row_factory = sqlite3.Row
    connection.text_factory = lambda text: text.decode(errors="replace")
    return connection


def is_locked(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def _advice(error: sqlite3.Error) -> str:
    """Only a damaged file is worth restoring."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return "Restore it from a copy"
    if code == sqlite3.SQLITE_ERROR:
        return "The file is not damaged, but that table is not as AequilibraE makes it. Check it in QGIS"
    return "Check that you may use the file and its folder, and that its disk is connected and has room"


def column_names(connection: sqlite3.Connection, table: str) -> list[str]:
    """Empty if there is no such table."""
    return [row["name"] for row in connection.execute(f"PRAGMA main.table_info({quoted(table)})")]


def rows_of(connection: sqlite3.Connection, table: str) -> list[dict[str, Any]]:
    """No rows if there is no such table, as in older projects."""
    if not column_names(connection, table):
        return []
    return [dict(row) for row in connection.execute(f"SELECT * FROM main.{quoted(table)}")]


def frame_of(connection: sqlite3.Connection, table: str, columns: list[str]) -> pd.DataFrame:
    cursor = connection.cursor()
    cursor.row_factory = None
    rows = cursor.execute(f"SELECT {', '.join(map(quoted, columns))} FROM {quoted(table)}").fetchall()
    return pd.DataFrame.from_records(rows, columns=columns)


@dataclass(frozen=True)
class ProjectFolder:
    path: Path

    @classmethod
    def of(cls, project: Any = None, scenario: str | None = None) -> "ProjectFolder":
        """From a path or an open `Project`; by default, the active one."""
        if project is None:
            from aequilibrae.context import get_active_project

            project = get_active_project(must_exist=False)
        if project is None:
            raise InputError("No project is open. Open one, or pass project= with a Project or its folder.")
        if not isinstance(project, ProjectFolder):
            project = cls.at(project)
        if not os.path.isfile(project.database):
            raise InputError(f"{project.path} is not an AequilibraE project. Give the folder of {DATABASE}.")
        return project if scenario is None else project.root.scenario(scenario)

    @classmethod
    def at(cls, project: Any) -> "ProjectFolder":
        """From a path or a `Project`, without looking whether it is there."""
        path = Path(os.path.abspath(getattr(project, "project_base_path", project)))
        return cls(path.parent if path.name == DATABASE else path)

    @property
    def database(self) -> Path:
        return self.path / DATABASE

    @property
    def results_database(self) -> Path:
        return self.path / RESULTS_DATABASE

    @property
    def root(self) -> "ProjectFolder":
        is_scenario = self.path.parent.name == "scenarios" and (self.path.parents[1] / DATABASE).is_file()
        return ProjectFolder(self.path.parents[1]) if is_scenario else self

    @property
    def scenario_name(self) -> str:
        return "root" if self.root == self else self.path.name

    def scenario_names(self) -> list[str]:
        return ["root", *sorted(file.parent.name for file in self.root.path.glob(f"scenarios/*/{DATABASE}"))]

    def scenario(self, name: str) -> "ProjectFolder":
        name = find_name(name, self.scenario_names(), "scenario")
        return self.root if name == "root" else ProjectFolder(self.root.path / "scenarios" / name)

    @contextmanager
    def reading(self, file: Path | None = None) -> Iterator[sqlite3.Connection]:
        file = file or self.database
        try:
            with closing(connect(file, LOCK_WAIT_SECONDS)) as connection:
                if file == self.database:
                    self.check_layout(connection)
                yield connection
        except sqlite3.Error as error:
            if is_locked(error):
                raise InputError(
                    f"{file} is locked by another program. Close it there, and try again."
                ) from None
            raise InputError(f"{file} cannot be read ({error}). {_advice(error)}.") from None

    def check_layout(self, connection: sqlite3.Connection) -> None:
        """Call it on the project database before anything else is read or written."""
        check_migrations(self.path, rows_of(connection, "migrations"))

    def rows(self, table: str) -> list[dict[str, Any]]:
        with self.reading() as connection:
            return rows_of(connection, table)

    def about(self) -> dict[str, Any]:
        return {row["infoname"]: row["infovalue"] for row in self.rows("about")}

    def result_table(self, name: str) -> pd.DataFrame:
        """A table of the results database, ours or not."""
        if self.results_database.is_file():
            with self.reading(self.results_database) as connection:
                if columns := column_names(connection, name):
                    return frame_of(connection, name, columns)
        raise InputError(f"{self.results_database} has no table {name!r}. Run that assignment again.")

    def logger(self) -> logging.Logger:
        """Writes to the project's log as AequilibraE does, and holds no file open."""
        logger = logging.Logger("clogit")
        logger.addHandler(_Appender(self.path / "aequilibrae.log"))
        return logger


class _Appender(logging.Handler):
    def __init__(self, file: Path) -> None:
        super().__init__()
        self.file = file
        self.setFormatter(logging.Formatter("%(asctime)s;%(levelname)s ; %(message)s"))

    def emit(self, record: logging.LogRecord) -> None:
        try:
            with self.file.open("a", errors="backslashreplace") as log:
                log.write(self.format(record) + "\n")
        except OSError:
            pass  # a full or read-only disk is reported when the result is saved
