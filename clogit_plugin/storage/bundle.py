"""What one save holds, and its staged form: a folder that needs nothing else to be committed."""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from clogit_plugin.core.workers import Workers
from clogit_plugin.results.record import plain
from clogit_plugin.storage.catalogue import FORMAT_VERSION

MANIFEST, TABLES, PATH_FILES = "manifest.json", "tables.sqlite", "path_files"


@dataclass(frozen=True)
class Table:
    name: str
    parts: Callable[[], Iterable[pa.Table]]  # at least one, which may be empty
    procedure: str | None = None  # a table without one gets no record
    report: dict[str, Any] | None = None

    @classmethod
    def of(cls, name: str, frame: pd.DataFrame, *record: Any) -> "Table":
        return cls(name, lambda: [pa.Table.from_pandas(frame, preserve_index=False)], *record)


@dataclass(frozen=True)
class MatrixFile:
    name: str
    suffix: str
    cores: int
    description: str
    write: Callable[[Path], None]


@dataclass(frozen=True)
class Bundle:
    procedure_id: str
    timestamp: str
    description: str
    workers: Workers
    tables: Sequence[Table] = ()
    matrices: Sequence[MatrixFile] = ()
    path_files: str | None = None  # their place in the project
    path_file_jobs: Callable[[Path], list[Callable[[], None]]] | None = None

    @property
    def names(self) -> tuple[list[str], list[str]]:
        return [table.name for table in self.tables], [matrix.name for matrix in self.matrices]

    def stage(self, folder: Path) -> None:
        """Users' names stand only in the manifest, which is written last."""
        jobs: list[Callable[[], Any]] = [partial(_write_tables, folder / TABLES, self.tables, self.workers)]
        if self.path_file_jobs:
            (folder / PATH_FILES).mkdir()
            jobs += self.path_file_jobs(folder / PATH_FILES)
        table_columns = self.workers.map(lambda job: job(), jobs, "Saving")[0]
        tables = [
            {"name": table.name, "columns": columns, "procedure": table.procedure, "report": table.report}
            for table, columns in zip(self.tables, table_columns, strict=True)
        ]
        matrices = []
        for number, matrix in enumerate(self.matrices):
            matrix.write(folder / f"matrix{number}{matrix.suffix}")
            matrices.append({key: getattr(matrix, key) for key in ("name", "suffix", "cores", "description")})
        manifest = {
            key: getattr(self, key) for key in ("procedure_id", "timestamp", "description", "path_files")
        }
        manifest |= {"format_version": FORMAT_VERSION, "tables": tables, "matrices": matrices}
        (folder / MANIFEST).write_text(json.dumps(plain(manifest)))


def flush_to_disk(file: Path) -> None:
    with file.open("rb+") as opened:
        os.fsync(opened.fileno())


def _write_tables(file: Path, tables: Sequence[Table], workers: Workers) -> list[list[tuple[str, str]]]:
    """ADBC takes Arrow columns whole. It has its own SQLite, so it never opens a file of the project.

    Each part is a table of its own: SQLite copies a whole table without decoding its rows.
    """
    from adbc_driver_sqlite import dbapi

    columns = []
    try:
        with dbapi.connect(str(file), autocommit=True) as connection, connection.cursor() as cursor:
            cursor.execute("PRAGMA journal_mode = OFF")
            cursor.execute("PRAGMA synchronous = OFF")
            for number, table in enumerate(tables):
                for place, part in enumerate(table.parts()):
                    workers.checkpoint()
                    numbered = part.rename_columns([f"c{column}" for column in range(part.num_columns)])
                    cursor.adbc_ingest(f"t{number}_{place}", numbered)
                columns.append([(field.name, _sql_type(field.type)) for field in part.schema])
    except dbapi.Error as error:
        if isinstance(error.__cause__, KeyboardInterrupt):  # ADBC takes Ctrl-C, and SQLite cannot cancel
            raise KeyboardInterrupt from None
        raise OSError(str(error)) from None
    return columns


def _sql_type(kind: pa.DataType) -> str:
    return "INTEGER" if pa.types.is_integer(kind) else "REAL" if pa.types.is_floating(kind) else "TEXT"
