"""The algorithm "Set up the engine", and the offer to run it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QPushButton

from . import options
from .engine import EngineError
from .private_engine import new_engine

TITLE = "Set up the engine"


class _News(QObject):
    engine_ready = pyqtSignal()


news = _News()


class SetUp(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return TITLE

    def shortHelpString(self) -> str:
        return (
            "C-logit SUE computes in a Python of its own. Press <b>Run</b> to make one in your profile.\n"
            "That downloads AequilibraE and other libraries with pip, and takes a few minutes and 1 GB of "
            "disk. The packages of QGIS and of other plugins are not touched.\n"
            "It starts from the Python of QGIS. If that is older than 3.11, choose another."
        )

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()

    def flags(self) -> Any:
        flag = QgsProcessingAlgorithm.Flag
        return (super().flags() | flag.FlagHideFromModeler) & ~flag.FlagSupportsBatch

    def createInstance(self) -> SetUp:
        return SetUp()

    def initAlgorithm(self, _configuration: Any = None) -> None:
        any_file = "All files (*)"  # the stock filter refuses a name without a dot
        self.addParameter(
            QgsProcessingParameterFile("PYTHON", "Python to start from", optional=True, fileFilter=any_file)
        )
        self.addOutput(QgsProcessingOutputString("ENGINE", "Python of the engine"))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        chosen = self.parameterAsFile(parameters, "PYTHON", context).strip().strip('"')
        # Not in the plugin's folder, which QGIS copies and deletes whole.
        home = Path(QgsApplication.qgisSettingsDirPath(), "clogit-engine").absolute()
        try:
            with new_engine(home, chosen, feedback) as python:
                options.record_python(python)
        except EngineError as error:
            raise QgsProcessingException(str(error)) from None
        except OSError as error:
            raise QgsProcessingException(
                f"{error.filename} cannot be written: {error.strerror}. Make its folder writable."
            ) from None
        feedback.setProgress(100)
        feedback.pushInfo("The engine is ready. Next, choose Plugins > C-logit SUE > Try an example.")
        return {"ENGINE": python}

    def postProcessAlgorithm(self, _context: Any, _feedback: Any) -> dict[str, Any]:
        options.forget_chosen_python()
        news.engine_ready.emit()
        return {}


def open_dialog() -> None:
    import processing

    processing.execAlgorithmDialog("clogit:setup", {})


def offer(bar: Any) -> None:
    """A message with a button, for as long as there is no engine."""
    if options.has_engine():
        return
    message, button = bar.createMessage("C-logit SUE", "It has no engine yet."), QPushButton(TITLE)
    button.setAutoDefault(False)
    # Not from within the click: the button is gone before the dialog closes.
    button.clicked.connect(lambda: QTimer.singleShot(0, open_dialog))
    message.layout().addWidget(button)
    news.engine_ready.connect(message.dismiss)
    bar.pushWidget(message, Qgis.MessageLevel.Warning, 0)
