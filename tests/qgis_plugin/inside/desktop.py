"""Runs in the QGIS desktop, through --code: uses the dialogs as a person would, and writes what it saw.

CLOGIT_TEST_PLAN names a JSON file with the script to follow, the projects to use and the file to write.
"""

import json
import os
import runpy
import sys
import time
import traceback
from pathlib import Path
from types import SimpleNamespace

import processing
import qgis.utils
from processing.core.ProcessingConfig import ProcessingConfig
from processing.core.ProcessingResults import resultsList
from qgis.core import (
    QgsApplication,
    QgsDataSourceUri,
    QgsFeature,
    QgsGeometry,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsProcessingModelerParameterWidget
from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAction,
    QApplication,
    QComboBox,
    QDockWidget,
    QLabel,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QTextEdit,
    QWidget,
)
from qgis.utils import iface

PLAN = json.loads(Path(os.environ["CLOGIT_TEST_PLAN"]).read_text())
PATIENCE_SECONDS = 600
seen = {"python_errors": []}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        assert not seen["python_errors"]
        loop = QEventLoop()
        QTimer.singleShot(50, loop.quit)
        loop.exec()


def open_dialog(algorithm, parameters=None):
    dialog = processing.createAlgorithmDialog(algorithm, parameters or {})
    dialog.show()
    return dialog


def box(dialog, name):
    return dialog.findChild(QWidget, name)


def items(combo):
    return [combo.itemText(index) for index in range(combo.count()) if combo.itemText(index)]


def choose(combo, text):
    wait_until(lambda: text in items(combo))
    combo.setCurrentIndex(combo.findText(text))


def type_into(widget, text):
    line = widget if isinstance(widget, QLineEdit) else widget.findChild(QLineEdit)
    line.clear()
    line.insert(text)


def status(dialog):
    return "".join(
        label.text() for label in box(dialog, "PROJECT").findChildren(QLabel) if not label.isHidden()
    )


def messages(bar):
    return [item.text() for item in bar.items()]


def layers():
    return QgsProject.instance().mapLayers().values()


def collapsed_legends():
    panel, entries = iface.layerTreeView(), QgsProject.instance().layerTreeRoot().findLayers()
    return [entry.name() for entry in entries if not panel.isExpanded(panel.node2index(entry))]


def run(dialog, cancel_when=None):
    finished, before = [], set(layers())
    dialog.algorithmFinished.connect(lambda succeeded, outputs: finished.append((succeeded, outputs)))
    log = dialog.findChild(QTextEdit, "txtLog")
    log.clear()
    QTest.mouseClick(dialog.runButton(), Qt.MouseButton.LeftButton)
    if cancel_when:
        wait_until(lambda: cancel_when in log.toPlainText() or finished)
        QTest.mouseClick(dialog.cancelButton(), Qt.MouseButton.LeftButton)
    wait_until(lambda: finished)
    return {
        "succeeded": finished[0][0],
        "outputs": finished[0][1],
        "log": log.toPlainText(),
        "dialog_bar": messages(dialog.messageBar()),
        "main_bar": messages(iface.messageBar()),
        "layers": {layer.name(): layer.renderer().type() for layer in layers() if layer not in before},
        "collapsed": collapsed_legends(),
    }


def look_at(widget, name):
    """CLOGIT_TEST_PICTURES names a folder for screenshots."""
    if "CLOGIT_TEST_PICTURES" in os.environ:
        QTest.qWait(500)
        widget.grab().save(str(Path(os.environ["CLOGIT_TEST_PICTURES"], f"{name}.png")))


def with_next_window(is_wanted, action):
    """For a window that blocks the call which opens it."""

    def look():
        found = [each for each in QApplication.topLevelWidgets() if each.isVisible() and is_wanted(each)]
        if not found:
            QTimer.singleShot(50, look)
            return
        try:
            action(found[0])
        finally:
            if found[0].isVisible():  # closing an answered message would change its answer
                found[0].close()

    QTimer.singleShot(0, look)


def answer_messages(texts, button, *later):
    def answer(message):
        texts.append(message.text())
        look_at(message, f"message{len(texts)}")
        message.button(button).click()
        if later:
            answer_messages(texts, *later)

    with_next_window(lambda window: isinstance(window, QMessageBox), answer)


