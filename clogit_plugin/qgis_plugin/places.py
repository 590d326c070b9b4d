"""Tells whether two paths mean the same scenario of the same project."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

DATABASE = "project_database.sqlite"


class Place(NamedTuple):
    root: Path
    scenario: str


def place_of(path: str, scenario: str = "") -> Place:
    """`path` is a project, a scenario, or the database of either."""
    folder = Path(os.path.realpath(path))
    folder = folder.parent if folder.name == DATABASE else folder
    if folder.parent.name == "scenarios" and os.path.isfile(folder.parents[1] / DATABASE):
        return Place(folder.parents[1], (scenario or folder.name).casefold())
    return Place(folder, (scenario or "root").casefold())
