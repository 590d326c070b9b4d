"""The offer "Try an example", which follows the set-up of the engine."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import Qgis
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QPushButton

from .alerts import may_use_main_window

TITLE = "Try an example"


def offer() -> None:
    """In the main window, and in the dialog of the set-up, which may hide it."""
    if may_use_main_window():
        for window in (qgis.utils.iface, *_set_up_dialogs()):
            _offer_in(window.messageBar())


def open_dialog() -> None:
    """Filled in, so that Run ends in a map."""
    import processing

    for dialog in _set_up_dialogs():
        dialog.close()
    processing.execAlgorithmDialog("clogit:example", {"NAME": "sioux_falls", "PROJECT": str(_new_folder())})


def _offer_in(bar: Any) -> None:
    message = bar.createMessage("C-logit SUE", "The engine is ready.")
    button = QPushButton(TITLE)
    button.setAutoDefault(False)
    # Not from within the click: the button is gone before the dialog closes.
    button.clicked.connect(lambda: QTimer.singleShot(0, open_dialog))
    button.clicked.connect(message.dismiss)
    message.layout().addWidget(button)
    bar.pushWidget(message, Qgis.MessageLevel.Success, 0)


def _set_up_dialogs() -> list[Any]:
    dialogs = (each for each in QApplication.topLevelWidgets() if hasattr(each, "algorithmFinished"))
    return [each for each in dialogs if each.isVisible() and each.algorithm().id() == "clogit:setup"]


def _new_folder() -> Path:
    names = ("clogit-example" if number == 1 else f"clogit-example-{number}" for number in count(1))
    return next(Path.home() / name for name in names if not (Path.home() / name).exists())
