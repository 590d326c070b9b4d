"""Packs the QGIS plugin: into a user's profile, or into a ZIP for QGIS's plugin manager."""

import json
import os
import shutil
import sys
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import PathLike, reading, replacing
from clogit_plugin.installing.distribution import licence
from clogit_plugin.installing.qgis_profiles import settings_files
from clogit_plugin.installing.qgis_settings import with_setting
from clogit_plugin.installing.wheel import WHEEL_NAME, wheel, zipped
from clogit_plugin.qgis_plugin.names import (
    DECLARED_COMMANDS,
    DECLARED_SETTINGS,
    PLUGIN_FOLDER,
    PYTHON_OPTION,
    PYTHON_RECORD,
)
from clogit_plugin.settings import declared
from clogit_plugin.version import __version__


def plugin_files(commands: Mapping[str, Any]) -> dict[str, bytes]:
    """`commands` are the declarations that the plugin makes its algorithms from."""
    sources = resources.files("clogit_plugin.qgis_plugin").iterdir()
    files = {each.name: each.read_bytes() for each in sources if each.name.endswith((".py", ".txt", ".svg"))}
    files["metadata.txt"] += f"version={__version__}\n".encode()
    files[DECLARED_SETTINGS] = json.dumps(declared(), indent=1).encode()
    files[DECLARED_COMMANDS] = json.dumps(commands, indent=1).encode()
    files["LICENSE"] = licence()
    files[WHEEL_NAME] = wheel()
    return dict(sorted(files.items()))


def write_zip(output: PathLike | None, commands: Mapping[str, Any]) -> Path:
    """It records no Python, since it may be meant for another machine."""
    file = Path(output or f"clogit-qgis-{__version__}.zip").absolute()
    if file.suffix.lower() != ".zip":
        raise InputError(f"QGIS installs only a file that ends in .zip, and {file} does not. Rename it.")
    files = plugin_files(commands)
    content = zipped({f"{PLUGIN_FOLDER}/{name}": content for name, content in files.items()})
    with replacing(file) as draft:
        draft.write_bytes(content)
    return file


def install(profile: Path, commands: Mapping[str, Any]) -> Path:
    """Put the plugin in a profile, enabled and set to run the engine in this Python. Returns its folder."""
    target = profile / "python" / "plugins" / PLUGIN_FOLDER
    # Not resolved: behind the link of a virtual environment is a Python without its packages.
    python = os.path.abspath(sys.executable)
    try:
        _replace_folder(
            target, plugin_files(commands) | {PYTHON_RECORD: python.encode("utf-8", "surrogateescape")}
        )
        for file in settings_files(profile):
            _enable(file)
    except OSError as error:
        raise InputError(
            f"The plugin cannot be installed in {profile}: {error.strerror or error}. Close QGIS, check that "
            "the folder is writable, and try again."
        ) from None
    return target


def _replace_folder(target: Path, files: dict[str, bytes]) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    # The old version waits outside `plugins`, where QGIS would take it for another plugin.
    with TemporaryDirectory(prefix=".clogit-", dir=target.parents[1], ignore_cleanup_errors=True) as scratch:
        old = Path(scratch) / "old"
        if os.path.lexists(target):
            target.rename(old)
        try:
            target.mkdir()
            for name, content in files.items():
                (target / name).write_bytes(content)
        except BaseException:
            shutil.rmtree(target, ignore_errors=True)
            if os.path.lexists(old):
                old.rename(target)
            raise


def _enable(file: Path) -> None:
    file.parent.mkdir(exist_ok=True)
    before = b""
    if file.exists():
        with reading(file):
            before = file.read_bytes()
    after = with_setting(before, "PythonPlugins", PLUGIN_FOLDER, "true")
    # A Python chosen in QGIS's options would win over the one that is recorded now.
    after = with_setting(after, "Processing", f"Configuration\\{PYTHON_OPTION}", None)
    if after != before:
        with replacing(file) as draft:
            draft.write_bytes(after)
