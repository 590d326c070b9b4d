"""Makes the example projects, and runs the demo."""

import shutil
import zipfile
from importlib import resources
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

from clogit_plugin.errors import find_name
from clogit_plugin.formats.files import PathLike
from clogit_plugin.installing.distribution import examples_folder
from clogit_plugin.progress import Reporter
from clogit_plugin.project.folder import DATABASE, ProjectFolder
from clogit_plugin.project.new_project import new_folder
from clogit_plugin.run_files.assign import run_reporting
from clogit_plugin.storage.saved import SavedResult

EXAMPLES = ("loophole", "sioux_falls", "coquimbo", "tutorial", "paper")
_DEMO_MARK = ".clogit-demo"


def create_example(name: str, folder: PathLike) -> Path:
    """The example's run files and scripts, in a folder that is also its project if it has one."""
    home = examples_folder() / find_name(name, EXAMPLES, "example")
    with new_folder(folder) as draft:
        if (home / "build.py").exists():
            _build(home / "build.py", draft)
        for file in home.iterdir():
            if file.suffix in (".py", ".yml") and file.name != "build.py":
                shutil.copyfile(file, draft / file.name)
    return Path(folder)


def _build(script: Path, folder: Path) -> None:
    """By its path, since in a clone the examples are not inside the package."""
    spec = spec_from_file_location(f"clogit_example_{script.parent.name}", script)
    assert spec is not None and spec.loader is not None
    spec.loader.exec_module(module := module_from_spec(spec))
    module.build(folder)


def unpack_stock_example(name: str, folder: Path) -> None:
    """As AequilibraE's `create_example`, without opening the project."""
    with (resources.files("aequilibrae") / "reference_files" / f"{name}.zip").open("rb") as archive:
        zipfile.ZipFile(archive).extractall(folder)


def run_demo(folder: PathLike, reporter: Reporter) -> SavedResult:
    """A folder that an earlier demo made is used again. Any other must be new or empty."""
    folder = Path(folder)
    if not ((folder / _DEMO_MARK).exists() and (folder / DATABASE).exists()):
        (create_example("sioux_falls", folder) / _DEMO_MARK).touch()
    return run_reporting(
        ProjectFolder.of(folder), folder / "run.yml", {"name": "demo", "overwrite": True}, reporter
    )
