"""Runs a `clogit` command in the engine's own Python, and reads the events that it prints."""

from __future__ import annotations

import json
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

from .process import lines_of, start, stop

_DONE = 0
_BAD_INPUT = 2
_NOT_CONVERGED = 3
_HOW_TO_INSTALL = (
    "Choose Plugins > C-logit SUE > Set up the engine. Or, if you have a Python with clogit-plugin, choose "
    "it under Settings > Options > Processing > Providers > C-logit SUE."
)


class EngineError(Exception):
    """The command gave no result. The message is for the user."""


class Cancelled(EngineError):
    pass


def run(
    python: str,
    arguments: Sequence[str],
    is_cancelled: Callable[[], bool],
    on_event: Callable[[dict[str, Any]], None] = lambda _event: None,
) -> dict[str, Any]:
    """The result event of the command `arguments[0]`. `on_event` gets its progress, notes and warnings."""
    if is_cancelled():
        raise Cancelled("Cancelled.")
    endings: dict[str, dict[str, Any]] = {}
    # A file never fills up and blocks the engine, as a second pipe could.
    with tempfile.TemporaryFile() as stderr:
        process = _start(python, arguments, stderr)
        try:
            for event in _events(process, is_cancelled):
                if event["event"] in ("result", "error"):
                    endings[event["event"]] = event
                else:
                    on_event(event)
        except BaseException:
            stop(process)
            raise
        code = process.wait()
        stderr.seek(0)
        complaint = stderr.read().decode("utf-8", "replace").strip()
    # A result that came just before the cancelling did is saved, and so it counts.
    if "result" in endings and (code in (_DONE, _NOT_CONVERGED) or is_cancelled()):
        return endings["result"]
    if is_cancelled():
        raise Cancelled("Cancelled.")
    raise EngineError(endings["error"]["text"] if "error" in endings else _explain(python, code, complaint))


def _start(python: str, arguments: Sequence[str], stderr: IO[bytes]) -> subprocess.Popen[bytes]:
    if not python:
        raise EngineError(f"C-logit SUE has no engine yet. {_HOW_TO_INSTALL}")
    try:
        return start(python, ["-m", "clogit_plugin", arguments[0], "--json", *arguments[1:]], stderr)
    except OSError as error:
        raise EngineError(
            f"The engine's Python, {python}, cannot be started: {error.strerror}. {_HOW_TO_INSTALL}"
        ) from None


def _events(process: subprocess.Popen[bytes], is_cancelled: Callable[[], bool]) -> Iterator[dict[str, Any]]:
    for line in lines_of(process, is_cancelled):
        try:
            event = json.loads(line)
        except ValueError:
            continue  # a library printed something
        if isinstance(event, dict) and "event" in event:
            yield event


def _explain(python: str, code: int, complaint: str) -> str:
    if complaint.endswith("No module named clogit_plugin"):
        return f"The C-logit engine is not installed in {python}. {_HOW_TO_INSTALL}"
    if code == _BAD_INPUT and ": error: argument " in complaint:  # from argparse, after the usage
        return complaint.rpartition(": error: argument ")[2]
    last_lines = "\n".join(complaint.splitlines()[-12:])
    return (
        f"The engine ended without a result (exit code {code}). It may have run out of memory, or its "
        f"installation may be incomplete: Plugins > C-logit SUE > Set up the engine renews it.\n{last_lines}"
    ).rstrip()
