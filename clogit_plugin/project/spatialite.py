"""Whether this Python can use SpatiaLite, which creating or opening an AequilibraE project needs."""

import sqlite3
import sys
from contextlib import closing

from clogit_plugin.formats.gdal import load_pyogrio

_OTHER_PYTHON = {
    "win32": "Use Python from python.org or conda-forge.",
    "darwin": "Use Python from Homebrew (brew install python) or conda-forge.",
    "linux": (
        "Use the system's Python (Debian and Ubuntu: sudo apt install python3-venv "
        "libsqlite3-mod-spatialite, then /usr/bin/python3 -m venv .venv), or one from conda-forge."
    ),
}
_LIBRARY = {
    "win32": (
        "AequilibraE downloads it on first use, which needs access to github.com. Without that, unpack "
        "mod_spatialite from https://www.gaia-gis.it/gaia-sins/ and set AEQ_SPATIALITE_DIR to its folder."
    ),
    "darwin": "Run 'brew install libspatialite', and set AEQ_SPATIALITE_DIR to \"$(brew --prefix)/lib\".",
    "linux": (
        "On Debian and Ubuntu run 'sudo apt install libsqlite3-mod-spatialite'. Elsewhere install "
        "libspatialite, and set AEQ_SPATIALITE_DIR to the folder that holds mod_spatialite."
    ),
}


def spatialite_problem() -> str | None:
    """What is missing and how to get it, or None when SpatiaLite loads."""
    system = sys.platform if sys.platform in _LIBRARY else "linux"
    if not hasattr(sqlite3.Connection, "enable_load_extension"):
        return (
            f"This Python ({sys.executable}) cannot load SQLite extensions, so it cannot use SpatiaLite. "
            + _OTHER_PYTHON[system]
        )

    # GDAL must be loaded before SpatiaLite, or writing a GeoPackage later can crash the process.
    load_pyogrio()
    from aequilibrae.utils.spatialite_utils import ensure_spatialite_binaries, load_spatialite_extension

    try:
        ensure_spatialite_binaries()
        with closing(sqlite3.connect(":memory:")) as connection:
            load_spatialite_extension(connection)
            # AequilibraE ignores a failure to load, except on Windows.
            connection.execute("SELECT spatialite_version()")
    except Exception:  # the download on Windows can fail in many ways, and the advice is the same
        return "The SpatiaLite library (mod_spatialite) cannot be loaded. " + _LIBRARY[system]
    return None
