"""The uses that links allow, as AequilibraE's mode letters."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from clogit_plugin.errors import first_few, warn
from clogit_plugin.formats.columns import Columns
from clogit_plugin.project.new_database import free_letters

CAR = "c"
_LETTERS = {"sov": CAR, "transit": "t", "walk": "w", "bicycle": "b"}
_SYNONYMS = {"bus": "transit", "bike": "bicycle", "ped": "walk", "pedestrian": "walk", "drive": "auto"}
_GROUPS = {"auto": {"car", "truck", "transit"}, "car": {"sov", "hov", "hov2", "hov3", "hov3+"}}
_CARS_ONLY = {"auto": {"car"}, "car": {"sov"}}
_ALL = "all"
# AequilibraE wants a mode on every link, so a closed link gets one that no other link has.
CLOSED = "closed"


def words_of(text: str) -> set[str]:
    words = re.findall(r"[\w+-]+", unicodedata.normalize("NFC", text).lower())
    return {_SYNONYMS.get(word, word) for word in words}


class Uses:
    """The car, and each other use that a link or a class names, is a mode. An empty cell allows them all."""

    def __init__(
        self, of_links: pd.Series, groups: Mapping[str, set[str]], classes: Sequence[str] | None = None
    ) -> None:
        """With `classes`, even none, each use is a class of its own, and the usual groups do not hold."""
        of_classes = set[str]().union(*map(words_of, classes or ()))
        self._groups = dict(_GROUPS if classes is None else _CARS_ONLY) | dict(groups)
        self._groups["car"] = self._groups["car"] | {"sov"}
        if "sov" in of_classes:
            self._groups = {name: uses for name, uses in self._groups.items() if name not in of_classes}
        cells = set(of_links) - {""}
        named = of_classes.union(*map(words_of, cells))
        self._are_letters = (
            classes is None
            and not named & {*_LETTERS, *self._groups, _ALL, CLOSED, "truck"}
            and any(CAR in cell for cell in cells)
            and all(cell.isalpha() and len(set(cell)) == len(cell) for cell in cells)
        )
        self.names: dict[str, str] = {}  # by letter, for the modes that AequilibraE does not have
        if self._are_letters:
            self._letters = {letter: letter for letter in sorted("".join(cells))}
            return
        others = sorted(named - {*_LETTERS, *self._groups, _ALL})
        self.names = dict(zip(free_letters(_LETTERS.values()), others, strict=False))
        self._letters = {use: letter for use, letter in _LETTERS.items() if use in named or letter == CAR}
        self._letters |= {use: letter for letter, use in self.names.items()}
        if unexpected := [use for use in others if use not in {CLOSED, *of_classes}]:
            warn(
                f"The uses {first_few(unexpected, 10)} became modes of those names. A link that allows only "
                "those is closed to cars."
            )

    @property
    def open_letters(self) -> str:
        return self._modes("")

    def letter_of(self, use: str) -> str:
        """The mode that a class travels by."""
        return self._modes(use)[:1] or CAR

    def of_links(self, links: Columns, *names: str) -> pd.Series:
        """The modes of each link, from the first of the named columns that has values."""
        modes = self.modes(links.text(*names))
        links.cells(*names).refuse((modes == "").to_numpy(), "a link must allow some known use")
        if headings := links.spelling(*names):
            links.use_headings("modes", headings, self._legend(modes))
        if self._are_letters and len(self._letters) > 1:
            cells = first_few(sorted(set(links.text(*names)) - {""}))
            warn(f"{headings[0]} ({cells}) was read as one letter for a mode. Cars are c.")
        return modes

    def modes(self, cells: pd.Series) -> pd.Series:
        return cells.map({cell: self._modes(cell) for cell in cells.unique()})

    def _legend(self, modes: pd.Series) -> str:
        names = {letter: use for use, letter in self._letters.items() if use != letter} | {CAR: "car"}
        parts = []
        for letter in self._letters.values():
            label = f"{names[letter]} ({letter})" if letter in names else letter
            parts.append(f"{label} on {modes.str.contains(letter, regex=False).sum():,}")
        return f"links by mode: {first_few(parts, 12)}"

    def _modes(self, cell: str) -> str:
        uses = set(cell) if self._are_letters else self._with_members(words_of(cell))
        if CLOSED in uses:
            return self._letters.get(CLOSED, "")
        allows_all = not uses or _ALL in uses
        return "".join(
            letter for use, letter in self._letters.items() if use in uses or (allows_all and use != CLOSED)
        )

    def _with_members(self, uses: Iterable[str]) -> set[str]:
        found = set(uses)
        while more := {member for use in found for member in self._groups.get(use, ())} - found:
            found |= more
        return found
