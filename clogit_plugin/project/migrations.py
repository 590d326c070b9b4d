"""Refuses a project that a later AequilibraE has made or upgraded, since its tables may have moved."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from clogit_plugin.errors import InputError, first_few
from clogit_plugin.project.parameters_file import aequilibrae_folder


def check_migrations(project: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """`rows` are those of its table `migrations`. A new project has SKIPPED those it was born with."""
    unknown = [
        f"{row['id']} ({row.get('name')})"
        for row in rows
        if row.get("status") in ("APPLIED", "SKIPPED") and row.get("id") not in _known()
    ]
    if unknown:
        raise InputError(
            f"A later AequilibraE has changed the layout of {project}, with the unknown migrations "
            f"{first_few(unknown, 10)}. Nothing was changed. Upgrade clogit-plugin, or use a copy of the "
            "project from before that upgrade."
        )


@cache
def _known() -> set[int]:
    """Those of the installed AequilibraE, whose version we pin."""
    folder = aequilibrae_folder() / "project" / "database_specification" / "network" / "migrations"
    return {int(file.name.partition("_")[0]) for file in folder.glob("[0-9]*_*")}
