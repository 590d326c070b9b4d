"""The folder, the figures and the run file that a study writes."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import PathLike, replacing
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.run_files.layers import anchored, stated

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv"


def output_folder(path: PathLike) -> Path:
    """Make the folder before the long work, so that a wrong path costs nothing."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}. Choose another.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"The folder {folder} is read-only. Make it writable, or choose another.")
    return folder


def write_figure(figure: "Figure", file: Path) -> None:
    with replacing(file) as draft:
        figure.savefig(draft, format="png", dpi=110)


def check_spared(given: Iterable[object], folder: Path, names: Iterable[str]) -> None:
    """Refuse to write any of these names over a file that the user gave."""
    written = {(folder / name).resolve() for name in names}
    for file in given:
        if isinstance(file, str | os.PathLike) and Path(file).resolve() in written:
            raise InputError(f"The table in {file} would be overwritten. Choose another --output.")


def run_file_with(
    folder: ProjectFolder, inputs: Inputs, changes: Sequence[dict[str, Any]], name: str | None, suffix: str
) -> dict[str, Any]:
    """The run's settings with changes to each class. Complete, and with whole paths, so it runs anywhere."""
    values = stated(inputs.request.settings or {})
    values["classes"] = [
        {"name": each["name"], **changed} | stated(each) | changed
        for each, changed in zip(values["classes"], changes, strict=True)
    ]
    name = f"{name.removesuffix(f'_{suffix}')}_{suffix}" if name else suffix
    place = {"project": str(folder.root.path), "scenario": folder.scenario_name, "name": name}
    return place | anchored({"classes": values["classes"]} | values, Path.cwd())
