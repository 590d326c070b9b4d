"""The inputs that are settings of a run. Each is the key of a run file, in capitals."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from .inputs import LINKS_HINT, MATRICES, TABLES, Input, Kind, Sent
from .names import DECLARED_SETTINGS

_COMMON = ("MATRIX", "CORE", "MODE", "THETA", "BETA", "CLASSES", "CLOSED_LINKS", "NAME", "OVERWRITE")
_CLASSES = "Classes share the congestion. An empty cell takes the value of the run."
# The rows of the table of classes, with labels short enough for it.
_ROWS = {"MATRIX": "Matrix", "CORE": "Cores", "MODE": "Mode", "THETA": "θ", "BETA": "β", "PCE": "PCE"}
_ROWS.update(FIXED_COST="Fixed cost", VOT="Value of time")


def inputs_of(declared: list[dict[str, Any]] | None = None) -> dict[str, Input]:
    """By name, the common ones first. The engine's declaration of its settings is packed with the plugin."""
    declared = declared or json.loads(Path(__file__).with_name(DECLARED_SETTINGS).read_text("utf-8"))
    found = {"CLASSES": Input("CLASSES", "Several classes", Kind.CLASSES, _CLASSES, sent=Sent.AS_SETTING)}
    shown = [each for each in declared or [] if each["box"] or each["flag"] is not None]
    found.update((each["key"].upper(), _input(each)) for each in shown)
    return {name: replace(found[name], advanced=name not in _COMMON) for name in (*_COMMON, *found)}


def rows_of_a_class() -> list[Input]:
    inputs = inputs_of()
    return [Input("NAME", "Name", Kind.TEXT), *(replace(inputs[name], label=_ROWS[name]) for name in _ROWS)]


def _input(setting: dict[str, Any]) -> Input:
    key, kind = setting["key"], _kind(setting)
    files = MATRICES if kind is Kind.MATRIX else TABLES if setting["flag"] == "FILE" else ""
    return Input(
        name=key.upper(),
        label=setting["box"] or key.replace("_", " ").capitalize(),
        kind=kind,
        help=f"{setting['help']}.",
        default=setting["default"],
        hint=LINKS_HINT if kind is Kind.LINKS else setting["unset"],
        words=tuple(setting["words"]),
        files=files,
        flag=f"--{key.replace('_', '-')}",
        sent=Sent.AS_SETTING,
    )


def _kind(setting: dict[str, Any]) -> Kind:
    placeholder = setting["flag"] or ""
    if setting["offers"]:
        return Kind[setting["offers"]]
    if setting["words"]:
        return Kind.WORD
    if placeholder.endswith("…"):
        return Kind.LIST
    if setting["is_number"]:
        return Kind.NUMBER
    return Kind.FIELD if placeholder == "FIELD" else Kind.TEXT
