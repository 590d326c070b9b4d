"""Starts a Python outside QGIS, reads what it prints, and stops it."""

from __future__ import annotations

import os
import queue
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import IO

from .environment import engine_environment, with_home_of_qgis

_POLL_SECONDS = 0.1
_CLEAN_UP_SECONDS = 10.0
_START_SECONDS = 30.0
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def start(python: str, arguments: Sequence[str], stderr: IO[bytes] | int) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [python, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=_environment(python),
        creationflags=_NO_WINDOW,
    )


def succeeds(python: str, code: str) -> bool:
    return _succeeds(python, code, _environment(python))


def _environment(python: str) -> dict[str, str]:
    """Without QGIS's variables, unless this Python works only with them."""
    plain = engine_environment(os.environ, python)
    if "PYTHONHOME" in os.environ:
        for environment in (plain, with_home_of_qgis(os.environ, python)):
            if _succeeds(python, "import ctypes, sqlite3, ssl", environment):  # each loads a library
                return environment
    return plain


def _succeeds(python: str, code: str, environment: dict[str, str]) -> bool:
    try:
        subprocess.run(
            [python, "-c", code],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment,
            creationflags=_NO_WINDOW,
            timeout=_START_SECONDS,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return False
    return True


def lines_of(process: subprocess.Popen[bytes], is_cancelled: Callable[[], bool]) -> Iterator[bytes]:
    """Until the process ends. A thread reads, since Windows cannot wait on a pipe for a limited time."""
    lines: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_read_lines, args=(process.stdout, lines), daemon=True).start()
    while True:
        if is_cancelled():
            stop(process)
        try:
            line = lines.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if is_cancelled() and process.poll() is not None:
                return  # a child of the process still holds the pipe
            continue
        if not line:
            return
        yield line


def _read_lines(stream: IO[bytes], lines: queue.Queue[bytes]) -> None:
    with suppress(OSError), stream:
        for line in stream:
            lines.put(line)
    lines.put(b"")


def stop(process: subprocess.Popen[bytes]) -> None:
    """On Windows this kills at once. Saving is all or nothing, so the project comes to no harm."""
    process.terminate()
    try:
        process.wait(_CLEAN_UP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
