"""What the plugin takes from QGIS's settings."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsSettings

from .names import PYTHON_OPTION, PYTHON_RECORD

_LAST_PROJECT = "clogit/lastProject"
_PLAIN_BOXES = "CLOGIT_PLAIN_BOXES"
_RECORD = Path(__file__).with_name(PYTHON_RECORD)


def add_to_processing(group: str, icon: Any) -> None:
    option = Setting(
        group,
        PYTHON_OPTION,
        "Python of the engine",
        "",
        valuetype=Setting.FILE,
        # QGIS's own check would refuse to save any option once this Python is gone.
        validator=lambda _path: True,
        placeholder=_recorded_python(),
    )
    ProcessingConfig.setGroupIcon(group, icon)
    for each in (option, Setting(group, _PLAIN_BOXES, "Plain text boxes in place of drop-downs", False)):
        each.read()
        ProcessingConfig.addSetting(each)


def remove_from_processing() -> None:
    ProcessingConfig.removeSetting(PYTHON_OPTION)
    ProcessingConfig.removeSetting(_PLAIN_BOXES)


def wants_plain_boxes() -> bool:
    return bool(ProcessingConfig.getSetting(_PLAIN_BOXES))


def engine_python() -> str:
    """The option, or else the Python that installed the plugin or that it set up. Empty without either."""
    chosen = str(ProcessingConfig.getSetting(PYTHON_OPTION) or "")
    return chosen.strip().strip('"') or _recorded_python()  # "Copy as path" on Windows adds quotes


def has_engine() -> bool:
    return bool(engine_python() and shutil.which(engine_python()))


def record_python(python: str) -> None:
    """An upgrade of the plugin drops the record, so the new plugin never runs the old engine."""
    _RECORD.write_text(python, "utf-8", "surrogateescape")


def forget_chosen_python() -> None:
    ProcessingConfig.setSettingValue(PYTHON_OPTION, "")


def _recorded_python() -> str:
    return _RECORD.read_text("utf-8", "surrogateescape").strip() if _RECORD.is_file() else ""


def last_project() -> str | None:
    folder = QgsSettings().value(_LAST_PROJECT, "", type=str)
    return folder if folder and Path(folder).is_dir() else None


def remember_project(folder: str) -> None:
    QgsSettings().setValue(_LAST_PROJECT, folder)
