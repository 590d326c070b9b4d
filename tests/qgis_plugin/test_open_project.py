"""A real AequilibraE project that is open inside QGIS, held where QAequilibraE holds it."""

from pathlib import Path

import aequilibrae

from tests.qgis_plugin.driving import headless, install_zip

OPEN = """
import qgis.utils, types
from aequilibrae import Project

qgis.utils.plugins["qaequilibrae"] = types.SimpleNamespace(project=Project.from_path({!r}))
"""
PRESS_ITS_BUTTONS = """
import qgis.utils

project = qgis.utils.plugins["qaequilibrae"].project
project.matrices.update_database()
answer = [len(project.results.get_results({0!r})), project.matrices.get_matrix({0!r} + "_car").zones]
"""


def test_it_knows_the_outputs_of_a_run(profile, qgis_environment, project, spatialite, tmp_path):
    install_zip(profile)
    libraries = {
        "PYTHONPATH": str(Path(aequilibrae.__file__).parents[1])
    }  # as QAequilibraE puts its own first
    given = {"MATRIX": "demand_omx", "THETA": 1.2, "LOGSUM": True}
    with headless(profile, qgis_environment | libraries, tmp_path) as qgis:
        qgis.execute(OPEN.format(str(project)))
        assert qgis.run("sue", None, given | {"NAME": "base"}).refusal is None
        assert qgis.execute(PRESS_ITS_BUTTONS.format("base")) == [76, 24]

        late = qgis.run("sue", None, given | {"NAME": "late"}, cancel_at="Writing the map")
        assert "its result is saved" in late.refusal
        assert qgis.execute(PRESS_ITS_BUTTONS.format("late")) == [76, 24]
