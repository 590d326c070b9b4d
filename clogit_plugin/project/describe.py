"""What a project offers to a dialog: its scenarios, modes, fields, matrices and results."""

from typing import Any

from clogit_plugin.errors import Findings
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.matrices import core_names, project_matrices
from clogit_plugin.project.network import ProjectNetwork
from clogit_plugin.project.project_settings import settings_in_force


def describe_project(folder: ProjectFolder) -> dict[str, Any]:
    network, matrices = ProjectNetwork(folder), {}
    for name, file in project_matrices(folder).items():
        with Findings().collecting():  # a matrix that cannot be read is not on offer
            matrices[name] = core_names(file)
    return {
        "scenarios": folder.scenario_names(),
        "modes": network.modes,
        "fields": network.filled_fields(),
        "matrices": matrices,
        "results": {row["table_name"]: row["procedure"] for row in folder.rows("results")},
        "settings": settings_in_force(folder),
    }
