"""Runs on QGIS's Python: loads the plugin from the profile given, and answers each line of JSON on stdin."""

import json
import os
import sys
import traceback
from pathlib import Path

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)


class Feedback(QgsProcessingFeedback):
    def __init__(self, cancel_at):
        super().__init__()
        self.cancel_at = cancel_at
        self.log = {"stages": [], "info": [], "warnings": [], "errors": [], "percentages": []}
        self.progressChanged.connect(self.log["percentages"].append)

    def setProgressText(self, text):
        self.log["stages"].append(text.partition(":")[0])
        if self.log["stages"][-1] == self.cancel_at:
            self.cancel()

    def pushInfo(self, text):
        self.log["info"].append(text)

    def pushConsoleInfo(self, text):
        self.log["info"].append(text)

    def pushCommandInfo(self, text):
        self.log["info"].append(text)

    def pushWarning(self, text):
        self.log["warnings"].append(text)

    def reportError(self, text, fatalError=False):
        self.log["errors"].append(text)


def run(algorithm, parameters, python, load=False, cancel_at=None, keep_layers=False):
    if not keep_layers:
        QgsProject.instance().clear()
    ProcessingConfig.setSettingValue("CLOGIT_PYTHON", python)
    feedback, outputs, refusal = Feedback(cancel_at), {}, None
    try:
        outputs = (processing.runAndLoadResults if load else processing.run)(
            algorithm, parameters, feedback=feedback
        )
    except QgsProcessingException as error:
        refusal = str(error)
    layers = {each.name(): each.renderer().type() for each in QgsProject.instance().mapLayers().values()}
    rows = rows_of(outputs["OUTPUT"]) if "OUTPUT" in outputs else []
    feedback.log["log"] = "\n".join(feedback.log["info"])
    return {"outputs": outputs, "refusal": refusal, "layers": layers, "rows": rows, **feedback.log}


def rows_of(source):
    layer = QgsVectorLayer(source)
    return [{name: row[name] for name in layer.fields().names()} for row in layer.getFeatures()]


def execute(code, python, keep_layers=False):
    """As the Python console does. Returns what the code leaves in `answer`."""
    if not keep_layers:
        QgsProject.instance().clear()
    ProcessingConfig.setSettingValue("CLOGIT_PYTHON", python)
    namespace = {"processing": processing, "QgsProject": QgsProject, "os": os}
    exec(code, namespace)
    return namespace.get("answer")


answers, sys.stdout = sys.stdout, sys.stderr
application = QgsApplication([], False, sys.argv[1])
application.initQgis()
sys.path += [
    str(Path(application.pkgDataPath(), "python", "plugins")),
    str(Path(sys.argv[1], "python", "plugins")),
]

import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402

Processing.initialize()
assert qgis.utils.loadPlugin("clogit")
assert qgis.utils.startProcessingPlugin("clogit")
for line in sys.stdin:
    request = json.loads(line)
    try:
        answer = {"value": {"run": run, "execute": execute}[request.pop("action")](**request)}
    except Exception:
        answer = {"crash": traceback.format_exc()}
    print(json.dumps(answer, default=lambda _null: None), file=answers, flush=True)
os._exit(0)  # PyQGIS may crash while Python takes it apart