def is_dialog_of(algorithm):
    return lambda window: hasattr(window, "algorithmFinished") and window.algorithm().id() == algorithm


def assign_two_classes():
    # All that the plugin reads of QAequilibraE, which needs a newer QGIS than Debian 12 has.
    open_project = SimpleNamespace(project_base_path=Path(PLAN["project"]))
    qgis.utils.plugins["qaequilibrae"] = SimpleNamespace(project=open_project)
    dialog = open_dialog("clogit:sue")
    del qgis.utils.plugins["qaequilibrae"]
    seen["at_first"] = {"project": box(dialog, "PROJECT").value(), "status": status(dialog)}
    choose(box(dialog, "MATRIX"), "demand_mc")
    seen["offered"] = {name: items(box(dialog, name)) for name in PLAN["drop_downs"]}
    seen["grey"] = {each: box(dialog, each).lineEdit().placeholderText() for each in ("MODE", "VDF_ALPHA")}

    type_into(box(dialog, "THETA"), "1,2")
    type_into(box(dialog, "NAME"), "two classes")
    table = box(dialog, "CLASSES")
    for _ in range(2):
        QTest.mouseClick(table.add_button, Qt.MouseButton.LeftButton)
    QTest.mouseClick(table.columns[1].remove_button, Qt.MouseButton.LeftButton)
    car, truck = (column.boxes for column in table.columns)
    choose(car["core"], "car")
    type_into(truck["name"], "truck")
    choose(truck["core"], "trucks")
    type_into(truck["pce"], "2")
    seen["inherited_theta"] = truck["theta"].placeholderText()

    look_at(dialog, "classes")
    type_into(box(dialog, "MAX_ITER"), "1")
    seen["not_converged"] = run(dialog)
    type_into(box(dialog, "MAX_ITER"), "")
    type_into(box(dialog, "NAME"), "finished")
    seen["converged"] = run(dialog)
    wait_until(lambda: "finished" in items(box(dialog, "WARM_START")))

    for name, text in PLAN["slow_run"].items():
        type_into(box(dialog, name), str(text))
    seen["cancelled"] = run(dialog, cancel_when="Solving")
    return dialog


def follow_another_project(dialog):
    choose(box(dialog, "SCENARIO"), "scheme")
    wait_until(lambda: not status(dialog))
    seen["results_of_scenario"] = items(box(dialog, "WARM_START"))
    type_into(box(dialog, "SCENARIO"), "")
    type_into(box(dialog, "PROJECT"), str(Path(PLAN["project"]).parent))
    seen["no_project"] = {"status": status(dialog), "matrices": items(box(dialog, "MATRIX"))}
    type_into(box(dialog, "PROJECT"), PLAN["other_project"])
    wait_until(lambda: not status(dialog))
    seen["other_matrices"] = items(box(dialog, "MATRIX"))
    type_into(box(dialog, "PROJECT"), PLAN["project"])
    dialog.close()  # while the engine is still describing


def select_links_on_the_map():
    (flows,) = QgsProject.instance().mapLayersByName("finished: link flows")
    iface.setActiveLayer(flows)
    flows.selectByExpression("link_id IN (28, 43)")
    dialog = open_dialog("clogit:selectlink")
    choose(box(dialog, "RESULT"), "finished")
    box(dialog, "LINKS").findChild(QAction).trigger()
    seen["select_link"] = run(dialog)
    dialog.close()


def open_batch_and_modeler():
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    registry = QgsApplication.processingRegistry()
    batch = BatchAlgorithmDialog(registry.createAlgorithmById("clogit:sue"), iface.mainWindow())
    batch.show()
    wait_until(lambda: items(box(batch, "WARM_START")))
    seen["batch_results"] = items(box(batch, "WARM_START"))
    box(batch, "CLASSES").set_value([{"name": "car"}])
    seen["batch_classes"] = box(batch, "CLASSES").text()
    look_at(batch, "batch")
    batch.close()
    model = QgsProcessingModelAlgorithm()
    step = ModelerParametersDialog(registry.createAlgorithmById("clogit:sue"), model)
    inputs = {
        each.parameterDefinition().name(): each
        for each in step.findChildren(QgsProcessingModelerParameterWidget)
    }
    type_into(inputs["THETA"], "0.5")
    seen["model_theta"] = step.createAlgorithm().parameterSources()["THETA"][0].staticValue()
    step.close()


