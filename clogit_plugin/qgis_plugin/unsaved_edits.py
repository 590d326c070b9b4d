"""Finds edits of the network that only QGIS has. The engine reads the file, and would not see them."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProviderRegistry, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QApplication, QMessageBox

from .places import DATABASE, Place, place_of


def edited_layers(project: Any, places: Collection[Place]) -> list[Any]:
    """`project` is that of QGIS, or None."""
    edited = []
    for layer in project.mapLayers().values() if project else ():
        if isinstance(layer, QgsVectorLayer) and layer.isModified():
            file = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
            if file and Path(file).name == DATABASE and place_of(file) in places:
                edited.append(layer)
    return edited


def layer_of(algorithm: Any, parameters: dict[str, Any], name: str, context: Any) -> Any:
    """The layer of a parameter, also if only its selected features are wanted."""
    value = parameters.get(name)
    source = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
    return algorithm.parameterAsVectorLayer({name: source}, name, context)


def refusal(layers: list[Any]) -> str:
    """Empty without layers."""
    advice = "Save or discard them (Layer > Save Layer Edits, or layer.commitChanges()), and run again."
    return f"{_warning(layers)} {advice}" if layers else ""


def offer_to_save(algorithm: Any, layers: list[Any]) -> str:
    """Asks if the algorithm is that of an open dialog, and so never a script. Returns why it cannot run."""
    dialog = next((each for each in QApplication.allWidgets() if _shows(each, algorithm)), None)
    if dialog is None:
        return refusal(layers)
    button = QMessageBox.StandardButton
    text = f"{_warning(layers)} Save them now?"
    question = QMessageBox(
        QMessageBox.Icon.Question, "Unsaved edits", text, button.Save | button.Cancel, dialog
    )
    question.setTextFormat(Qt.TextFormat.PlainText)
    if question.exec() != button.Save:
        return refusal(layers)
    for layer in layers:
        if not layer.commitChanges(stopEditing=False):
            return "\n".join([f"The edits of '{layer.name()}' cannot be saved.", *layer.commitErrors()])
    return ""


def _shows(widget: Any, algorithm: Any) -> bool:
    return hasattr(widget, "algorithmFinished") and widget.isVisible() and widget.algorithm() is algorithm


def _warning(layers: list[Any]) -> str:
    names = ", ".join(f"'{layer.name()}'" for layer in layers)
    return f"The run would not see the unsaved edits in {names}."
