"""Packs the running package as a wheel, from which the QGIS plugin sets up its engine.

An installed package has no source tree for setuptools to build, so this writes the wheel's few records.
"""

import csv
import hashlib
import io
import zipfile
from base64 import urlsafe_b64encode
from collections.abc import Mapping
from pathlib import Path

from clogit_plugin.installing.distribution import PACKAGE, examples_folder, installed, licence
from clogit_plugin.version import __version__

WHEEL_NAME = f"clogit_plugin-{__version__}-py3-none-any.whl"
_INFO = f"clogit_plugin-{__version__}.dist-info"
_FIELDS = ("Name", "Summary", "License", "Requires-Python", "Provides-Extra")


def wheel() -> bytes:
    files = _files_in(PACKAGE, "clogit_plugin")
    files |= _files_in(examples_folder(), "clogit_plugin/example_projects")
    files |= {f"{_INFO}/{name}": content for name, content in _metadata().items()}
    record = io.StringIO()
    rows = [(name, _digest(content), len(content)) for name, content in files.items()]
    csv.writer(record).writerows([*rows, (f"{_INFO}/RECORD", "", "")])
    return zipped(files | {f"{_INFO}/RECORD": record.getvalue().encode()})


def zipped(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in files:
            entry = zipfile.ZipInfo(name)  # undated, so that two builds are the same
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _files_in(folder: Path, place: str) -> dict[str, bytes]:
    names = sorted(file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    return {
        f"{place}/{name.as_posix()}": (folder / name).read_bytes()
        for name in names
        if not any(part == "__pycache__" or part.startswith(".") for part in name.parts)
    }


def _metadata() -> dict[str, bytes]:
    own = installed()
    lines = ["Metadata-Version: 2.1", f"Version: {__version__}"]
    lines += [f"{field}: {value}" for field in _FIELDS for value in own.metadata.get_all(field) or []]
    lines += [f"Requires-Dist: {requirement}" for requirement in own.requires or []]
    scripts = ["[console_scripts]", *(f"{each.name} = {each.value}" for each in own.entry_points)]
    about = ["Wheel-Version: 1.0", "Generator: clogit-plugin", "Root-Is-Purelib: true", "Tag: py3-none-any"]
    texts = {"METADATA": lines, "WHEEL": about, "entry_points.txt": scripts}
    return {"LICENSE": licence()} | {name: "\n".join([*text, ""]).encode() for name, text in texts.items()}


def _digest(content: bytes) -> str:
    return f"sha256={urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b'=').decode()}"
