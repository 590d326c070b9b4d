"""Starts a real QGIS, headless or as the desktop. The scripts in inside/ run there."""

import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from clogit_plugin.cli.main import build_parser
from clogit_plugin.cli.qgis import declared_commands
from clogit_plugin.installing.qgis_package import write_zip
from tests.support.tools import qgis_python, require_tool

INSIDE = Path(__file__).parent / "inside"
_OFFLINE = r"""[core]
NewsFeed\httpfeedqgisorg\disabled=true
NewsFeed\httpsfeedqgisorg\disabled=true

[qgis]
checkVersion=false
allowVersionCheck=false

[app]
plugin_installer\checkOnStart=false

[fonts]
downloadMissingFonts=false
"""


def new_profile(parent):
    """One that keeps off the network."""
    folder = parent / "profiles" / "default"
    (folder / "QGIS").mkdir(parents=True)
    (folder / "QGIS" / "QGIS3.ini").write_text(_OFFLINE)
    return folder


def commands_for_qgis():
    return declared_commands(build_parser().parse_args(["qgis", "zip"]).parsers)


def install_zip(profile):
    with zipfile.ZipFile(write_zip(profile.parent / "plugin.zip", commands_for_qgis())) as archive:
        archive.extractall(profile / "python" / "plugins")


class Qgis:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder

    def _ask(self, **request):
        print(
            json.dumps({"python": sys.executable} | request, default=str), file=self.process.stdin, flush=True
        )
        answer = json.loads(self.process.stdout.readline() or '{"crash": "QGIS ended"}')
        assert "crash" not in answer, answer["crash"]
        return answer["value"]

    def run(self, algorithm, project, parameters, **options):
        parameters = ({"PROJECT": project} if project else {}) | parameters
        if options.get("load"):
            parameters = {"OUTPUT": "TEMPORARY_OUTPUT"} | parameters
        ran = self._ask(action="run", algorithm=f"clogit:{algorithm}", parameters=parameters, **options)
        return SimpleNamespace(**ran | {"rows": pd.DataFrame(ran["rows"])})

    def execute(self, code, **options):
        return self._ask(action="execute", code=code, **options)


@contextmanager
def headless(profile, environment, folder):
    with subprocess.Popen(
        [qgis_python(), INSIDE / "headless.py", profile],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        cwd=folder,
        env=environment | {"QT_QPA_PLATFORM": "offscreen"},
    ) as process:
        yield Qgis(process, folder)


def use_desktop(script, plan, profile, environment, folder):
    """Returns what that script of inside/desktop.py saw."""
    xvfb, qgis = (require_tool(shutil.which(name), name) for name in ("xvfb-run", "qgis"))
    seen, plan_file = folder / "seen.json", folder / "plan.json"
    plan_file.write_text(json.dumps(plan | {"script": script, "seen": seen}, default=str))
    with subprocess.Popen(
        [
            xvfb,
            "-a",
            "--server-args=-screen 0 1400x1100x24",
            qgis,
            "--nologo",
            "--profiles-path",
            profile.parents[1],
            "--code",
            INSIDE / "desktop.py",
        ],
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
