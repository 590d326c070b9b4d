"""The widget of several classes: a column for each."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from .boxes import simple_box
from .inputs import Input, as_classes, is_given
from .offers import Offers
from .sue_inputs import rows_of_a_class

OF_A_CLASS = rows_of_a_class()


class _Column:
    def __init__(self, settings: dict[str, Any]) -> None:
        self.boxes = {described.key: simple_box(described) for described in OF_A_CLASS}
        self._without_box = {key: value for key, value in settings.items() if key not in self.boxes}
        self.remove_button = QPushButton(QgsApplication.getThemeIcon("/symbologyRemove.svg"), "Remove")
        self.remove_button.setAutoDefault(False)
        for key, box in self.boxes.items():
            box.set_value(settings.get(key))
            box.setMinimumWidth(90)

    def widgets(self) -> list[QWidget]:
        return [*self.boxes.values(), self.remove_button]

    def settings(self) -> dict[str, Any]:
        values = {key: box.value() for key, box in self.boxes.items()}
        return {**{key: value for key, value in values.items() if is_given(value)}, **self._without_box}

    def show_offers(self, offers: Offers) -> None:
        own = offers.for_class(self.settings())
        for key, box in self.boxes.items():
            box.show_offers(own, "" if key == "name" else offers.inherited(box.input))


class ClassTable(QWidget):
    edited = pyqtSignal()

    def __init__(self, described: Input) -> None:
        super().__init__()
        self.input = described
        self.columns: list[_Column] = []
        self._table, self._note = QWidget(), QLabel()
        self._grid = QGridLayout(self._table)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(3)
        for row, each in enumerate(OF_A_CLASS):
            self._grid.addWidget(QLabel(each.label), row, 0)
        self._note.setTextFormat(Qt.TextFormat.PlainText)
        self._note.setStyleSheet("color: gray")
        self._note.setWordWrap(True)
        self.add_button = QPushButton(QgsApplication.getThemeIcon("/symbologyAdd.svg"), "Add a class")
        self.add_button.setAutoDefault(False)
        self.add_button.clicked.connect(self._add_class)
        top = QHBoxLayout()
        top.addWidget(self.add_button)
        top.addWidget(self._note, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(top)
        layout.addWidget(self._table)

    def value(self) -> Any:
        return [column.settings() for column in self.columns] or None

    def set_value(self, value: Any) -> None:
        with suppress(ValueError):
            self._show_classes(as_classes(value))

    def show_offers(self, offers: Offers) -> None:
        saved = ", ".join(str(each.get("name", "unnamed")) for each in offers.saved_classes())
        if self.columns:
            self._note.setText("Only these classes are assigned. An empty cell takes the grey value.")
        else:
            self._note.setText(
                f"From the run file or the project: {saved}" if saved else "Not needed for one class."
            )
        for column in self.columns:
            column.show_offers(offers)

    def _add_class(self) -> None:
        """The first click makes two columns, so that the class of the boxes above is not lost."""
        classes = self.value() or [{"name": "car"}]
        taken = {each.get("name") for each in classes}
        names = (f"class{number}" for number in range(len(classes) + 1, 2 * len(classes) + 2))
        self._show_classes([*classes, {"name": next(name for name in names if name not in taken)}])

    def _remove_class(self) -> None:
        self._show_classes(
            [each.settings() for each in self.columns if each.remove_button is not self.sender()]
        )

    def _show_classes(self, classes: list[dict[str, Any]]) -> None:
        for number, column in enumerate(self.columns, start=1):
            self._grid.setColumnStretch(number, 0)
            for widget in column.widgets():
                self._grid.removeWidget(widget)
                widget.hide()
                widget.deleteLater()
        self.columns = [_Column(settings) for settings in classes]
        previous = self.add_button
        for number, column in enumerate(self.columns, start=1):
            self._grid.setColumnStretch(number, 1)
            for row, widget in enumerate(column.widgets()):
                self._grid.addWidget(widget, row, number)
                QWidget.setTabOrder(previous, widget)
                previous = widget
            for box in column.boxes.values():
                box.edited.connect(self.edited)
            column.remove_button.clicked.connect(self._remove_class)
        self._table.setVisible(bool(self.columns))
        self.edited.emit()
