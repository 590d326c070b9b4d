"""Asks the engine what a project holds, without making the dialog wait."""

from __future__ import annotations

import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from . import engine, options
from .places import DATABASE

# One at a time: every row of the batch dialog asks for itself.
_WORKER = ThreadPoolExecutor(max_workers=1)


class Descriptions(QObject):
    """Of one project and its scenarios. `changed` says that an answer has come."""

    changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._folder, self._is_project = "", False
        self._run_file = ""
        self.run_files: list[str] = []  # those that lie in the project
        self._answers: dict[str, Future[dict[str, Any]]] = {}
        self._outdated = threading.Event()
        # The worker thread touches no widget, since the dialog may be gone when it ends.
        self._timer = QTimer(self)
        self._timer.setInterval(100)
        self._timer.timeout.connect(self._announce)

    def set_project(self, folder: str, run_file: str) -> None:
        """Forget all answers, also if the folder is the same."""
        self._outdated.set()
        self._folder, self._answers, self._outdated = folder, {}, threading.Event()
        database = Path(folder) if Path(folder).name == DATABASE else Path(folder) / DATABASE
        self._is_project = bool(folder) and os.path.isfile(database)
        self._run_file = run_file if os.path.isfile(run_file) else ""
        self.run_files = _run_files_in(database.parent) if self._is_project else []

    def of(self, scenario: str) -> dict[str, Any]:
        """Empty until the engine has answered, and for a scenario that the project lacks."""
        project = self._answer("")
        known = {name.casefold(): name for name in project.get("scenarios", [])}
        if not scenario:
            return project
        description = self._answer(known[scenario.casefold()]) if scenario.casefold() in known else {}
        # A scenario without settings of its own runs with those of its project.
        return description and {**description, "settings": description["settings"] or project["settings"]}

    def is_waiting(self) -> bool:
        return self._timer.isActive()

    def problem(self) -> str:
        if self._folder and not self._is_project:
            return f"This is not an AequilibraE project. Choose the folder of {DATABASE}."
        errors = (answer.exception() for answer in self._answers.values() if answer.done())
        return str(next(filter(None, errors), ""))

    def _answer(self, scenario: str) -> dict[str, Any]:
        if not self._is_project:
            return {}
        if scenario not in self._answers:
            given = {"scenario": scenario, "config": self._run_file}
            flags = [f"--{name}={value}" for name, value in given.items() if value]
            arguments = ["describe", *flags, "--", self._folder]
            self._answers[scenario] = _WORKER.submit(
                engine.run, options.engine_python(), arguments, self._outdated.is_set
            )
            self._timer.start()
        answer = self._answers[scenario]
        return answer.result() if answer.done() and answer.exception() is None else {}

    def _announce(self) -> None:
        if all(answer.done() for answer in self._answers.values()):
            self._timer.stop()
            self.changed.emit()


def _run_files_in(project: Path) -> list[str]:
    """Also in its folders, where the fits write theirs. parameters.yml is AequilibraE's own."""
    files = (file for pattern in ("*.y*ml", "*/*.y*ml") for file in sorted(project.absolute().glob(pattern)))
    return [str(file) for file in files if file.name != "parameters.yml"]
