"""Tells Processing where our widgets come from.

Its registry of factories is the one way that remains in QGIS 4.4. In most earlier versions the registry
loses the Python class of what a factory makes, so there a parameter names the class itself.
"""

from __future__ import annotations

from typing import Any

from . import options

WIDGET_TYPE = "clogit"
_factories: list[Any] = []


def metadata() -> dict[str, Any]:
    if options.wants_plain_boxes():
        return {}
    # By name, so that no widget is imported where there is no dialog.
    by_class = {"class": f"{__package__}.wrappers.NamedWrapper"}
    return {"widget_wrapper": {"widget_type": WIDGET_TYPE} if _factories else by_class}


def register() -> None:
    try:
        from processing.gui.wrappers import WidgetWrapperFactory  # noqa: F401
    except ImportError:
        from qgis.gui import QgsGui

        from .wrappers import Factory

        factory = Factory(WIDGET_TYPE)
        if QgsGui.processingGuiRegistry().addParameterWidgetFactory(factory):
            _factories.append(factory)


def unregister() -> None:
    if _factories:
        from qgis.gui import QgsGui

        QgsGui.processingGuiRegistry().removeParameterWidgetFactory(_factories.pop())
