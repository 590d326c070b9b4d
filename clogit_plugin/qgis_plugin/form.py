"""Keeps the boxes of one dialog, or of one row of a batch, in step with the chosen project."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.PyQt.QtCore import QObject

from . import alerts, log, set_up
from .commands import packed_commands
from .descriptions import Descriptions
from .inputs import Kind, as_text, is_given
from .messages import for_qgis
from .offers import Offers


class Form(QObject):
    def __init__(self, boxes: Mapping[str, Any], dialog: Any) -> None:
        """`boxes` are by the names of their inputs. The form lives as long as they do."""
        super().__init__(boxes["PROJECT"])
        self._boxes, self._project = boxes, boxes["PROJECT"]
        self._descriptions = Descriptions(self)
        self._descriptions.changed.connect(self._show_offers)
        for name, box in boxes.items():
            box.edited.connect(self._read_project if name in ("PROJECT", "CONFIG") else self._show_offers)
        self._dialog = dialog
        if dialog is not None:
            dialog.algorithmFinished.connect(self._after_run)
            if not dialog.messageBar().items():  # a batch has a form in each row
                set_up.offer(dialog.messageBar())
        set_up.news.engine_ready.connect(self._read_project)
        self._read_project()

    def _after_run(self, _succeeded: bool, outputs: Mapping[str, Any]) -> None:
        log.unwrap_tables(self._dialog)
        self._dialog.messageBar().clearWidgets()
        alerts.show(self._dialog.messageBar(), outputs)
        set_up.offer(self._dialog.messageBar())
        if "RESULT" in outputs or "RUN_FILE" in outputs:
            self._read_project()

    def _read_project(self) -> None:
        if self._project.input.kind is Kind.PROJECT:  # or else it is yet to be made
            run_file = self._boxes["CONFIG"].value() if "CONFIG" in self._boxes else None
            self._descriptions.set_project(self._project.value() or "", run_file or "")
        self._show_offers()

    def _show_offers(self) -> None:
        values = {name.lower(): box.value() for name, box in self._boxes.items() if is_given(box.value())}
        for box in self._boxes.values():
            scenario = values.get(box.input.scenario_input.lower()) or values.get("scenario")
            lists_scenarios = box.input.name.endswith("SCENARIO")
            description = self._descriptions.of("" if lists_scenarios else as_text(scenario))
            box.show_offers(Offers(description, values, self._descriptions.run_files))
        if self._project.input.kind is Kind.PROJECT:
            self._show_status()

    def _show_status(self) -> None:
        problem = for_qgis(self._descriptions.problem(), (), packed_commands())
        waiting = "Reading the project…" if self._descriptions.is_waiting() else ""
        self._project.show_status(problem or waiting, is_problem=bool(problem))
