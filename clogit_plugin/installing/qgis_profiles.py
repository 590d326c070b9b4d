"""Finds the user's QGIS profiles."""

import os
import re
import sys
from pathlib import Path

from clogit_plugin.errors import InputError, find_name
from clogit_plugin.formats.files import PathLike, reading
from clogit_plugin.installing.qgis_settings import setting_in

_GENERATIONS = ("QGIS3", "QGIS4")  # each keeps profiles of its own
_ALWAYS_THE_DEFAULT = "1"  # the selectionPolicy of QGIS 3.32 and later that ignores the last profile


def find_profiles(name: str | None, folder: PathLike | None) -> list[Path]:
    """The profile in `folder`, or else, for each generation of QGIS, the one named or that it starts with."""
    if folder is not None:
        if not os.path.isdir(folder):
            raise InputError(
                f"There is no folder {folder}. In QGIS, Settings > User Profiles > Open Active Profile "
                "Folder shows the right one."
            )
        return [Path(folder).absolute()]
    if name is None:
        return [root / _starting_profile(root) for root in _roots()]
    existing = [profile for root in _roots() for profile in _profiles_in(root)]
    found = find_name(name, dict.fromkeys(each.name for each in existing) or ["default"], "QGIS profile")
    return [profile for profile in existing if profile.name == found] or [_roots()[0] / found]


def settings_files(profile: Path) -> list[Path]:
    """Those that exist, or else the one that QGIS will make."""
    folder = profile / ("qgis.org" if sys.platform == "darwin" else "QGIS")
    files = [folder / f"{generation}.ini" for generation in _GENERATIONS]
    expected = profile.parent.parent.name if profile.parent.parent.name in _GENERATIONS else _GENERATIONS[0]
    return [file for file in files if file.exists()] or [folder / f"{expected}.ini"]


def _roots() -> list[Path]:
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom).absolute() / "profiles"]
    roots = [_application_data() / "QGIS" / generation / "profiles" for generation in _GENERATIONS]
    return [root for root in roots if root.is_dir()] or roots[:1]


def _application_data() -> Path:
    platform: str = sys.platform
    if platform == "win32":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    if platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")


def _profiles_in(root: Path) -> list[Path]:
    return sorted(folder for folder in root.glob("*") if folder.is_dir())


def _starting_profile(root: Path) -> str:
    file, content = root / "profiles.ini", b""
    if file.is_file():
        with reading(file):
            content = file.read_bytes()
    keys = ["lastProfile", "defaultProfile"]
    if setting_in(content, "core", "selectionPolicy") == _ALWAYS_THE_DEFAULT:
        keys.reverse()
    existing = [profile.name for profile in _profiles_in(root)]
    named = [_unescaped(setting_in(content, "core", key) or "") for key in keys]
    return next(
        (name for name in named if name in existing), existing[0] if len(existing) == 1 else "default"
    )


def _unescaped(value: str) -> str:
    r"""Qt 5 writes è as \xe8, and quotes a value with a comma."""
    return re.sub(r"\\x([0-9a-f]{1,4})", lambda match: chr(int(match[1], 16)), value.strip('"'))