def run_with_unsaved_edits():
    source = QgsDataSourceUri()
    source.setDatabase(str(Path(PLAN["project"], "project_database.sqlite")))
    source.setDataSource("", "links", "geometry")
    links = QgsProject.instance().addMapLayer(QgsVectorLayer(source.uri(), "links", "spatialite"))
    links.startEditing()
    links.changeAttributeValue(1, links.fields().lookupField("capacity_ab"), 700)
    given = {"PROJECT": PLAN["project"], "MATRIX": "demand_omx", "THETA": 1.2, "NAME": "edited"}
    dialog, button = open_dialog("clogit:sue", given), QMessageBox.StandardButton
    answer_messages(seen.setdefault("declined", []), button.Cancel, button.Ok)
    dialog.runButton().click()
    answer_messages([], button.Save)
    seen["edited"] = run(dialog)
    dialog.close()


def run_module():
    """The function that the run menu of QAequilibraE calls."""
    text = Path(PLAN["project"], "run", "__init__.py")
    return runpy.run_path(str(text))["clogit_sue"]


def refusal_of(function, **settings):
    try:
        function(**settings)
    except RuntimeError as error:
        return str(error)


def run_from_the_run_module():
    with_next_window(is_dialog_of("clogit:sue"), run)
    seen["from_run_module"] = run_module()(matrix="demand_omx", theta=0.7)
    seen["run_module_with_preloads"] = refusal_of(run_module(), preloads="buses.csv")


def run_with_plain_boxes():
    ProcessingConfig.setSettingValue("CLOGIT_PLAIN_BOXES", True)
    dialog = open_dialog("clogit:sue")
    ProcessingConfig.setSettingValue("CLOGIT_PLAIN_BOXES", False)
    typed = {"MATRIX": "demand_mc", "THETA": "1,2", "CLASSES": '[{"name": "bus", "core": "trucks"}]'}
    for name, text in {**typed, "PROJECT": PLAN["project"], "NAME": "plain"}.items():
        type_into(dialog.mainWidget().wrappers[name].wrappedWidget(), text)
    seen["drop_downs_among_plain_boxes"] = len(dialog.mainWidget().findChildren(QComboBox))
    look_at(dialog, "plain")
    seen["plain_boxes"] = run(dialog)
    dialog.close()


def reload_plugin():
    qgis.utils.unloadPlugin("clogit")
    seen["after_unload"] = QgsApplication.processingRegistry().providerById("clogit") is not None
    qgis.utils.loadPlugin("clogit")
    qgis.utils.startPlugin("clogit")
    dialog = open_dialog("clogit:sue", PLAN["from_history"])
    wait_until(lambda: not status(dialog))
    parameters = dialog.createProcessingParameters()
    seen["from_history"] = {name: parameters[name] for name in PLAN["from_history"]}
    dialog.close()


def session():
    follow_another_project(assign_two_classes())
    select_links_on_the_map()
    open_batch_and_modeler()
    reload_plugin()


def other_ways_in():
    run_with_unsaved_edits()
    run_from_the_run_module()
    run_with_plain_boxes()
    qgis.utils.unloadPlugin("clogit")
    seen["run_module_without_plugin"] = refusal_of(run_module())


