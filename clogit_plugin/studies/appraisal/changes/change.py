"""One difference between the cases, and all of them as a table and as text."""

import math
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

import pandas as pd

from clogit_plugin.inputs.links import label

_SHOWN_OF_A_KIND = 5


class Kind(StrEnum):
    SETTING = "setting"
    LINK_CHANGED = "link changed"
    LINK_ADDED = "link added"
    LINK_CLOSED = "link closed"
    LINK_REOPENED = "link reopened"
    LINK_SPLIT = "link split"
    TURN = "turn"
    PRELOAD = "preload"
    DEMAND = "demand"
    ROUTES = "routes"


HEADINGS = {
    Kind.SETTING: "Settings",
    Kind.LINK_CHANGED: "Links changed",
    Kind.LINK_ADDED: "Links added",
    Kind.LINK_CLOSED: "Links closed",
    Kind.LINK_REOPENED: "Links reopened",
    Kind.LINK_SPLIT: "Links split",
    Kind.TURN: "Turns",
    Kind.PRELOAD: "Preloads",
    Kind.DEMAND: "Demand",
    Kind.ROUTES: "Routes not carried",
}


class Change(NamedTuple):
    kind: Kind
    subject: str = ""  # a setting, a link field, or a few words
    base: Any = None
    scheme: Any = None
    link_id: int | None = None
    direction: int | None = None  # 0 for both
    class_name: str = ""  # empty for all classes

    @property
    def description(self) -> str:
        text = self.subject
        if self.base is not None or self.scheme is not None:
            text += f" from {shown(self.base)} to {shown(self.scheme)}"
        if self.link_id is not None and self.kind != Kind.TURN:
            link = f"link {label(abs(self.link_id), self.direction or 0)}"
            text = f"{link}: {text}" if text else link
        return f"{text}, for class {self.class_name}" if self.class_name else text


def shown(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.7g}"
    return ", ".join(map(shown, value)) or "none" if isinstance(value, list) else str(value)


def merged(changes: Iterable[Change], class_names: Sequence[str]) -> list[Change]:
    """One change in the place of equal ones for every class, and for both directions of a link."""
    by_class: dict[str, list[Change]] = {}
    for change in changes:
        by_class.setdefault(repr(change._replace(class_name="")), []).append(change)
    by_direction: dict[str, list[Change]] = {}
    for alike in by_class.values():
        is_for_all = {change.class_name for change in alike} >= set(class_names)
        for change in [alike[0]._replace(class_name="")] if is_for_all else alike:
            by_direction.setdefault(repr(change._replace(direction=None)), []).append(change)
    return [
        alike[0]._replace(direction=0) if len({change.direction for change in alike}) > 1 else alike[0]
        for alike in by_direction.values()
    ]


def as_table(changes: Sequence[Change]) -> pd.DataFrame:
    ordered = sorted(changes, key=lambda change: list(Kind).index(change.kind))
    table = pd.DataFrame(ordered, columns=Change._fields, dtype=object).rename(
        columns={"class_name": "class"}
    )
    table["kind"] = [change.kind.value for change in ordered]
    table.insert(1, "description", [change.description for change in ordered])
    return table.astype({"link_id": "Int64", "direction": "Int64"})


def as_lines(table: pd.DataFrame) -> list[str]:
    """The first few of each kind."""
    width, lines = max(map(len, HEADINGS.values())), []
    for kind, heading in HEADINGS.items():
        texts = table.description[table.kind == kind].tolist()
        if len(texts) > _SHOWN_OF_A_KIND:
            texts[_SHOWN_OF_A_KIND:] = [f"and {len(texts) - _SHOWN_OF_A_KIND:,} more"]
        for place, text in enumerate(texts):
            lines.append(f"  {heading if place == 0 else '':<{width}}  {text}")
    return lines


def kinds_by_link(table: pd.DataFrame) -> pd.Series:
    """By link ID: 'changed', or 'closed, preload'."""
    kinds = table.dropna(subset="link_id").drop_duplicates(["link_id", "kind"])
    words = kinds.kind.astype(str).str.removeprefix("link ")
    return words.groupby(kinds.link_id.astype(int)).agg(", ".join)
