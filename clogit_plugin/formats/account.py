"""What a reader made of a user's files: where each value came from, and what it left unused."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from clogit_plugin.errors import first_few, warn

_MOST_NAMED = 40
_LABELS = re.compile(r"(.*_)?(names?|notes?|comments?|remarks?|descriptions?|desc|labels?|sources?)[0-9]*")


@dataclass(frozen=True)
class Source:
    value: str  # what was read, in our words
    file: str
    columns: list[str]  # as the file spells them; none if the value was worked out or assumed
    how: str  # the unit, or what was done with the columns

    def __str__(self) -> str:
        return ", ".join(filter(None, [" and ".join(self.columns), self.how]))


@dataclass(frozen=True)
class Unused:
    file: str
    column: str | None  # None for the whole file
    may_matter: bool


def plain_name(heading: str) -> str:
    """'HGV ban' gives 'hgv_ban'."""
    return "_".join(re.findall(r"[^\W_]+", heading.casefold()))


def is_label(heading: str) -> bool:
    """Whether a column is a name or a note, which cannot change a result."""
    return _LABELS.fullmatch(plain_name(heading)) is not None


@dataclass
class Account:
    sources: list[Source] = field(default_factory=list)
    unused: list[Unused] = field(default_factory=list)

    def read(self, value: str, file: Path | str, columns: Iterable[str] = (), how: str = "") -> None:
        self.sources.append(Source(value, Path(file).name, list(columns), how))

    def left_column(self, file: Path | str, column: str, *, may_matter: bool) -> None:
        self.unused.append(Unused(Path(file).name, column, may_matter))

    def left_file(self, file: Path | str, *, may_matter: bool) -> None:
        self.unused.append(Unused(Path(file).name, None, may_matter))

    def warn(self, advice: str = "") -> None:
        """One warning that names all that was left unused and may change a result."""
        if names := self._unused_names(may_matter=True):
            warn(f"Not used, though it may change a result: {names}. {advice}".strip())

    def text(self) -> str:
        """A table of the sources, file by file, and a mention of what was left and cannot matter."""
        width = max((len(source.value) for source in self.sources), default=0)
        lines = []
        for file in dict.fromkeys(source.file for source in self.sources):
            lines.append(f"From {file}:")
            lines += [f"  {each.value:<{width}}  {each}" for each in self.sources if each.file == file]
        if names := self._unused_names(may_matter=False):
            lines.append(f"Not needed: {names}.")
        return "\n".join(lines)

    def as_data(self) -> dict[str, Any]:
        """For JSON."""
        return asdict(self)

    def _unused_names(self, *, may_matter: bool) -> str:
        chosen = [each for each in self.unused if each.may_matter == may_matter]
        parts = []
        for file in dict.fromkeys(each.file for each in chosen):
            columns = [each.column for each in chosen if each.file == file and each.column is not None]
            parts.append(f"{first_few(columns, _MOST_NAMED)} in {file}" if columns else f"the file {file}")
        return "; ".join(parts)
