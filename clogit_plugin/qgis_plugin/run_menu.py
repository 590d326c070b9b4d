"""What `clogit_sue` of a project's run module does inside QGIS, as from the run menu of QAequilibraE."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QThread

from . import qaequilibrae
from .places import place_of


def open_dialog(module_file: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Filled in with the settings. Returns the outputs of its last run."""
    import processing

    if QThread.currentThread() != QgsApplication.instance().thread():
        raise RuntimeError("In QGIS, run it from Processing > Toolbox > C-logit SUE > C-logit SUE.")
    project, open_folder = str(Path(module_file).parents[1]), qaequilibrae.open_folder()
    if open_folder and place_of(open_folder).root == place_of(project).root:
        project = open_folder  # it may be a scenario
    parameters = {"PROJECT": project, **{key.upper(): settings[key] for key in settings}}
    if "config" in settings:
        parameters["CONFIG"] = _run_file(Path(settings["config"]), Path(project))
    else:  # a run file may have a name of its own
        parameters.setdefault("NAME", "clogit_sue")
    algorithm = QgsApplication.processingRegistry().algorithmById("clogit:sue")
    without_box = [name.lower() for name in parameters if algorithm.parameterDefinition(name) is None]
    if without_box:
        raise RuntimeError(
            f"The dialog of C-logit SUE has no box for {', '.join(without_box)}. Put that in a run file, "
            "and choose it in Processing > Toolbox > C-logit SUE > C-logit SUE."
        )
    return processing.execAlgorithmDialog("clogit:sue", parameters)


def _run_file(given: Path, project: Path) -> str:
    """As outside QGIS, it is also looked for in the project's folder."""
    candidates = (given, project / given, place_of(str(project)).root / given)
    return str(next((file for file in candidates if file.exists()), given))
