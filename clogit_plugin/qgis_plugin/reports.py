"""Names reports in the Results Viewer, which would call all those of an algorithm the same."""

from __future__ import annotations

from qgis.PyQt.QtCore import QTimer

from .alerts import may_use_main_window


def name_in_viewer(file: str, title: str) -> None:
    if may_use_main_window():
        QTimer.singleShot(0, lambda: _rename(file, title))  # the dialog lists it after the algorithm ends


def _rename(file: str, title: str) -> None:
    from processing.core.ProcessingResults import resultsList

    listed = [each for each in resultsList.getResults() if each.filename == file]
    if listed:
        listed[-1].name = title
        resultsList.resultAdded.emit()
