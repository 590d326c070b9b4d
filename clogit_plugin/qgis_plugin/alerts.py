"""Says that a result has not converged, where nobody can scroll past it."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import Any

import qgis.utils
from qgis.core import Qgis, QgsApplication
from qgis.PyQt.QtCore import QThread

NOT_CONVERGED = "NOT CONVERGED"
_UNTIL_CLOSED = 0


def show(bar: Any, outputs: Mapping[str, Any]) -> None:
    if outputs.get("CONVERGED") is False:
        bar.pushMessage("", html.escape(outputs["STATUS"]), Qgis.MessageLevel.Critical, _UNTIL_CLOSED)


def show_in_main_window(outputs: Mapping[str, Any]) -> None:
    if may_use_main_window():
        show(qgis.utils.iface.messageBar(), outputs)


def may_use_main_window() -> bool:
    """A step of a model may end on another thread, which must not touch a widget."""
    return qgis.utils.iface is not None and QThread.currentThread() == QgsApplication.instance().thread()
