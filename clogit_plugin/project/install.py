"""Adding C-logit SUE to a project's run module, and taking it out again."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.text import Encoding
from clogit_plugin.project import parameters_file, run_entry
from clogit_plugin.project.editable_text import EditableText
from clogit_plugin.project.folder import ProjectFolder

_BEGIN = "# >>> Added by clogit install"
_WITH_FILE = ", with this file"
_WITH_FOLDER = ", with this file and its folder"
_END = "# <<< End of what clogit install added"
_BLOCK = re.compile(
    rf"{_BEGIN}(?P<created>{_WITH_FOLDER}|{_WITH_FILE}|)\..*?{_END}(?P<last_break>\r\n|\r|\n|)", re.DOTALL
)
_FUNCTION = f'''\
def {run_entry.FUNCTION}(config=None, matrix=None, theta=None, name=None, overwrite=None, **settings):
    """C-logit SUE: assign a matrix, and save link volumes and path files in the project.

    config is a run file. Any other setting can be given by name, such as beta=0.5.
    """
    import sys

    settings.update(config=config, matrix=matrix, theta=theta, name=name, overwrite=overwrite)
    given = {{key: value for key, value in settings.items() if value is not None}}
    qgis = sys.modules.get("qgis.utils")
    if getattr(qgis, "iface", None) is not None:  # the engine cannot run in the Python of QGIS
        if not hasattr(qgis.plugins.get("clogit"), "run_for_module"):
            raise RuntimeError(
                "In QGIS, C-logit SUE needs its plugin. Install the ZIP from 'clogit qgis zip' under "
                "Plugins > Manage and Install Plugins, and try again."
            )
        return qgis.plugins["clogit"].run_for_module(__file__, given)

    import clogit_plugin

    return clogit_plugin.run_in_active_project(**given)
'''
_OWN_DEFINITION = re.compile(rf"^(def +{run_entry.FUNCTION}\b|{run_entry.FUNCTION} *=)", re.MULTILINE)


def install(project_folder: PathLike) -> list[Path]:
    """Make `project.run.clogit_sue()` work in every scenario. Returns the files that changed."""
    root = _project_root(project_folder)
    with ProjectFolder(root).reading():  # refuses a project of a later AequilibraE
        module = _open_module(root)
    # Every edit is worked out before the first is saved, and the function comes before its listing,
    # so the project's other functions keep working wherever this stops.
    edits = [(module, _with_function(module))]
    for folder in _parameter_folders(root):
        parameters = parameters_file.open_parameters(folder)
        edits.append((parameters, run_entry.with_run_entry(parameters)))
    try:
        module.file.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{module.file.parent} cannot be created: {error.strerror}. Is it writable?"
        ) from None

    changes = [(original, text) for original, text in edits if text != original.text]
    for original, text in changes:
        original.write(text)
    return [original.file for original, _ in changes]


def uninstall(project_folder: PathLike) -> list[Path]:
    """Undo `install`. Saved results and settings stay. Returns the files that changed or were deleted."""
    root = _project_root(project_folder)
    module = _open_module(root)
    block = _find_block(module)
    if block is None and _OWN_DEFINITION.search(module.text):
        return []  # the function and its listing are the user's own

    edits: list[tuple[EditableText, str | None]] = []  # None deletes a file that only we had filled
    for folder in _parameter_folders(root):
        parameters = parameters_file.open_parameters(folder)
        text = run_entry.without_run_entry(parameters)
        is_ours = (
            run_entry.ADDED_WITH_FILE in parameters.text and text == parameters_file.default_parameters()
        )
        edits.append((parameters, None if is_ours else text))
    if block:
        text = _without_block(module, block)
        edits.append((module, None if block["created"] and text == _default_module() else text))

    changes = [(original, text) for original, text in edits if text != original.text]
    for original, new_text in changes:
        if new_text is None:
            original.delete()
        else:
            original.write(new_text)
    if block and block["created"] == _WITH_FOLDER and not module.file.exists():
        shutil.rmtree(module.file.with_name("__pycache__"), ignore_errors=True)
        with suppress(OSError):  # the user has put other files there
            module.file.parent.rmdir()
    return [original.file for original, _ in changes]


def _project_root(project_folder: PathLike) -> Path:
    path = ProjectFolder.of(project_folder).path
    if (real := ProjectFolder(path.resolve())).root != real:
        raise InputError(f"{path} is a scenario, and has no run module. Give its project, {real.root.path}.")
    return path


def _parameter_folders(root: Path) -> list[Path]:
    """Scenarios share the project's run module, but each lists the functions in its own parameters.yml."""
    folder = ProjectFolder(root)
    return [folder.scenario(name).path for name in folder.scenario_names()]


def _default_module() -> str:
    """It defines the functions that AequilibraE's default parameters list."""
    return parameters_file.aequilibrae_file("reference_files/demo.__init__.py")


def _open_module(root: Path) -> EditableText:
    file = root / "run" / "__init__.py"
    return (
        EditableText.read(file) if file.exists() else EditableText(file, _default_module(), Encoding("utf-8"))
    )


def _find_block(module: EditableText) -> re.Match[str] | None:
    block = _BLOCK.search(module.text)
    if not module.text.count(_BEGIN) == module.text.count(_END) == (1 if block else 0):
        raise InputError(
            f"The comments that mark {run_entry.FUNCTION} in {module.file} were changed. "
            "Delete that function and its '# >>>' and '# <<<' lines, and try again."
        )
    return block


def _with_function(module: EditableText) -> str:
    text, newline = module.text, module.newline
    if block := _find_block(module):
        before, after = text[: block.start()], block["last_break"] + text[block.end() :]
        created = block["created"]
    else:
        ends_line = not text or text.endswith(("\n", "\r"))
        before, after = (text + 2 * newline, newline) if ends_line else (text + 3 * newline, "")
        created = "" if module.file.exists() else _WITH_FILE if module.file.parent.exists() else _WITH_FOLDER
    if _OWN_DEFINITION.search(before + after):
        raise InputError(f"{module.file} has a {run_entry.FUNCTION} of its own. Rename it, and try again.")
    lines = f"{_BEGIN}{created}. Edits down to the closing mark are overwritten.\n{_FUNCTION}\n\n{_END}"
    return before + lines.replace("\n", newline) + after


def _without_block(module: EditableText, block: re.Match[str]) -> str:
    before, after = module.text[: block.start()], module.text[block.end() :]
    for _ in range(2 if block["last_break"] else 3):
        before = before.removesuffix(module.newline)
    # Code that was added below the block must not join the last line above it.
    is_open_line = before and after and not before.endswith(("\n", "\r"))
    return before + (module.newline if is_open_line else "") + after
