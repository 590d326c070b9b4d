"""One run of an algorithm: its values, and the engine's commands reporting to its dialog."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import engine, log, options
from .inputs import as_text
from .places import DATABASE

_DETAIL_SECONDS = 3.0  # every progress text also becomes a line of the log


@dataclass
class Job:
    algorithm: Any
    parameters: dict[str, Any]
    values: dict[str, Any]  # of the inputs that were given
    context: Any
    feedback: Any
    stage: str = ""
    report_title: str = ""  # for the Results Viewer
    _last_text_time: float = 0.0
    _warnings: set[str] = field(default_factory=set)

    @property
    def project(self) -> str:
        return self.text("PROJECT")

    @property
    def project_folder(self) -> Path:
        path = Path(self.project).absolute()
        return path.parent if path.name == DATABASE else path

    def text(self, name: str) -> str:
        return as_text(self.values.get(name))

    def run(self, command: str, flags: list[str], *results: str) -> dict[str, Any]:
        """Run a command on the project. Write flags as --flag=value, so that no value passes for a flag."""
        scenario = [f"--scenario={self.text('SCENARIO')}"] if "SCENARIO" in self.values else []
        return self.run_engine([command, *flags, *scenario, "--", self.project, *results])

    def run_engine(self, arguments: list[str]) -> dict[str, Any]:
        return engine.run(options.engine_python(), arguments, self.feedback.isCanceled, self._report)

    def begin(self, stage: str) -> None:
        self._show_progress(stage, 0.0, "")

    def warn(self, text: str) -> None:
        """Once, though the map and the report may both have reason to."""
        if text not in self._warnings:
            self._warnings.add(text)
            self.feedback.pushWarning(f"Warning: {self.algorithm.worded(text)}")

    def log(self, summary: str) -> None:
        log.write(self.feedback, self.algorithm.worded(summary))

    def _report(self, event: dict[str, Any]) -> None:
        if event["event"] == "progress":
            self._show_progress(event["stage"], event["fraction"], event["detail"])
        elif event["event"] == "warning":
            self.warn(event["text"])
        elif event["event"] == "note":
            self.feedback.pushInfo(self.algorithm.worded(event["text"]))

    def _show_progress(self, stage: str, fraction: float, detail: str) -> None:
        now = time.monotonic()
        if stage != self.stage or (detail and now > self._last_text_time + _DETAIL_SECONDS):
            self.stage, self._last_text_time = stage, now
            self.feedback.setProgressText(f"{stage}: {detail}" if detail else stage)
        self.feedback.setProgress(100 * fraction)
