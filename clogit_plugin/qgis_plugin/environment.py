"""The environment variables of the engine's process.

QGIS's launchers point Python, GDAL, PROJ and the library loader at QGIS's own copies. With those, another
Python fails to start, or mixes two builds of a library and crashes.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

_PYTHON = ("PYTHON", "__PYVENV_LAUNCHER__", "VIRTUAL_ENV", "CONDA_", "MATPLOTLIB", "MPLBACKEND")
_LOADER = ("LD_LIBRARY_PATH", "LD_PRELOAD", "DYLD_")
_LIBRARIES = ("GDAL_", "OGR_", "CPL_", "VSI_", "PROJ_", "GEOS_", "GEOTIFF_", "HDF5_", "SPATIALITE_")
_QGIS = ("QGIS_", "QT_", "OSGEO4W_", "O4W_")
_PIP_PLACES = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_PYTHON")  # they would install elsewhere


def engine_environment(inherited: Mapping[str, str], python: str) -> dict[str, str]:
    unwanted = _PYTHON + _LOADER + _LIBRARIES + _QGIS + _PIP_PLACES
    kept = {name: value for name, value in inherited.items() if not name.upper().startswith(unwanted)}
    # Windows finds libraries on PATH.
    searched = [
        folder
        for folder in inherited.get("PATH", os.defpath).split(os.pathsep)
        if folder and not _belongs_to_qgis(folder, inherited.get("OSGEO4W_ROOT"))
    ]
    return {
        **kept,
        "PATH": os.pathsep.join([*_own_folders(Path(python)), *searched]),
        "PYTHONSAFEPATH": "1",  # or -m would import from the working folder
        "PYTHONIOENCODING": "utf-8",
    }


def with_home_of_qgis(inherited: Mapping[str, str], python: str) -> dict[str, str]:
    """For an engine made from the Python of OSGeo4W, which finds its own library only by these two."""
    return {
        **engine_environment(inherited, python),
        "PYTHONHOME": inherited["PYTHONHOME"],
        "PATH": os.pathsep.join([*_own_folders(Path(python)), inherited.get("PATH", os.defpath)]),
    }


def _belongs_to_qgis(folder: str, osgeo4w_root: str | None) -> bool:
    if osgeo4w_root and Path(osgeo4w_root) in (Path(folder), *Path(folder).parents):
        return True
    return "qgis" in folder.lower()


def _own_folders(python: Path) -> list[str]:
    """The second holds the libraries of a conda environment on Windows, which nothing has activated."""
    folders = (python.parent, python.parent / "Library" / "bin")
    return [str(folder) for folder in folders if folder.is_absolute() and os.path.isdir(folder)]
