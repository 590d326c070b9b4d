"""Hands our widgets to Processing's dialogs. widget_registry.py chooses between the two ways."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis
from qgis.gui import (
    QgsAbstractProcessingParameterWidgetWrapper,
    QgsGui,
    QgsProcessingGui,
    QgsProcessingParameterWidgetFactoryInterface,
)
from qgis.PyQt.QtWidgets import QLabel

from .boxes import JsonBox, LinksBox, PathBox, ProjectBox, simple_box
from .class_table import ClassTable
from .form import Form
from .inputs import Input, Kind
from .values import plain

_MODE = getattr(Qgis, "ProcessingMode", None) or QgsProcessingGui.WidgetType
_OWN_WIDGETS: dict[Kind, Any] = {
    Kind.PROJECT: ProjectBox,
    Kind.FOLDER: PathBox,
    Kind.NEW_FILE: PathBox,
    Kind.CLASSES: ClassTable,
    Kind.LINKS: LinksBox,
}
_ONE_LINE_WIDGETS = {**_OWN_WIDGETS, Kind.CLASSES: JsonBox}


class Wrapper(QgsAbstractProcessingParameterWidgetWrapper):
    def __init__(self, parameter: Any, mode: Any) -> None:
        super().__init__(parameter, mode)
        # The input of a model may be a copy of our parameter, made by QGIS.
        self.input = getattr(parameter, "input", Input(parameter.name(), parameter.description(), Kind.TEXT))
        self.box: Any = None
        self._dialog: Any = None

    def createWidget(self) -> Any:
        widgets = _OWN_WIDGETS if self.type() == _MODE.Standard else _ONE_LINE_WIDGETS
        self.box = widgets.get(self.input.kind, simple_box)(self.input)
        self.box.setObjectName(self.input.name)
        self.box.setToolTip(self.parameterDefinition().toolTip())
        self.box.edited.connect(self._announce)
        return self.box

    def createLabel(self) -> QLabel | None:
        """Without "[optional]": θ is needed, if not from this box."""
        return None if self.type() == _MODE.Batch else QLabel(self.input.label)

    def setWidgetValue(self, value: Any, _context: Any) -> None:
        self.box.set_value(plain(value))

    def widgetValue(self) -> Any:
        return self.box.value()

    def setDialog(self, dialog: Any) -> None:
        self._dialog = dialog

    def postInitialize(self, wrappers: list[Any]) -> None:
        if self.input.name == "PROJECT" and self.type() != _MODE.Modeler:
            dialog = self._dialog or self.box
            while dialog is not None and not hasattr(dialog, "algorithmFinished"):
                dialog = dialog.parent()
            Form({each.input.name: each.box for each in wrappers if isinstance(each, Wrapper)}, dialog)

    def _announce(self) -> None:
        self.widgetValueHasChanged.emit(self)


class Factory(QgsProcessingParameterWidgetFactoryInterface):
    def __init__(self, widget_type: str) -> None:
        super().__init__()
        self._widget_type = widget_type

    def parameterType(self) -> str:
        return self._widget_type

    def createWidgetWrapper(self, parameter: Any, mode: Any) -> Wrapper:
        return Wrapper(parameter, mode)

    def compatibleParameterTypes(self) -> list[str]:
        return ["string", "number", "file", "field"]

    def compatibleOutputTypes(self) -> list[str]:
        return ["outputString", "outputNumber", "outputFile", "outputFolder"]


class NamedWrapper(Wrapper):
    """Made by Processing's Python. Widgets stay on that side: C++ hands them back without their class."""

    def __new__(cls, parameter: Any, dialog: Any, *_cell: int) -> Any:
        if type(dialog).__name__ != "ModelerParametersDialog":
            return super().__new__(cls)
        # Only QGIS's own widget can connect an input to another step of a model.
        registry = QgsGui.processingGuiRegistry()
        stock = registry.createModelerParameterWidget(dialog.model, dialog.childId, parameter, dialog.context)
        stock.setDialog(dialog)
        return stock

    def __init__(self, parameter: Any, dialog: Any, *_cell: int) -> None:
        super().__init__(parameter, _MODE.Batch if "Batch" in type(dialog).__name__ else _MODE.Standard)
        self.setDialog(dialog)
        self._label: QLabel | None = None

    def createWrappedWidget(self, context: Any) -> Any:
        self.createWidget()
        self.setWidgetValue(self.parameterDefinition().defaultValueForGui(), context)
        return self.box

    def wrappedWidget(self) -> Any:
        return self.box

    def createWrappedLabel(self) -> QLabel | None:
        self._label = self.createLabel()
        return self._label

    def wrappedLabel(self) -> QLabel | None:
        return self._label
