"""The dialogs in the real desktop, after `clogit qgis install`. inside/desktop.py does the clicking."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pandas as pd

import clogit_plugin
from clogit_plugin.installing.examples import create_example
from tests.support.tools import require_tool

CLASSES = [{"name": "car", "core": "car"}, {"name": "truck", "core": "trucks", "pce": 2}]
FROM_HISTORY = {
    "MATRIX": "no such matrix",
    "NAME": "again",
    "GAP": "1e-09",
    "CLASSES": [{"name": "bus", "core": "trucks", "max_routes": 3}],
}


def use_desktop(plan, profile, environment, folder):
    xvfb, qgis = (require_tool(shutil.which(name), name) for name in ("xvfb-run", "qgis"))
    seen, plan_file = folder / "seen.json", folder / "plan.json"
    plan_file.write_text(json.dumps(plan | {"seen": seen}, default=str))
    script = Path(__file__).parent / "inside" / "desktop.py"
    with subprocess.Popen(
        [xvfb, "-a", qgis, "--nologo", "--profiles-path", profile.parents[1], "--code", script],
        env=environment | {"CLOGIT_TEST_PLAN": str(plan_file)},
        cwd=folder,
        start_new_session=True,
    ) as desktop:
        try:
            assert desktop.wait(timeout=1200) == 0
        finally:
            if desktop.poll() is None:
                os.killpg(desktop.pid, signal.SIGKILL)
    return json.loads(seen.read_text())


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
    seen = use_desktop(plan, profile, qgis_environment, tmp_path)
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
