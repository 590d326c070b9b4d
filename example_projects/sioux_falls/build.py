"""AequilibraE's own Sioux Falls project, with its field names saved as the project's settings."""

from pathlib import Path

from clogit_plugin.installing.examples import unpack_stock_example
from clogit_plugin.project.project_settings import write_project_settings


def build(folder: Path) -> None:
    unpack_stock_example("sioux_falls", folder)
    settings = {"time_field": "free_flow_time", "vdf_alpha": "b", "vdf_beta": "power"}
    write_project_settings(folder, settings | {"through_centroids": True})
