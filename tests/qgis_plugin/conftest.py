import os
import shutil

import pytest

from tests.qgis_plugin.driving import new_profile


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return new_profile(tmp_path_factory.mktemp("QGIS é"))


@pytest.fixture(scope="module")
def qgis_environment(tmp_path_factory):
    """That of a QGIS started from the menu, which knows nothing of the engine, with a home of its own."""
    home = str(tmp_path_factory.mktemp("home"))
    own = {"HOME": home, "TMPDIR": home, "XDG_RUNTIME_DIR": home, "PATH": os.defpath, "LANG": "C.UTF-8"}
    # Numba's cache must stay where it is, or the engine compiles again.
    return own | {
        name: value for name, value in os.environ.items() if name.startswith(("NUMBA_", "CLOGIT_TEST_"))
    }


@pytest.fixture
def slow_run():
    """Parameters that keep the solver busy for tens of seconds, so that a cancel cannot come too late."""
    solver = {"ALGORITHM": "nsagp", "GAP": 0, "MAX_ITER": 10**9, "THREADS": 1}
    return solver | {"THETA": 1000, "COMMONALITY": "congestion", "MAX_ROUTES": 100}


@pytest.fixture
def scheme(project):
    """Gives `project` the scenario "scheme", a copy without results or saved settings."""
    folder = project / "scenarios" / "scheme"
    shutil.copytree(project / "matrices", folder / "matrices")
    shutil.copy(project / "project_database.sqlite", folder)
    return folder
