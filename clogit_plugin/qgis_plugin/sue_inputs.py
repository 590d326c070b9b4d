"""The inputs of "C-logit SUE". Each is the key of a run file, in capitals."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from .inputs import Input, Kind
from .names import DECLARED_SETTINGS

_COMMON = ("MATRIX", "CORE", "MODE", "THETA", "BETA", "CLASSES", "NAME")
_CLASSES = "Classes share the congestion. An empty cell takes the value of the run."
# The rows of the table of classes, with labels short enough for it.
_ROWS = {"MATRIX": "Matrix", "CORE": "Cores", "MODE": "Mode", "THETA": "θ", "BETA": "β", "PCE": "PCE"}
_ROWS.update(FIXED_COST="Fixed cost", VOT="Value of time")


def inputs_of(declared: list[dict[str, Any]] | None = None) -> dict[str, Input]:
    """By name, the common ones first. The engine's declaration of its settings is packed with the plugin."""
    declared = declared or json.loads(Path(__file__).with_name(DECLARED_SETTINGS).read_text("utf-8"))
    found = {"CLASSES": Input("CLASSES", "Several classes", Kind.CLASSES, _CLASSES)}
    found.update((each["key"].upper(), _input(each)) for each in declared or [] if each["box"])
    return {name: replace(found[name], advanced=name not in _COMMON) for name in (*_COMMON, *found)}


def rows_of_a_class() -> list[Input]:
    inputs = inputs_of()
    return [Input("NAME", "Name", Kind.TEXT), *(replace(inputs[name], label=_ROWS[name]) for name in _ROWS)]


def _input(setting: dict[str, Any]) -> Input:
    key, words = setting["key"], tuple(setting["words"])
    plain = "NUMBER" if setting["is_number"] else "FIELD" if setting["flag"] == "FIELD" else "TEXT"
    kind = Kind[setting["offers"] or ("WORD" if words else plain)]
    shown = f"{setting['help']}.", setting["default"], setting["unset"]
    return Input(key.upper(), setting["box"], kind, *shown, words=words, required=key == "name")
