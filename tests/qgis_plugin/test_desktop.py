"""The dialogs in the real desktop, after `clogit qgis install`. inside/desktop.py does the clicking."""

import subprocess
from pathlib import Path

import pandas as pd
import pytest

import clogit_plugin
from clogit_plugin.installing.examples import create_example
from tests.qgis_plugin.driving import new_profile, use_desktop
from tests.support.projects import sql
from tests.support.tools import qgis_python

CLASSES = [{"name": "car", "core": "car"}, {"name": "truck", "core": "trucks", "pce": 2}]
FROM_HISTORY = {
    "MATRIX": "no such matrix",
    "NAME": "again",
    "GAP": "1e-09",
    "CLASSES": [{"name": "bus", "core": "trucks", "max_routes": 3}],
}


def test_a_session_with_the_dialogs(clogit, project, scheme, slow_run, profile, qgis_environment, tmp_path):
    assert clogit("qgis", "install", "--profile-folder", profile).code == 0
    expected = clogit_plugin.run(
        project, name="python", matrix="demand_mc", theta=1.2, classes=CLASSES, turns=10
    )
    clogit_plugin.run(scheme, name="in the scheme", matrix="demand_omx", theta=1)
    plan = {
        "project": project,
        "other_project": create_example("loophole", tmp_path / "loophole"),
        "drop_downs": ["SCENARIO", "MATRIX", "CORE", "MODE", "TIME_FIELD", "WARM_START"],
        "slow_run": slow_run | {"NAME": "slow"},
        "from_history": FROM_HISTORY,
    }
    seen = use_desktop("session", plan, profile, qgis_environment, tmp_path)
    assert seen["python_errors"] == []

    # The dialog opens on QAequilibraE's project before the engine has answered, and then offers its contents.
    assert seen["at_first"] == {"project": str(project), "status": "Reading the project…"}
    offered = seen["offered"]
    assert offered["SCENARIO"] == ["root", "scheme"]
    assert {"demand_omx", "demand_mc"} <= set(offered["MATRIX"])
    assert offered["CORE"] == ["car", "motorcycle", "trucks", "car, motorcycle, trucks"]
    assert {"car", "trucks"} <= set(offered["MODE"])
    assert "free_flow_time" in offered["TIME_FIELD"]
    assert offered["WARM_START"] == ["python"]
    assert seen["grey"] == {"MODE": "car (default)", "VDF_ALPHA": "b (saved with the project)"}
    assert seen["inherited_theta"] == "1,2"

    early = seen["not_converged"]
    assert early["outputs"]["CONVERGED"] is False
    assert list(early["layers"]) == ["NOT CONVERGED two classes: link flows"]
    for place in (early["dialog_bar"], early["main_bar"], early["log"].splitlines()):
        assert any(text.startswith("NOT CONVERGED: the flows of") for text in place)

    finished = seen["converged"]
    assert finished["outputs"]["CONVERGED"] is True
    assert finished["dialog_bar"] == []
    assert finished["layers"] == {"finished: link flows": "RuleRenderer"}
    assert finished["collapsed"] == seen["select_link"]["collapsed"] == []
    assert "Solving" in finished["log"]
    assert Path(finished["outputs"]["REPORT"]).suffix == ".html"
    pd.testing.assert_frame_equal(
        clogit_plugin.load_result(project, "finished").results(), expected.results()
    )

    assert not seen["cancelled"]["succeeded"]
    assert "Cancelled. The project is as it was." in seen["cancelled"]["log"]
    assert "slow" not in set(clogit_plugin.list_results(project)["name"])

    assert seen["results_of_scenario"] == ["in the scheme"]
    assert "not an AequilibraE project" in seen["no_project"]["status"]
    assert seen["no_project"]["matrices"] == []
    assert seen["other_matrices"] == ["demand"]

    assert seen["select_link"]["layers"] == {"finished: trips through 28 or 43": "RuleRenderer"}
    assert seen["batch_results"] == ["python", "two classes", "finished"]
    assert seen["batch_classes"] == '[{"name": "car"}]'
    assert seen["model_theta"] == "0.5"
    assert seen["after_unload"] is False
    assert seen["from_history"] == FROM_HISTORY


def test_unsaved_edits_the_run_module_and_plain_boxes(clogit, project, qgis_environment, tmp_path):
    profile = new_profile(tmp_path)
    assert clogit("qgis", "install", "--profile-folder", profile).code == 0
    (project / "run").mkdir(exist_ok=True)
    (project / "run" / "__init__.py").write_text("")  # the stock one needs the libraries of QAequilibraE
    assert clogit("install", project).code == 0
    seen = use_desktop("other_ways_in", {"project": project}, profile, qgis_environment, tmp_path)
    assert seen["python_errors"] == []

    assert "unsaved edits in 'links'. Save them now?" in seen["declined"][0]
    assert "Save or discard them" in seen["declined"][1]
    assert seen["edited"]["succeeded"]
    assert sql(project, "SELECT capacity_ab FROM links WHERE ogc_fid = 1") == [(700,)]
    edited = clogit_plugin.load_result(project, "edited").results().iloc[0]
    assert pytest.approx(edited.PCE_AB / 700) == edited.VOC_AB

    assert seen["from_run_module"]["RESULT"] == "clogit_sue"
    assert clogit_plugin.load_result(project, "clogit_sue").settings["classes"][0]["theta"] == 0.7
    assert "has no box for preloads" in seen["run_module_with_preloads"]
    assert "Plugins > Manage and Install Plugins" in seen["run_module_without_plugin"]

    assert seen["plain_boxes"]["succeeded"] and seen["drop_downs_among_plain_boxes"] == 0
    assert [each["name"] for each in clogit_plugin.load_result(project, "plain").record["classes"]] == ["bus"]


def test_the_widgets_come_through_the_registry_as_in_qgis_4_4(clogit, project, qgis_environment, tmp_path):
    version = [qgis_python(), "-c", "from qgis.core import Qgis; print(Qgis.QGIS_VERSION_INT)"]
    if int(subprocess.check_output(version)) < 34415:
        pytest.skip("the registry of an older QGIS cannot serve Python; make test-qgis SUITE=forky runs this")
    profile = new_profile(tmp_path)
    assert clogit("qgis", "install", "--profile-folder", profile).code == 0
    seen = use_desktop("through_the_registry", {"project": project}, profile, qgis_environment, tmp_path)
    assert seen["python_errors"] == []
    assert seen["metadata"] == {"widget_wrapper": {"widget_type": "clogit"}}
    assert seen["assigned"]["succeeded"]
    assert len(clogit_plugin.load_result(project, "base").record["classes"]) == 2
    assert (seen["batch_results"], seen["model_theta"]) == (["base"], "0.5")