def first_run():
    """In a profile that has only the plugin, from its ZIP."""
    qgis.utils.loadPlugin("clogit")
    qgis.utils.startPlugin("clogit")
    dialog = open_dialog("clogit:sue", {"PROJECT": PLAN["project"], "THETA": 1.2, "NAME": "base"})
    bars = (iface.messageBar(), dialog.messageBar())
    seen["offers"] = [messages(bar) for bar in bars]
    seen["menu"] = [
        action.text()
        for menu in iface.pluginMenu().actions()
        if menu.menu()
        for action in menu.menu().actions()
    ]
    look_at(dialog, "offer")

    def set_up(window):
        look_at(window, "set-up")
        seen["cancelled"] = run(window, cancel_when="Downloading and installing")
        seen["left_by_cancel"] = [
            each.name for each in Path(QgsApplication.qgisSettingsDirPath()).glob("clogit-engine/*")
        ]
        seen["set_up"] = run(window)
        look_at(window, "set-up-done")
        if seen["set_up"]["succeeded"]:
            with_next_window(is_dialog_of("clogit:example"), note_example)
            window.messageBar().currentItem().findChild(QPushButton).click()
            wait_until(lambda: "example_on_offer" in seen)

    def note_example(window):
        seen["example_on_offer"] = box(window, "NAME").value()

    with_next_window(is_dialog_of("clogit:setup"), set_up)
    dialog.messageBar().currentItem().findChild(QPushButton).click()
    wait_until(lambda: "set_up" in seen)
    assert seen["set_up"]["succeeded"], seen["set_up"]["log"]
    seen["offers_afterwards"] = [messages(bar) for bar in bars]
    choose(box(dialog, "MATRIX"), "demand_omx")
    seen["assigned"] = run(dialog)
    dialog.close()
    look_at_map("first-map")


def look_at_map(name):
    if "CLOGIT_TEST_PICTURES" in os.environ:
        iface.mainWindow().resize(1100, 760)
        iface.messageBar().clearWidgets()
        for dock in iface.mainWindow().findChildren(QDockWidget):
            dock.setVisible(dock.objectName() == "Layers")
        QTest.qWait(200)
        iface.zoomFull()
        iface.mapCanvas().waitWhileRendering()
        look_at(iface.mainWindow(), name)


def step(name, algorithm, typed, given=None, prepare=None):
    """One dialog of a study. `given` is for the boxes that are QGIS's own."""
    dialog = open_dialog(f"clogit:{algorithm}", given)
    dialog.resize(1000, 900)
    for box_name, text in typed.items():
        type_into(box(dialog, box_name), text)
    if prepare:
        prepare(dialog)
    wait_until(lambda: not status(dialog) or "CLOGIT_TEST_PICTURES" not in os.environ)
    look_at(dialog, f"{name}-dialog")
    seen[name] = run(dialog)
    look_at(dialog, f"{name}-log")
    dialog.close()
    if seen[name]["layers"]:
        seen[name]["stack"] = [each.name() for each in QgsProject.instance().layerTreeRoot().findLayers()]
        look_at_map(f"{name}-map")
    return seen[name]["outputs"]


def try_an_example():
    def run_it(dialog):
        look_at(dialog, "example-dialog")
        seen["example"] = run(dialog)

    sys.modules["clogit.set_up"].news.engine_ready.emit()  # test_set_up.py has the set-up itself
    with_next_window(is_dialog_of("clogit:example"), run_it)
    button = iface.messageBar().currentItem().findChild(QPushButton)
    seen["offer"] = button.text()
    button.click()
    wait_until(lambda: "example" in seen)
    look_at_map("example-map")
    return seen["example"]["outputs"]["RUN_FILE"]


def assign_with_a_closure(run_file):
    def prepare(dialog):
        QTest.qWait(50)
        seen["while_reading"] = [status(dialog), box(dialog, "THETA").y()]
        choose(box(dialog, "CONFIG"), run_file)
        wait_until(lambda: not status(dialog))
        QTest.qWait(50)
        seen["after_reading"] = box(dialog, "THETA").y()
        seen["grey_theta"] = box(dialog, "THETA").placeholderText()
        box(dialog, "CLOSED_LINKS").findChild(QAction).trigger()

    select("base: link flows", "link_id IN (28, 43)")
    step("closure", "sue", {"NAME": "closure"}, prepare=prepare)


def select(layer_name, expression):
    (layer,) = QgsProject.instance().mapLayersByName(layer_name)
    iface.setActiveLayer(layer)
    layer.selectByExpression(expression)


def appraise_a_widening(run_file):
    select("base: link flows", "link_id IN (16, 19)")
    typed = {"CONFIG": run_file, "NAME": "wider", "SCHEME_CHANGE": "scale", "SCHEME_FIELD": "capacity"}

    def take_selection(dialog):
        box(dialog, "SCHEME_LINKS").findChild(QAction).trigger()
        QgsProject.instance().clear()

    step("appraise", "appraise", {**typed, "SCHEME_VALUE": "1,5"}, prepare=take_selection)


