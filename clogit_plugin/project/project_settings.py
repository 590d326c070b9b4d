"""The settings saved with a project: the `clogit:` key of its parameters.yml."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from clogit_plugin.errors import InputError
from clogit_plugin.formats import yaml_text
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.run_file import checked_settings, stamped
from clogit_plugin.project import parameters_file
from clogit_plugin.project.folder import ProjectFolder

_KEY = "clogit"


def read_project_settings(folder: PathLike) -> dict[str, Any]:
    """The saved settings, or an empty mapping if there are none."""
    if not (Path(folder) / parameters_file.FILE_NAME).exists():
        return {}
    parameters = parameters_file.open_parameters(Path(folder))
    entry = parameters_file.find_entry(parameters_file.top_level(parameters.text, parameters.file), _KEY)
    if entry is None:
        return {}
    settings = yaml_text.to_python(entry[1], parameters.file)
    return checked_settings(settings, f"'{_KEY}:' in {parameters.file}")


def settings_in_force(folder: ProjectFolder) -> dict[str, Any]:
    """A scenario without settings of its own has its project's."""
    return read_project_settings(folder.path) or read_project_settings(folder.root.path)


def write_project_settings(folder: PathLike, mapping: Mapping[str, Any]) -> None:
    """Replace the saved settings, and leave the rest of the file as it is."""
    if not Path(folder).is_dir():
        raise InputError(f"There is no project folder {folder}. Check the path.")
    parameters = parameters_file.open_parameters(Path(folder))
    text, newline = parameters.text, parameters.newline
    # AequilibraE reads the file in the system's code page, and only ASCII is the same in all of them.
    lines = yaml_text.dump({_KEY: stamped(mapping)}, ascii_only=True).splitlines()

    root = parameters_file.top_level(text, parameters.file)
    entry = parameters_file.find_entry(root, _KEY)
    if root is None or root.flow_style or entry is None:
        text = parameters_file.with_top_level_lines(text, parameters.file, lines, newline)
    else:
        start, end = entry[0].start_mark, parameters_file.entry_end(text, entry)
        text = text[: start.index] + (newline + " " * start.column).join(lines) + text[end:]
    parameters_file.top_level(text, parameters.file)  # never save a file that cannot be read back
    parameters.write(text)
