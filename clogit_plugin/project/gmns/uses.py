"""GMNS's allowed_uses as AequilibraE's mode letters."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from clogit_plugin.errors import first_few, warn
from clogit_plugin.project.gmns.files import open_file
from clogit_plugin.project.new_database import free_letters

_LETTERS = {"sov": "c", "transit": "t", "walk": "w", "bicycle": "b"}
_SYNONYMS = {"bus": "transit", "bike": "bicycle", "ped": "walk", "pedestrian": "walk", "drive": "auto"}
_GROUPS = {"auto": {"car", "truck", "transit"}, "car": {"sov", "hov", "hov2", "hov3", "hov3+"}}
_ALL = "all"


def _words(text: str) -> set[str]:
    return {_SYNONYMS.get(word, word) for word in re.findall(r"[\w+-]+", text.lower())}


class Uses:
    """The car, and each other use that a link names, is a mode. An empty cell allows them all."""

    def __init__(self, folder: Path, of_links: pd.Series) -> None:
        self._groups = dict(_GROUPS)
        if file := open_file(folder, "use_group", ["use_group", "uses"]):
            groups = file.text("use_group").str.lower()
            self._groups |= dict(zip(groups, map(_words, file.text("uses")), strict=True))
        self._groups["car"] = self._groups["car"] | {"sov"}
        cells = set(of_links) - {""}
        named = set[str]().union(*map(_words, cells))
        self._are_letters = (
            not named & {*_LETTERS, *self._groups, _ALL, "truck"}
            and any("c" in cell for cell in cells)
            and all(cell.isalpha() and len(set(cell)) == len(cell) for cell in cells)
        )
        self.names: dict[str, str] = {}  # by letter, for the modes that AequilibraE does not have
        if self._are_letters:
            self._letters = {letter: letter for letter in sorted("".join(cells))}
            warn(f"allowed_uses ({first_few(sorted(cells))}) was read as one letter for a mode. Cars are c.")
            return
        others = sorted(named - {*_LETTERS, *self._groups, _ALL})
        self.names = dict(zip(free_letters(_LETTERS.values()), others, strict=False))
        self._letters = {use: letter for use, letter in _LETTERS.items() if use in named or letter == "c"}
        self._letters |= {use: letter for letter, use in self.names.items()}
        if others:
            warn(
                f"The uses {first_few(others, 10)} became modes of those names. A link that allows only "
                "those is closed to cars."
            )

    def modes(self, cells: pd.Series) -> pd.Series:
        return cells.map({cell: self._modes(cell) for cell in cells.unique()})

    def _modes(self, cell: str) -> str:
        uses = set(cell) if self._are_letters else self._with_members(_words(cell))
        allows_all = not uses or _ALL in uses
        return "".join(letter for use, letter in self._letters.items() if allows_all or use in uses)

    def _with_members(self, uses: Iterable[str]) -> set[str]:
        found = set(uses)
        while more := {member for use in found for member in self._groups.get(use, ())} - found:
            found |= more
        return found
