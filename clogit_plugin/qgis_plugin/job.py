"""One run of an algorithm: its values, and the engine's commands reporting to its dialog."""

from __future__ import annotations

import re
import time
from dataclasses import dataclass, field
from typing import Any

from . import engine, options
from .inputs import as_text

_DETAIL_SECONDS = 3.0  # every progress text also becomes a line of the log


@dataclass
class Job:
    algorithm: Any
    parameters: dict[str, Any]
    values: dict[str, Any]  # of the inputs that were given
    context: Any
    feedback: Any
    stage: str = ""
    _last_text_time: float = 0.0
    _warnings: set[str] = field(default_factory=set)

    @property
    def project(self) -> str:
        return self.text("PROJECT")

    def text(self, name: str) -> str:
        return as_text(self.values.get(name))

    def is_checked(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def run(self, command: str, flags: list[str], *results: str) -> dict[str, Any]:
        """Run a command on the project. Write flags as --flag=value, so that no value passes for a flag."""
        scenario = [f"--scenario={self.text('SCENARIO')}"] if "SCENARIO" in self.values else []
        arguments = [command, *flags, *scenario, "--", self.project, *results]
        return engine.run(options.engine_python(), arguments, self.feedback.isCanceled, self._report)

    def begin(self, stage: str) -> None:
        self._show_progress(stage, 0.0, "")

    def warn(self, text: str) -> None:
        """Once, though the map and the report may both have reason to."""
        if text not in self._warnings:
            self._warnings.add(text)
            self.feedback.pushWarning(f"Warning: {self.with_labels(text)}")

    def with_labels(self, message: str) -> str:
        """The engine's advice names flags of the command line. Say what they are called here."""
        for flag in dict.fromkeys(re.findall(r"(?<![\w'-])--[a-z][a-z-]*", message)):
            name = flag[2:].upper().replace("-", "_")
            definition = self.algorithm.parameterDefinition(name)
            if definition is not None:
                message += f"\nIn QGIS, {flag} is '{definition.description()}' ({name})."
        if "clogit recover" in message:  # the engine may be one that no terminal has on its PATH
            message += (
                f'\nIn a terminal, write "{options.engine_python()}" -m clogit_plugin in place of clogit.'
            )
        return message

    def _report(self, event: dict[str, Any]) -> None:
        if event["event"] == "progress":
            self._show_progress(event["stage"], event["fraction"], event["detail"])
        elif event["event"] == "warning":
            self.warn(event["text"])
        elif event["event"] == "note":
            self.feedback.pushInfo(event["text"])

    def _show_progress(self, stage: str, fraction: float, detail: str) -> None:
        now = time.monotonic()
        if stage != self.stage or (detail and now > self._last_text_time + _DETAIL_SECONDS):
            self.stage, self._last_text_time = stage, now
            self.feedback.setProgressText(f"{stage}: {detail}" if detail else stage)
        self.feedback.setProgress(100 * fraction)
