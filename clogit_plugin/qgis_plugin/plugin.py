"""What QGIS calls to load and unload the plugin."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QAction

from . import first_example, run_menu, set_up, widget_registry
from .provider import Provider

_MENU = "C-logit SUE"


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._actions: list[QAction] = []

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        widget_registry.register()
        self.initProcessing()
        self._add_to_menu(set_up.TITLE, set_up.open_dialog)
        self._add_to_menu(first_example.TITLE, first_example.open_dialog)
        set_up.news.engine_ready.connect(first_example.offer)
        set_up.offer(self._iface.messageBar())

    def _add_to_menu(self, title: str, open_dialog: Callable[[], None]) -> None:
        action = QAction(f"{title}…")
        action.triggered.connect(open_dialog)
        self._iface.addPluginToMenu(_MENU, action)
        self._actions.append(action)

    def unload(self) -> None:
        if self._actions:
            set_up.news.engine_ready.disconnect(first_example.offer)
        while self._actions:
            self._iface.removePluginMenu(_MENU, self._actions.pop())
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = None
        widget_registry.unregister()

    def run_for_module(self, module_file: str, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The function that `clogit install` writes into projects calls this, so it must stay."""
        return run_menu.open_dialog(module_file, settings)
