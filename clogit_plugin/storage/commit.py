"""Puts a staged bundle into a project."""

import json
import shutil
import sqlite3
import uuid
from collections.abc import Callable
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import InputError
from clogit_plugin.formats.names import quoted
from clogit_plugin.project.folder import ProjectFolder, column_names
from clogit_plugin.storage.bundle import MANIFEST, PATH_FILES, TABLES, Bundle, flush_to_disk
from clogit_plugin.storage.catalogue import PROCEDURE, Belongings, check_format, is_own_path
from clogit_plugin.storage.transaction import Change, changing

_FLUSHES_AT_ONCE = 8
_SQL_TYPES = ("INTEGER", "REAL", "TEXT")
# For projects from before AequilibraE had these tables.
_CREATE = {
    "results": "table_name TEXT NOT NULL PRIMARY KEY, procedure TEXT NOT NULL, procedure_id TEXT NOT NULL, "
    "procedure_report TEXT NOT NULL, timestamp DATETIME, description TEXT",
    "matrices": "name TEXT NOT NULL PRIMARY KEY, file_name TEXT NOT NULL UNIQUE, cores INTEGER NOT NULL, "
    "procedure TEXT, procedure_id TEXT, timestamp DATETIME, description TEXT",
}


def save(folder: ProjectFolder, bundle: Bundle, overwrite: bool, within: Change | None = None) -> None:
    """`within` is a change in progress, which then decides whether the bundle stays."""
    _commit(folder, *bundle.names, bundle.stage, overwrite, within)


def save_staged(folder: ProjectFolder, staged: Path, overwrite: bool) -> str:
    """Save a bundle that was staged elsewhere. Returns the name of its result."""
    try:
        manifest = json.loads((staged / MANIFEST).read_text())
        check_format(manifest, str(staged))
        tables, matrices = ([each["name"] for each in manifest[kind]] for kind in ("tables", "matrices"))
    except (OSError, ValueError, KeyError, TypeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{staged} holds no unsaved result. Give the folder that the failed run named."
        ) from None
    _commit(folder, tables, matrices, lambda to: shutil.copytree(staged, to, dirs_exist_ok=True), overwrite)
    return tables[0]


def _commit(
    folder: ProjectFolder,
    tables: list[str],
    matrices: list[str],
    stage: Callable[[Path], Any],
    overwrite: bool,
    within: Change | None = None,
) -> None:
    with nullcontext(within) if within else changing(folder) as change:
        replaced = change.catalogue.make_room(tables, matrices, overwrite)
        replaced.paths |= abandoned_path_files(folder, tables[0]) if tables else set()
        stage(change.scratch)
        manifest = json.loads((change.scratch / MANIFEST).read_text())
        _flush_staged(change.scratch)
        change.remove(replaced)
        row = {key: manifest[key] for key in ("timestamp", "description")}
        row["procedure_id"] = _free_id(change, manifest["procedure_id"])
        if manifest["path_files"]:
            _place(change, PATH_FILES, manifest["path_files"])
        # The slash marks a part of a result, which is then known as such without the result's record.
        is_result = any(table["procedure"] == PROCEDURE for table in manifest["tables"])
        of_matrix = row | {"procedure_id": row["procedure_id"] + "/matrix" * is_result}
        for number, matrix in enumerate(manifest["matrices"]):
            _add_matrix(change, f"matrix{number}{matrix['suffix']}", matrix, of_matrix, replaced)
        if tables:
            _add_tables(change, manifest["tables"], row)


def _flush_staged(scratch: Path) -> None:
    """A disk takes many files at once in little more time than one."""
    files = [file for file in scratch.rglob("*") if file.is_file() and not file.name.endswith(TABLES)]
    Workers(_FLUSHES_AT_ONCE).map(flush_to_disk, files)


def path_files_place(name: str) -> str:
    """A new folder for the path files of a result."""
    return f"path_files/{_slug(name)}-{uuid.uuid4().hex[:8]}"


def _slug(name: str) -> str:
    return "".join(letter if letter.isascii() and letter.isalnum() else "_" for letter in name[:32])


def abandoned_path_files(folder: ProjectFolder, name: str) -> set[str]:
    """Those of earlier results of this name. They go only if no record names them."""
    candidates = (folder.path / "path_files").glob(f"{_slug(name)}-{'[0-9a-f]' * 8}")
    return {f"path_files/{path.name}" for path in candidates}


