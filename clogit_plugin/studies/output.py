"""The folder and the files that a study writes."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import PathLike, replacing
from clogit_plugin.progress import Reporter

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


def note_stale(run_file: Path, reporter: Reporter) -> None:
    """A study that failed writes no run file, so one that is there must not pass for its own."""
    if run_file.exists():
        reporter.note(f"{run_file} is from an earlier fit, and was left as it is.")
