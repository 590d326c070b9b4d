"""Compiles ahead what a user's own runs need, by making small runs of each kind."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

from clogit_plugin.core.solvers import stiff_links
from clogit_plugin.installing.examples import create_example
from clogit_plugin.progress import Reporter
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.run_files.assign import run_reporting

_TURNS = "from_node,via_node,to_node,penalty\n1,2,6,1\n"


class _Silent:
    def progress(self, stage: str, fraction: float, detail: str) -> None:
        pass

    def note(self, message: str) -> None:
        pass

    def close(self) -> None:
        pass


def compile_ahead(reporter: Reporter) -> None:
    """Several classes with skims and select link, turns, the searches for large models, and warm starts."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = create_example("sioux_falls", Path(scratch) / "project")
        turns = folder / "turns.csv"
        turns.write_text(_TURNS, encoding="utf-8")
        runs: list[tuple[str, dict[str, Any]]] = [
            ("classes.yml", {}),
            ("classes.yml", {"turn_restrictions": str(turns)}),
            ("run.yml", {"method": "via", "commonality": "congestion"}),
            ("run.yml", {"method": "tree", "overlap": "generalised-path-size"}),
            ("run.yml", {"name": "again", "routes_from": "base", "warm_start": "base"}),
        ]
        for done, (run_file, settings) in enumerate(runs):
            reporter.progress("Compiling", done / len(runs), "")
            with warnings.catch_warnings(action="ignore"):
                flags = settings | {"overwrite": True}
                run_reporting(ProjectFolder.of(folder), folder / run_file, flags, _Silent())
    stiff_links.compile_kernels()
    reporter.progress("Compiling", 1.0, "")
