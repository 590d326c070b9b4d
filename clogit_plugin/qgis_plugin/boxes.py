"""The widgets of single inputs. Each has `value`, `set_value`, `show_offers` and the signal `edited`."""

from __future__ import annotations

import json
from typing import Any

import qgis.utils
from qgis.core import QgsApplication, QgsVectorLayer
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QCursor
from qgis.PyQt.QtWidgets import QComboBox, QFileDialog, QLabel, QLineEdit, QToolTip, QVBoxLayout, QWidget

from . import options
from .inputs import ANY_FILE, Input, Kind, as_text
from .offers import Offers


class TextBox(QLineEdit):
    edited = pyqtSignal()

    def __init__(self, described: Input) -> None:
        super().__init__()
        self.input = described
        self.textChanged.connect(self.edited)
        if described.files:
            _add_browse_button(self, described)

    def value(self) -> Any:
        return self.text().strip() or None

    def set_value(self, value: Any) -> None:
        self.setText(as_text(value))

    def show_offers(self, offers: Offers, placeholder: str | None = None) -> None:
        self.setPlaceholderText(offers.placeholder(self.input) if placeholder is None else placeholder)


class LinksBox(TextBox):
    def __init__(self, described: Input) -> None:
        super().__init__(described)
        self.setMaxLength(2**30)  # Qt would cut a long selection short, maybe in the middle of an ID
        icon = QgsApplication.getThemeIcon("/mActionSelectRectangle.svg")
        action = self.addAction(icon, QLineEdit.ActionPosition.TrailingPosition)
        action.setToolTip("Take the links that are selected in the active layer")
        action.triggered.connect(self._take_selection)

    def _take_selection(self) -> None:
        layer: Any = qgis.utils.iface.activeLayer() if qgis.utils.iface else None
        has_links = isinstance(layer, QgsVectorLayer) and layer.fields().lookupField("link_id") >= 0
        links = {feature["link_id"] for feature in layer.selectedFeatures()} if has_links else set()
        if links:
            self.set_value(sorted(links))
        else:
            QToolTip.showText(QCursor.pos(), "First select links in a layer that has the field link_id.")


class JsonBox(TextBox):
    """The classes, where there is room for one line only."""

    def set_value(self, value: Any) -> None:
        super().set_value(json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value)

    def show_offers(self, offers: Offers, placeholder: str | None = None) -> None:
        super().show_offers(offers, '[{"name": "car", "core": "car"}, …]')


class ChoiceBox(QComboBox):
    """A drop-down that also takes typing: a file, a number, or a name while no project is known."""

    edited = pyqtSignal()

    def __init__(self, described: Input) -> None:
        super().__init__()
        self.input = described
        self._names: list[str] = []
        self.setEditable(True)
        self.setCompleter(None)  # it would turn the mode T into "transit"
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.editTextChanged.connect(self.edited)
        if described.files:
            _add_browse_button(self.lineEdit(), described)

    def value(self) -> Any:
        text = self.currentText().strip()
        is_one_core = self.input.kind is Kind.CORES and "," in text and text in self._single_cores()
        return [text] if is_one_core else text or None

    def _single_cores(self) -> list[str]:
        """Of several entries, the last stands for all cores."""
        return self._names[:-1] or self._names

    def set_value(self, value: Any) -> None:
        self.setCurrentIndex(self.findText(as_text(value)))
        self.setEditText(as_text(value))

    def show_offers(self, offers: Offers, placeholder: str | None = None) -> None:
        self.lineEdit().setPlaceholderText(
            offers.placeholder(self.input) if placeholder is None else placeholder
        )
        names = offers.names(self.input)
        if names != self._names:
            # The text stays even if it is not on offer. The engine then refuses it by name, whereas an
            # emptied box would silently run with the default.
            self._names, text = names, self.currentText()
            self.blockSignals(True)
            self.clear()
            self.addItems(names if self.input.required else ["", *names])
            self.set_value(text)
            self.blockSignals(False)


class PathBox(QWidget):
    """A folder, or a file to write. Unlike QGIS's own box, it says what happens if it stays empty."""

    edited = pyqtSignal()

    def __init__(self, described: Input) -> None:
        super().__init__()
        self.input = described
        self._path = QgsFileWidget()
        modes = QgsFileWidget.StorageMode
        self._path.setStorageMode(modes.SaveFile if described.kind is Kind.NEW_FILE else modes.GetDirectory)
        self._path.setFilter(described.files)
        self._path.setDialogTitle(described.label)
        self._path.lineEdit().setPlaceholderText(described.hint)
        self._path.fileChanged.connect(self.edited)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._path)

    def value(self) -> Any:
        return self._path.filePath().strip().strip('"') or None

    def set_value(self, value: Any) -> None:
        self._path.setFilePath(as_text(value))

    def show_offers(self, _offers: Offers) -> None:
        """Nothing that a project holds is a choice here."""


class ProjectBox(PathBox):
    def __init__(self, described: Input) -> None:
        super().__init__(described)
        # The line keeps its room when it is empty. Otherwise the boxes below would move under the mouse.
        self._status = QLabel()
        self._status.setTextFormat(Qt.TextFormat.PlainText)
        self._status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._status.setWordWrap(True)
        self._status.setMinimumHeight(self._status.fontMetrics().lineSpacing() + 2)
        self.layout().setSpacing(0)
        self.layout().addWidget(self._status)

    def show_status(self, text: str, is_problem: bool) -> None:
        self._status.setText(text)
        self._status.setStyleSheet("color: #c62828" if is_problem else "color: gray")


def _add_browse_button(line: QLineEdit, described: Input) -> None:
    def browse() -> None:
        start = line.text() or options.last_project() or ""
        file, _ = QFileDialog.getOpenFileName(line, described.label, start, f"{described.files};;{ANY_FILE}")
        if file:
            line.setText(file)

    icon = QgsApplication.getThemeIcon("/mActionFileOpen.svg")
    action = line.addAction(icon, QLineEdit.ActionPosition.TrailingPosition)
    action.setToolTip("Browse for a file")
    action.triggered.connect(browse)


def simple_box(described: Input) -> TextBox | ChoiceBox:
    is_typed = described.kind in (Kind.TEXT, Kind.NUMBER, Kind.LIST)
    return TextBox(described) if is_typed else ChoiceBox(described)
