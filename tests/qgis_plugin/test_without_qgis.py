"""The parts of the plugin that need no QGIS, and the rules for its source."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from clogit_plugin.qgis_plugin import sue_inputs
from clogit_plugin.qgis_plugin.environment import engine_environment
from clogit_plugin.qgis_plugin.inputs import Kind, as_setting
from clogit_plugin.qgis_plugin.offers import Offers
from clogit_plugin.run_files.layers import parse_settings
from clogit_plugin.settings import ClassSettings, RunSettings, declared
from tests.qgis_plugin.driving import INSIDE
from tests.support.tools import qgis_python

SOURCES = sorted(Path(sue_inputs.__file__).parent.glob("*.py"))
BY_NAME = sue_inputs.inputs_of(declared())
INPUTS = list(BY_NAME.values())
FIELDS = ClassSettings.model_fields | RunSettings.model_fields
LEAST = {"matrix": "demand", "theta": 1}


def test_the_source_suits_python_3_7_and_qt_6_and_imports_only_qgis_and_the_standard_library():
    allowed = {*sys.stdlib_module_names, "qgis", "processing"}
    for source in SOURCES:
        text = source.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(text, feature_version=(3, 7))):
            if isinstance(node, ast.Import):
                assert {alias.name.partition(".")[0] for alias in node.names} <= allowed, source
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 1 or node.module.partition(".")[0] in allowed, source
        assert not re.findall(r"\.remove(?:prefix|suffix)\(|\.exec_\(|\bQt\.\w+\b(?!\.)", text), source


def test_every_name_of_qt_is_in_pyqt6():
    checked = subprocess.run(
        [qgis_python(), INSIDE / "qt6_names.py", *SOURCES], capture_output=True, text=True
    )
    if "No module named 'PyQt6'" in checked.stderr:
        pytest.skip("PyQt6 is not installed; make test-qgis has it")
    assert (checked.returncode, checked.stdout, checked.stderr) == (0, "", "")


def test_the_grey_defaults_and_the_words_on_offer_are_those_of_the_engine():
    assert {each.key for each in INPUTS} <= set(FIELDS)
    shown = {each.key: each.default for each in INPUTS if each.default}
    assert parse_settings(LEAST | shown) == parse_settings(LEAST)
    for each in (each for each in INPUTS if each.kind is Kind.WORD):
        for word in each.words:
            parse_settings(LEAST | {each.key: word})


@pytest.mark.parametrize(
    ("typed", "sent"),
    [("0,5", "0.5"), ("0,125", "0.125"), ("1,5e-6", "1.5e-6"), ("1,200", "1,200"), ("10,000", "10,000")],
)
def test_a_decimal_comma_is_taken_unless_it_could_separate_thousands(typed, sent):
    assert as_setting(Kind.NUMBER, typed) == sent


def test_the_grey_text_follows_the_settings_saved_with_the_project():
    saved = {"beta": 0, "matrix": "AM", "classes": [{"name": "car", "theta": 2}]}
    offers = Offers({"settings": saved, "matrices": {"am": ["all"]}}, {})
    assert offers.placeholder(BY_NAME["BETA"]) == "0 (saved with the project)"
    assert offers.placeholder(BY_NAME["THETA"]) == "as saved for each class"
    assert offers.names(BY_NAME["CORE"]) == ["all"]
    # Classes of the dialog take the place of the saved ones.
    assert Offers(offers.description, {"classes": [{}]}).placeholder(BY_NAME["THETA"]).startswith("needed")


def test_the_variables_of_osgeo4w_and_of_the_mac_bundle_stay_behind(tmp_path):
    (tmp_path / "Library" / "bin").mkdir(parents=True)
    folders = [
        "/OSGeo4W/bin",
        "/OSGeo4W/apps/Python39",
        "/Applications/QGIS.app/Contents/MacOS/bin",
        "/system",
    ]
    theirs = [
        "PythonHome",
        "DYLD_FRAMEWORK_PATH",
        "GDAL_DRIVER_PATH",
        "QT_PLUGIN_PATH",
        "__PYVENV_LAUNCHER__",
    ]
    users = {"SYSTEMROOT": "/Windows", "NUMBA_CACHE_DIR": "/cache", "PROJECTS": "/mine"}
    inherited = dict.fromkeys([*theirs, "OSGEO4W_ROOT"], "/OSGeo4W") | {"PATH": os.pathsep.join(folders)}

    environment = engine_environment(inherited | users, str(tmp_path / "python.exe"))
    searched = environment.pop("PATH").split(os.pathsep)
    assert searched == [str(tmp_path), str(tmp_path / "Library" / "bin"), "/system"]
    assert environment == users | {"PYTHONSAFEPATH": "1", "PYTHONIOENCODING": "utf-8"}
