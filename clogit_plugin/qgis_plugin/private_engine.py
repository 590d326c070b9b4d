"""Installs the engine from the plugin's wheel, in a virtual environment of its own."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from . import process
from .engine import Cancelled, EngineError

_IS_RECENT = "import sys; sys.exit(sys.version_info < (3, 11))"
_PIP = ("-m", "pip", "install", "--require-virtualenv", "--no-user", "--no-input", "--prefer-binary")
_QUIETLY_AND_FAST = ("--disable-pip-version-check", "--progress-bar=off", "--no-compile")
_ABOUT_SO_MANY_PACKAGES = 45  # pip does not say beforehand
_PIP_ADVICE = (
    "pip needs the Python Package Index, and 1 GB of disk. Behind a proxy, set HTTPS_PROXY under Settings > "
    "Options > System > Environment. On macOS, AequilibraE must be compiled, which needs a C++ compiler."
)


@contextmanager
def new_engine(home: Path, chosen_python: str, feedback: Any) -> Iterator[str]:
    """Yields its Python. The earlier engines in `home` go only once the block has succeeded."""
    base, folder = _base_python(chosen_python), home / uuid.uuid4().hex[:8]
    python = str(folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    wheel = next(Path(__file__).parent.glob("*.whl"), None)
    if wheel is None:
        raise EngineError("The plugin lacks its wheel. Install it again from its ZIP.")
    try:
        feedback.setProgressText(f"Making an environment in {folder}, with {base}")
        # venv would install pip without PYTHONHOME, which the Python of OSGeo4W needs.
        _run(base, ["-m", "venv", "--without-pip", str(folder)], feedback, f"Is {home} writable?")
        _run(python, ["-m", "ensurepip"], feedback, "On Debian and Ubuntu: sudo apt install python3-venv")
        feedback.setProgress(5)
        feedback.setProgressText("Downloading and installing")
        _run(python, [*_PIP, *_QUIETLY_AND_FAST, str(wheel)], feedback, _PIP_ADVICE)
        feedback.setProgress(75)
        feedback.setProgressText("Checking")
        _run(python, ["-m", "clogit_plugin", "doctor"], feedback, "Try another Python.")
        feedback.setProgress(80)
        feedback.setProgressText("Compiling")
        _run(python, ["-m", "clogit_plugin", "compile"], feedback, "Try another Python.")
        yield python
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    for earlier in home.glob("[0-9a-f]" * 8):
        if earlier != folder:
            shutil.rmtree(earlier, ignore_errors=True)


def _base_python(chosen: str) -> str:
    for python in [chosen] if chosen else _pythons_at_hand():
        if process.succeeds(python, _IS_RECENT):
            return python
    found = f"{chosen} is not Python 3.11 or later" if chosen else "No Python 3.11 or later was found"
    raise EngineError(f"{found}. Install one, from python.org for example, and choose it in this dialog.")


def _pythons_at_hand() -> list[str]:
    """That of QGIS first. On Windows and macOS, sys.executable is QGIS itself."""
    prefix, programs = Path(sys.base_prefix), Path(sys.executable).parent
    folders = [prefix, prefix / "bin", programs, programs / "bin"]
    names = (f"python3.{sys.version_info.minor}", "python3", "python")
    found = [shutil.which(name, path=str(folder)) for folder in folders for name in names]
    return list(dict.fromkeys(filter(None, [*found, *map(shutil.which, names)])))


def _run(python: str, arguments: list[str], feedback: Any, advice: str) -> None:
    try:
        running = process.start(python, arguments, subprocess.STDOUT)
    except OSError as error:
        raise EngineError(f"{python} cannot be started: {error.strerror}. Choose another Python.") from None
    printed, packages = [], 0
    try:
        for line in process.lines_of(running, feedback.isCanceled):
            printed.append(line.decode("utf-8", "replace").rstrip())
            feedback.pushConsoleInfo(printed[-1])
            if printed[-1].startswith(("Collecting", "Processing")):
                packages += 1
                feedback.setProgress(5 + 60 * min(packages / _ABOUT_SO_MANY_PACKAGES, 1))
    except BaseException:
        process.stop(running)
        raise
    code = running.wait()
    if feedback.isCanceled():
        raise Cancelled("Cancelled. Nothing was installed.")
    if code != 0:
        last_lines = "\n".join(printed[-3:])
        raise EngineError(f"The engine was not set up: {arguments[1]} failed. {advice}\n{last_lines}")
