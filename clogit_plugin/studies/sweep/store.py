"""The finished points of a sweep, kept so that it can resume.

`points/sweep.json` says which sweep the folder holds. Each point is one file, written whole or not at all,
and names its sweep too: a point that is damaged or from another sweep is solved again.
"""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from clogit_plugin.engine.fingerprint import fingerprint
from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import reading, replacing
from clogit_plugin.studies.output import output_folder
from clogit_plugin.studies.sweep.grid import Grid
from clogit_plugin.studies.sweep.point import Solved
from clogit_plugin.version import __version__

FORMAT_VERSION = 1
TABLE, PLOT = "sweep.csv", "sweep.png"
_CHANGES = {
    "format_version": "is stored in another format",
    "version": "was run by another version of clogit-plugin",
    "grid": "has another grid",
    "inputs": "had other inputs or settings",
}


class Store:
    def __init__(self, folder: Path, grid: Grid, inputs: Mapping[str, str], overwrite: bool) -> None:
        """`inputs` holds a fingerprint for each scenario."""
        self._points = output_folder(folder / "points")
        manifest = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "grid": dict(grid.axes),
            "inputs": inputs,
        }
        self._identity = json.dumps(manifest)
        file = self._points / "sweep.json"
        if file.exists() and not overwrite and (change := _change(file, json.loads(self._identity))):
            raise InputError(
                f"{folder} holds a sweep that {change}, so this one cannot resume it. Choose another "
                "--output, or replace it with --overwrite."
            )
        if overwrite:
            _remove([folder / TABLE, folder / PLOT, *self._points.glob("point-*.npz")])
        with replacing(file) as draft:
            draft.write_text(self._identity, encoding="utf-8")

    def _file(self, index: int, repeat: int) -> Path:
        suffix = f"-{repeat + 1}" if repeat else ""
        return self._points / f"point-{index + 1}{suffix}.npz"

    def save(self, index: int, repeat: int, solved: Solved) -> None:
        """`repeat` counts how often the point was solved before, on smaller route sets."""
        with replacing(self._file(index, repeat)) as draft, draft.open("wb") as file:
            np.savez(
                file, sweep=fingerprint(self._identity), row=json.dumps(solved.row), volume=solved.volume
            )

    def load(self, index: int, repeat: int) -> Solved | None:
        try:
            with self._file(index, repeat).open("rb") as file, np.load(file) as stored:
                is_ours = stored["sweep"].item() == fingerprint(self._identity)
                return Solved(json.loads(stored["row"].item()), stored["volume"]) if is_ours else None
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None


def _change(file: Path, manifest: Mapping[str, Any]) -> str | None:
    with reading(file):
        try:
            stored = dict(json.loads(file.read_bytes()))
        except (ValueError, TypeError):
            return "has a damaged record"
    return next((change for key, change in _CHANGES.items() if stored.get(key) != manifest[key]), None)


def _remove(files: list[Path]) -> None:
    for file in files:
        try:
            file.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{file} cannot be removed: {error.strerror}. Close it where it is open."
            ) from None