def _free_id(change: Change, wanted: str) -> str:
    """Some projects need procedure IDs to be unique, and one run can be saved under several names."""
    taken = any(str(row["procedure_id"]).startswith(wanted) for row in change.catalogue.records.values())
    return f"{wanted}-{uuid.uuid4().hex[:8]}" if taken else wanted


def _place(change: Change, staged_name: str, path: str, final_name: str | None = None) -> None:
    if not is_own_path(path):
        raise InputError(f"{path!r} is no place for a result's files. Run the assignment again.")
    change.claim([path], final_name)
    (change.folder.path / path).parent.mkdir(exist_ok=True)
    (change.scratch / staged_name).rename(change.folder.path / path)


def _add_matrix(
    change: Change, staged_name: str, matrix: dict[str, Any], row: dict[str, Any], replaced: Belongings
) -> None:
    path = final = f"matrices/{matrix['name']}{matrix['suffix']}"
    if final.lower() in map(str.lower, replaced.paths):
        path = f"matrices/{matrix['name']}-{uuid.uuid4().hex[:8]}{matrix['suffix']}"
        change.claim([final])
    elif (change.folder.path / final).exists():
        raise InputError(f"The file {change.folder.path / final} is in the way. Choose another name.")
    _place(change, staged_name, path, None if path == final else final)
    own = {key: matrix[key] for key in ("name", "cores", "description")}
    _insert(change.connection, "matrices", row | own | {"file_name": Path(path).name, "procedure": PROCEDURE})


def _add_tables(change: Change, tables: list[dict[str, Any]], row: dict[str, Any]) -> None:
    connection = change.connection
    for table in tables:
        columns = (f"{quoted(name)} {kind if kind in _SQL_TYPES else ''}" for name, kind in table["columns"])
        connection.execute(f"CREATE TABLE results_db.{quoted(table['name'])} ({', '.join(columns)})")
    _copy_rows(change, tables)
    for number, table in enumerate(tables):
        if table["procedure"]:
            record = {
                "table_name": table["name"],
                "procedure": table["procedure"],
                "procedure_id": row["procedure_id"] + (f"/{number}" if number else ""),
                "procedure_report": json.dumps(table["report"]),
                "scenario": change.folder.scenario_name,
                "reference_table": "links" if table["columns"][0][0] == "link_id" else "nodes",
            }
            _insert(connection, "results", row | record)


def _copy_rows(change: Change, tables: list[dict[str, Any]]) -> None:
    connection, alias = change.connection, f"staged_{uuid.uuid4().hex[:8]}"  # a change may take several
    file = (change.scratch / TABLES).rename(change.scratch / f"{alias}.{TABLES}")
    # Attaching is the quick way, but SQLite takes only so many databases in one transaction.
    attached = len(connection.execute("PRAGMA database_list").fetchall()) - 1
    can_attach = attached < connection.getlimit(sqlite3.SQLITE_LIMIT_ATTACHED)
    if can_attach:
        connection.execute(f"ATTACH ? AS {alias}", [str(file)])
    with closing(sqlite3.connect(file)) as staged:
        parts = [row[0] for row in staged.execute("SELECT name FROM sqlite_master ORDER BY rowid")]
        for number, table in enumerate(tables):
            insert = f"INSERT INTO results_db.{quoted(table['name'])}"
            # Version 0.1 staged a table in one piece, as t0.
            for part in (quoted(name) for name in parts if name.partition("_")[0] == f"t{number}"):
                if can_attach:
                    connection.execute(f"{insert} SELECT * FROM {alias}.{part}")
                else:
                    marks = ", ".join("?" for _ in table["columns"])
                    connection.executemany(
                        f"{insert} VALUES ({marks})", staged.execute(f"SELECT * FROM {part}")
                    )


def _insert(connection: sqlite3.Connection, table: str, row: dict[str, Any]) -> None:
    """Older projects lack some columns."""
    connection.execute(f"CREATE TABLE IF NOT EXISTS main.{table} ({_CREATE[table]})")
    names = [name for name in column_names(connection, table) if name in row]
    connection.execute(
        f"INSERT INTO main.{table} ({', '.join(map(quoted, names))}) VALUES ({', '.join('?' * len(names))})",
        [row[name] for name in names],
    )
