"""What QGIS calls to load and unload the plugin."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QAction

from . import run_menu, set_up, widget_registry
from .provider import Provider

_MENU = "C-logit SUE"


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._action: QAction | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        widget_registry.register()
        self.initProcessing()
        self._action = QAction(f"{set_up.TITLE}…")
        self._action.triggered.connect(set_up.open_dialog)
        self._iface.addPluginToMenu(_MENU, self._action)
        set_up.offer(self._iface.messageBar())

    def unload(self) -> None:
        if self._action is not None:
            self._iface.removePluginMenu(_MENU, self._action)
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = self._action = None
        widget_registry.unregister()

    def run_for_module(self, module_file: str, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The function that `clogit install` writes into projects calls this, so it must stay."""
        return run_menu.open_dialog(module_file, settings)