def scratch_layer(kind, name, rows):
    """`rows` are WKT, each followed by its attributes."""
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(kind, name, "memory"))
    for shape, *attributes in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(shape))
        feature.setAttributes(attributes)
        layer.dataProvider().addFeatures([feature])
    layer.updateExtents()
    return layer


def cut_a_cordon():
    areas = scratch_layer("Polygon?crs=EPSG:4326", "areas", [[shape] for shape in PLAN["areas"]])
    areas.selectByIds([1])
    QgsProject.instance().layerTreeRoot().findLayer(areas).setItemVisibilityChecked(False)
    selected = QgsProcessingFeatureSourceDefinition(areas.id(), True)
    step("cordon", "cordon", {"RESULT": "base"}, {"AREA": selected})


def import_networks():
    folder = Path(PLAN["files"])
    tntp = {"NET": str(folder / "net.tntp"), "TRIPS": str(folder / "trips.tntp")}
    step("tntp", "importtntp", {"PROJECT": str(folder / "tntp")}, tntp)
    QgsProject.instance().clear()
    typed = {"FOLDER": str(folder), "PROJECT": str(folder / "gmns"), "CENTROIDS": "1, 3"}
    step("gmns", "importgmns", {**typed, "LENGTH_UNIT": "km", "SPEED_UNIT": "km/h"})
    QgsProject.instance().clear()
    roads = scratch_layer("LineString?crs=EPSG:32633&field=Road class:string", "roads", PLAN["roads"])
    QgsProject.instance().setCrs(roads.crs())
    typed = {"PROJECT": str(folder / "gis"), "COLUMN": "link_type=Road class"}
    step("layer", "importnetwork", typed, {"LINKS": roads.id(), "ZONES": str(folder / "zones.gpkg")})
    step("lacking", "check", {})
    types = step("types", "linktypes", {})["RUN_FILE"]
    step("check", "check", {"CONFIG": types})


def whole_study():
    run_file = try_an_example()
    assign_with_a_closure(run_file)
    appraise_a_widening(run_file)
    QgsProject.instance().clear()
    step("open", "open", {"RESULT": "base"})
    cut_a_cordon()
    QgsProject.instance().clear()
    counts = {"COUNTS": PLAN["counts"]}
    step("validate", "validate", {"RESULT": "base"}, counts)
    QgsProject.instance().clear()
    step("calibrate", "calibrate", {"CONFIG": run_file, "FIT": "theta"}, counts)
    step("estimate", "estimatedemand", {"CONFIG": run_file, "NAME": "adjusted", "STRENGTH": "1"}, counts)
    step("routes", "fitroutes", {"CONFIG": run_file, "TIMES_FROM": "base"}, {"ROUTES": PLAN["routes"]})
    QgsProject.instance().clear()
    import_networks()
    seen["reports"] = [each.name for each in resultsList.getResults()]


def through_the_registry():
    """As in QGIS 4.4, which has no WidgetWrapperFactory. Processing's dialogs have imported it already."""
    import processing.gui.wrappers

    del processing.gui.wrappers.WidgetWrapperFactory
    qgis.utils.reloadPlugin("clogit")
    dialog = open_dialog("clogit:sue", {"PROJECT": PLAN["project"], "THETA": 1.2, "NAME": "base"})
    seen["metadata"] = dialog.algorithm().parameterDefinition("MATRIX").metadata()
    choose(box(dialog, "MATRIX"), "demand_omx")
    QTest.mouseClick(box(dialog, "CLASSES").add_button, Qt.MouseButton.LeftButton)
    look_at(dialog, "registry")
    seen["assigned"] = run(dialog)
    dialog.close()
    open_batch_and_modeler()


def main():
    sys.excepthook = lambda *error: seen["python_errors"].append("".join(traceback.format_exception(*error)))
    try:
        globals()[PLAN["script"]]()
    except Exception:
        seen["python_errors"].append(traceback.format_exc())
    Path(PLAN["seen"]).write_text(json.dumps(seen, default=lambda _null: None))
    for layer in layers():
        layer.rollBack()
    QgsProject.instance().clear()  # or QGIS asks whether to save it
    iface.actionExit().trigger()


QTimer.singleShot(0, main)
