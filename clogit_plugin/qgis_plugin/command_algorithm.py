"""An algorithm that is one command of the engine. Its title and its boxes are what the command declares."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from . import engine
from .algorithm import Algorithm
from .command_line import arguments_of, settings_of
from .commands import Command
from .inputs import Input
from .job import Job


class CommandAlgorithm(Algorithm):
    COMMAND: Command

    def displayName(self) -> str:
        return self.COMMAND.title

    def inputs(self) -> Sequence[Input]:
        return self.COMMAND.inputs

    def call(self, job: Job, more_flags: Sequence[str] = ()) -> dict[str, Any]:
        """Run the command with what the boxes hold, and return its result."""
        flags, by_position = arguments_of(job, self.inputs())
        flags += more_flags
        job.begin("Reading the project" if self.COMMAND.runs_model else "Reading")
        with TemporaryDirectory(prefix="clogit-") as folder:
            if self.COMMAND.runs_model:
                file = write_run_file(Path(folder, "dialog.yml"), settings_of(job, self.inputs()))
                flags.append(f"--flags-file={file}")
            try:
                return job.run_engine([self.COMMAND.name, *flags, "--", *by_position])
            except engine.Cancelled:
                raise engine.Cancelled(self._after_cancelling(job)) from None

    def _after_cancelling(self, job: Job) -> str:
        if not self.COMMAND.runs_model:
            return "Cancelled."
        if job.stage == "Saving":
            return "Cancelled while saving. The project is as it was, or holds the whole new result."
        return "Cancelled. The project is as it was."


def write_run_file(file: Path, settings: Mapping[str, Any]) -> Path:
    file.write_text(json.dumps(settings, ensure_ascii=False), encoding="utf-8")  # JSON is also YAML
    return file


def file_among(found: Mapping[str, Any], suffix: str) -> str | None:
    """Of the files that a command wrote."""
    return next((str(Path(file).absolute()) for file in found["files"] if file.endswith(suffix)), None)
