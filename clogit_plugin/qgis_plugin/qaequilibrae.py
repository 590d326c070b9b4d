"""The project that is open in QAequilibraE, which has no interface for other plugins."""

from __future__ import annotations

from typing import Any

import qgis.utils
from qgis.core import QgsMessageLog
from qgis.PyQt.QtCore import QObject, pyqtSignal

from .places import place_of


def open_folder() -> str | None:
    """That of the open project, or of its scenario in use."""
    folder = getattr(_open_project(), "project_base_path", None)
    return str(folder) if folder else None


def reload(changed_project: str) -> None:
    """The open project remembers its records, and would deny the new ones. Any thread may call this."""
    _reloader.asked.emit(changed_project)


def _open_project() -> Any:
    return getattr(qgis.utils.plugins.get("qaequilibrae"), "project", None)


class _Reloader(QObject):
    """Does it on the main thread, where QAequilibraE uses the project."""

    asked = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.asked.connect(self._reload)

    def _reload(self, changed_project: str) -> None:
        folder = open_folder()
        if folder is None or place_of(folder).root != place_of(changed_project).root:
            return
        for name in ("matrices", "results"):
            try:
                if hasattr(_open_project(), name):  # an older AequilibraE keeps no results
                    getattr(_open_project(), name).reload()
            except Exception as error:  # the run has succeeded, whatever another plugin raises
                text = (
                    f"QAequilibraE has not read its {name} again ({error}). Close the project, and open it."
                )
                QgsMessageLog.logMessage(text, "C-logit SUE")


_reloader = _Reloader()
