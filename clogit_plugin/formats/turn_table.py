"""Tables of turn bans and penalties, by node triple or by link pair."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, first_few, suggestion, warn
from clogit_plugin.formats.account import Account, is_label, plain_name
from clogit_plugin.formats.cells import decimal_mark
from clogit_plugin.formats.files import PathLike, reading
from clogit_plugin.formats.limits import MAX_TEXT_BYTES
from clogit_plugin.formats.table import Table, find_column, heading_key, read_table
from clogit_plugin.formats.units import MINUTES, unit_in_heading

NODES, LINKS = ["from_node", "via_node", "to_node"], ["from_link", "to_link"]
_BAN = r"(?i)^(ban|banned|\+?inf|\+?infinity)$"
_MODE_SEPARATORS = r"""[,;|/+()\[\]'"]"""
_HARMLESS = re.compile(r"(.*_)?(id|fid|objectid)|geometry|wkt|(turn_)?type|movement|(.*_)?(volume|count)")
_UNUSED_ADVICE = "A turn restriction holds all the time, for the modes that `modes` names or else for all."
_EXPECTED = (
    "Turn restrictions need the columns from_node, via_node and to_node, or from_link and to_link, and "
    "penalty, which is empty for a ban."
)


def read_turn_table(
    source: PathLike | Sequence[Mapping[str, Any]], account: Account | None = None
) -> pd.DataFrame:
    """From a file, or from the rows that a run file lists. `account` is told what a file's columns gave."""
    if isinstance(source, list):
        return checked_turns(pd.DataFrame([_listed_row(row) for row in source], dtype=object))
    with reading(source, MAX_TEXT_BYTES) as file:  # type: ignore[arg-type]
        first = ("fromnode", "fromnodeid", "fromlink", "fromlinkid")
        table = read_table(file, [lambda row, _: find_column(row, first)], _EXPECTED)
        frame = pd.DataFrame(index=range(table.height))
        used: dict[str, int] = {}
        for name in (*NODES, *LINKS, "penalty", "modes"):
            headings = ("modes", "modesid", "mode") if name == "modes" else _id_headings(name)
            if (index := find_column(table.header, headings, file)) is None:
                continue
            used[name] = index
            cells = table.column(index)
            is_empty = cells.is_missing() | cells.matches(_BAN) if name == "penalty" else cells.is_missing()
            rows = np.flatnonzero(~is_empty)
            given = cells.take(rows)
            frame[name] = None
            if name == "modes":
                frame.loc[rows, name] = given.text.to_pylist()
            elif len(rows):
                mark = decimal_mark([given], table.delimiter)
                values = given.numbers(mark, name) if name == "penalty" else given.ids(mark, name)
                frame.loc[rows, name] = values.tolist()
    turns = checked_turns(frame)
    _account_for(file, table, used, account or Account())
    return turns


def _account_for(file: Path, table: Table, used: Mapping[str, int], account: Account) -> None:
    for name, index in used.items():
        how = "in the unit of the time field; empty is a ban" if name == "penalty" else ""
        account.read(name, file, [table.header[index]], how)
    for index, heading in enumerate(table.header):
        if index not in used.values() and heading and not table.column(index).is_missing().all():
            account.left_column(file, heading, may_matter=_may_matter(heading))
    account.warn(_UNUSED_ADVICE)
    heading = table.header[used["penalty"]]
    if unit_in_heading(heading, MINUTES) not in (None, "min"):
        warn(f"{file} has {heading!r}, but penalties are taken in the unit of the time field. Check that.")


def _may_matter(heading: str) -> bool:
    return not (is_label(heading) or _HARMLESS.fullmatch(plain_name(heading)))


def _id_headings(name: str) -> tuple[str, str]:
    return heading_key(name), f"{heading_key(name)}id"


def _listed_row(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row without a penalty is a ban, so a misspelt `penalty` must not pass for none."""
    if "penalty" not in row:
        for key in row:
            if hint := suggestion(str(key), ["penalty"]):
                raise InputError(f"A turn restriction has the unknown key {key!r}.{hint}")
    return {"penalty": None, **row}


def checked_turns(frame: pd.DataFrame) -> pd.DataFrame:
    """All the columns: IDs that may be missing, `penalty` with infinity for a ban, and `modes` or ""."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Give turn restrictions as a DataFrame; they are a {type(frame).__name__}.")
    frame = frame.rename(columns=lambda name: str(name).strip().lower()).reset_index(drop=True)
    if len(frame) and ("penalty" not in frame or frame.columns.has_duplicates):
        raise InputError(f"{_EXPECTED} They have {first_few(frame.columns, 20)}.")
    if "mode" in frame:  # passed over, it would make a row hold for all modes
        frame["modes"] = frame["modes"].combine_first(frame["mode"]) if "modes" in frame else frame["mode"]
    account = Account()
    for name in frame.columns.difference([*NODES, *LINKS, "penalty", "modes", "mode"]):
        if frame[name].notna().any():
            account.left_column("the turn restrictions", name, may_matter=_may_matter(name))
    account.warn(_UNUSED_ADVICE)
    frame = frame.reindex(columns=[*NODES, *LINKS, "penalty", "modes"])
    try:
        table = pd.DataFrame(
            {name: pd.array([_id(v) for v in frame[name]], "Int64") for name in NODES + LINKS}
        )
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"The nodes and links of turn restrictions must be whole numbers ({error})."
        ) from None
    penalty = pd.to_numeric(frame.penalty, errors="coerce").astype(float)
    is_ban = frame.penalty.isna() | frame.penalty.astype(str).str.strip().str.match(_BAN)
    table["penalty"] = penalty.mask(is_ban, np.inf)
    table["modes"] = pd.Series([_modes_text(value) for value in frame.modes], dtype=str)
    rules = {
        "a penalty must be a number of 0 or more, or empty for a ban": table.penalty >= 0,
        "a row needs from_node, via_node and to_node, or from_link and to_link": (
            table[NODES].notna().all(axis=1) | table[LINKS].notna().all(axis=1)
        ),
    }
    problems = [
        f"In the turn restrictions, {rule}: see rows {first_few(table.index[~holds] + 1)}."
        for rule, holds in rules.items()
        if not holds.all()
    ]
    if problems:
        raise InputError(*problems)
    return table


def mode_letters(text: str, modes: Mapping[str, str]) -> set[str]:
    """The modes that a row's `modes` names, as "car, truck" or "ct". `modes` has their names, by letter."""
    by_name = {name.casefold(): letter for letter, name in modes.items()}

    def of_word(word: str) -> set[str]:
        if word in modes:
            return {word}
        if word.casefold() in by_name:
            return {by_name[word.casefold()]}
        letters = {letter if letter in modes else letter.swapcase() for letter in word}
        if not letters <= modes.keys():
            raise InputError(f"There is no mode {word!r}.{suggestion(word, filter(None, modes.values()))}")
        return letters

    found: set[str] = set()
    for part in filter(None, map(str.strip, re.split(_MODE_SEPARATORS, text))):
        # Spaces part modes too, but a name may have some of its own.
        for word in [part] if part.casefold() in by_name else part.split():
            found |= of_word(word)
    return found


def _modes_text(value: Any) -> str:
    if pd.api.types.is_list_like(value):
        return ", ".join(map(str, value))
    return "" if pd.isna(value) else str(value).strip()


def _id(value: Any) -> int | None:
    if pd.isna(value):
        return None
    if float(value) % 1 or isinstance(value, bool):
        raise ValueError(value)
    return int(value)
