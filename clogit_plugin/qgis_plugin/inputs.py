"""Describes the inputs of the algorithms, and turns what people type into the engine's values."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

# 1,200 could be a thousands separator, so it is left for the engine to refuse.
_DECIMAL_COMMA = re.compile(r"(?![1-9]\d{0,2},\d{3}$)[-+]?\d+,\d+([eE][-+]?\d+)?")


class Kind(Enum):
    """Decides the widget of an input, and what it offers."""

    TEXT = auto()
    NUMBER = auto()
    WORD = auto()  # one of `Input.words`
    PROJECT = auto()
    SCENARIO = auto()
    MATRIX = auto()
    CORES = auto()
    MODE = auto()
    FIELD = auto()
    FIELDS = auto()
    NUMBER_OR_FIELD = auto()
    OWN_RESULT = auto()
    ANY_RESULT = auto()
    CLASSES = auto()
    LINKS = auto()
    LIST = auto()
    SWITCH = auto()
    FILE = auto()
    RUN_FILE = auto()
    NEW_FILE = auto()  # the command has a place for it if the box is empty
    DESTINATION = auto()  # a file to write, which is temporary unless it is named
    FOLDER = auto()
    LAYER = auto()
    POLYGONS = auto()


class Sent(Enum):
    """How the engine gets an input."""

    BY_ALGORITHM = auto()
    AS_FLAG = auto()
    BY_POSITION = auto()
    AS_SETTING = auto()


LAYER_KINDS = (Kind.LAYER, Kind.POLYGONS)
LINKS_HINT = "such as 12, 14:ab, or take those selected on the map"

# Filters of file dialogs.
ANY_FILE = "All files (*)"
TABLES = "Tables (*.csv *.txt *.xlsx *.parquet)"
MATRICES = "Matrices (*.omx *.aem *.csv *.xlsx *.parquet *.tntp *.npz)"
RUN_FILES = "Run files (*.yml *.yaml)"
PAGES = "HTML files (*.html)"
WORKBOOKS = "Excel files (*.xlsx)"


@dataclass(frozen=True)
class Input:
    name: str
    label: str
    kind: Kind
    help: str = ""
    # Shown in the empty box and never sent, so that the project's and the engine's settings decide.
    default: str = ""
    hint: str = ""  # shown in the empty box if there is no default
    words: tuple[str, ...] = ()
    required: bool = False
    advanced: bool = False
    scenario_input: str = "SCENARIO"
    files: str = ""  # the filter of its browse button
    flag: str = ""  # by which the engine's messages name it
    sent: Sent = Sent.BY_ALGORITHM

    @property
    def key(self) -> str:
        """Its name in a run file."""
        return self.name.lower()

    @property
    def suffix(self) -> str:
        """That of a file to write."""
        return self.files.rpartition("*")[2].rstrip(")")


PROJECT = Input(
    "PROJECT",
    "AequilibraE project",
    Kind.PROJECT,
    "The folder that holds project_database.sqlite.",
    required=True,
)
SCENARIO = Input("SCENARIO", "Scenario", Kind.SCENARIO, hint="the project itself")
REPORT = Input("REPORT", "Report of the assignment", Kind.DESTINATION, files=PAGES)


def is_given(value: Any) -> bool:
    return value not in (None, "", [])


def as_text(value: Any) -> str:
    """A value as a box shows it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(as_text, value))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def as_setting(kind: Kind, value: Any) -> Any:
    """A value for a run file. The engine does the checking, and reads numbers from text."""
    if not isinstance(value, str):
        return value
    if kind in (Kind.CORES, Kind.FIELDS):
        return [name.strip() for name in value.split(",") if name.strip()]
    if kind is Kind.LINKS:
        return re.findall(r"[^\s,;]+", re.sub(r"\s*:\s*", ":", value))
    if kind is Kind.LIST:
        # In a pair such as speed=Free speed, a space is part of the name.
        separator = r"[,;]|\s(?=\w+=)" if "=" in value else r"[,;\s]"
        return [item.strip() for item in re.split(separator, value) if item.strip()]
    if kind is Kind.NUMBER and _DECIMAL_COMMA.fullmatch(value):
        return value.replace(",", ".")
    return value


def as_classes(value: Any) -> list[dict[str, Any]]:
    """From a list of mappings, or the same as JSON. Raises ValueError for anything else."""
    classes = json.loads(value) if isinstance(value, str) and value else value or []
    if not isinstance(classes, list) or not all(isinstance(each, dict) for each in classes):
        raise ValueError(value)
    return [{key.lower(): item for key, item in each.items() if is_given(item)} for each in classes]
