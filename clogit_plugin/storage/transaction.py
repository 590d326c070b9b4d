"""Changes a project all or nothing.

Files are put in place under names that nothing refers to yet. One SQLite transaction over both databases
then switches from the old result to the new. A change first lists every file that it may leave unused, so
whoever comes next can clear up after it. The write lock on the project database keeps changes in turn.
"""

import json
import os
import shutil
import sqlite3
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

from clogit_plugin.errors import SaveError
from clogit_plugin.formats.files import reason_of
from clogit_plugin.formats.names import quoted
from clogit_plugin.project import folder as folders
from clogit_plugin.project.folder import ProjectFolder, connect, is_locked
from clogit_plugin.storage.bundle import flush_to_disk
from clogit_plugin.storage.catalogue import Belongings, Catalogue, is_own_path

_PENDING, _CLAIMS = ".clogit-pending-", "claims.json"
_POLL_SECONDS = 0.2  # SQLite waits deaf to Ctrl-C, so it waits in short spells
_WAIT_FOR_SAVE_SECONDS = 900.0


class Change:
    """A change in progress. The results database is attached as `results_db`."""

    def __init__(self, folder: ProjectFolder, connection: sqlite3.Connection, scratch: Path) -> None:
        self.folder, self.connection, self.scratch = folder, connection, scratch
        self._claims: dict[str, str | None] = {}
        with closing(connect(folder.results_database, folders.LOCK_WAIT_SECONDS)) as results:
            self.catalogue = Catalogue(connection, results)

    def claim(self, paths: Iterable[str], final_name: str | None = None) -> None:
        """List paths that may end up unused. A matrix file moves to `final_name` once that is free."""
        self._claims |= dict.fromkeys(paths, final_name)
        draft = self.scratch / f"{_CLAIMS}.draft"
        draft.write_text(json.dumps(self._claims))
        flush_to_disk(draft)
        draft.replace(self.scratch / _CLAIMS)

    def remove(self, belongings: Belongings) -> None:
        self.claim(belongings.paths)
        for table in belongings.tables:
            self.connection.execute(f"DROP TABLE IF EXISTS results_db.{quoted(table)}")
            if row := self.catalogue.records.get(table.lower()):
                self.connection.execute("DELETE FROM main.results WHERE table_name = ?", [row["table_name"]])
        for matrix in belongings.matrices:
            self.connection.execute("DELETE FROM main.matrices WHERE name = ?", [matrix])


@contextmanager
def changing(folder: ProjectFolder) -> Iterator[Change]:
    """Commit if the block succeeds. Either way, clear what is not needed any more."""
    clear_leftovers(folder)
    try:
        with closing(connect(folder.database, _POLL_SECONDS)) as connection:
            _patiently(folder, connection, "ATTACH ? AS results_db", str(folder.results_database))
            _patiently(folder, connection, "BEGIN IMMEDIATE")
            folder.check_layout(connection)
            scratch = folder.path / f"{_PENDING}{os.getpid()}-{uuid.uuid4().hex[:8]}"
            scratch.mkdir()
            yield Change(folder, connection, scratch)
            _patiently(folder, connection, "COMMIT")
    except (OSError, sqlite3.Error) as error:
        advice = (
            "Close it in other programs" if is_locked(error) else "Check that it is writable and has room"
        )
        raise SaveError(
            f"The project {folder.path} cannot be written ({reason_of(error)}). It is as it was. "
            f"{advice}, and try again."
        ) from None
    finally:
        clear_leftovers(folder)


def _patiently(folder: ProjectFolder, connection: sqlite3.Connection, statement: str, *values: str) -> None:
    """Wait long for another save, and briefly for any other program."""
    started = last_seen = time.monotonic()
    while True:
        try:
            connection.execute(statement, values)
            return
        except sqlite3.OperationalError as error:
            now = time.monotonic()
            if not connection.in_transaction and _is_being_changed(folder):
                last_seen = min(now, started + _WAIT_FOR_SAVE_SECONDS)
            if not is_locked(error) or now > last_seen + folders.LOCK_WAIT_SECONDS:
                raise
            time.sleep(0.01)


def _is_being_changed(folder: ProjectFolder) -> bool:
    processes = (scratch.name.removeprefix(_PENDING).partition("-")[0] for scratch in _scratches(folder))
    return any(process.isdecimal() and psutil.pid_exists(int(process)) for process in processes)


def _scratches(folder: ProjectFolder) -> list[Path]:
    return [path for path in folder.path.glob(f"{_PENDING}*") if path.is_dir() and not path.is_symlink()]


def clear_leftovers(folder: ProjectFolder) -> None:
    """Finish the clearing of earlier changes. What cannot be done now is left for the next time."""
    for scratch in _scratches(folder):
        with (
            suppress(OSError, ValueError, sqlite3.Error),
            closing(connect(folder.database, 1.0)) as connection,
        ):
            # Holding the lock proves that the change is over, since it made its folder under the lock.
            connection.execute("BEGIN IMMEDIATE")
            folder.check_layout(connection)
            claims = json.loads((scratch / _CLAIMS).read_text()) if (scratch / _CLAIMS).exists() else {}
            claims = {path: final for path, final in claims.items() if is_own_path(path)}
            _remove_unused(folder, connection, claims)
            for path, final in claims.items():
                if is_own_path(final) and final in claims:
                    _rename_matrix(folder, connection, path, final)
            _remove_unused(folder, connection, claims)
            _remove_super_journals(folder, connection)
            shutil.rmtree(scratch)
            with suppress(OSError):
                (folder.path / "path_files").rmdir()


def _remove_unused(folder: ProjectFolder, connection: sqlite3.Connection, paths: Iterable[str]) -> None:
    in_use = Catalogue(connection, None).paths_in_use()
    for path in (folder.path / path for path in paths if path.lower() not in in_use):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _remove_super_journals(folder: ProjectFolder, connection: sqlite3.Connection) -> None:
    """A failed commit can leave SQLite's list of its journals, which is void once they are all gone."""
    if lists := list(folder.path.glob(f"{folders.DATABASE}-mj*")):
        with closing(connect(folder.results_database, 1.0)) as results:
            Catalogue(connection, results)  # reading rolls back what is half written
        if not any(folder.path.glob("*_database.sqlite-journal")):
            for file in lists:
                file.unlink()


def _rename_matrix(folder: ProjectFolder, connection: sqlite3.Connection, path: str, final: str) -> None:
    """Scripts open matrices by file name, so an overwritten one gets its old file name back."""
    source, target = folder.path / path, folder.path / final
    if source.exists() and not target.exists():
        shutil.copyfile(source, target)
        flush_to_disk(target)
        connection.execute(
            "UPDATE matrices SET file_name = ? WHERE file_name = ?", [target.name, source.name]
        )
        connection.execute("COMMIT")
        connection.execute("BEGIN IMMEDIATE")
