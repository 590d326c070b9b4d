"""The engine's commands as their parsers declare them, with an input for each flag and setting."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from .inputs import Input, Kind, Sent
from .names import DECLARED_COMMANDS
from .sue_inputs import inputs_of


@dataclass(frozen=True)
class Command:
    name: str
    title: str  # of its algorithm
    inputs: tuple[Input, ...]  # in the order of the dialog
    runs_model: bool

    def changed(self, name: str, **changes: Any) -> Command:
        inputs = (replace(each, **changes) if each.name == name else each for each in self.inputs)
        return replace(self, inputs=tuple(inputs))

    def without(self, name: str) -> Command:
        return replace(self, inputs=tuple(each for each in self.inputs if each.name != name))

    def with_inputs(self, *added: Input, after: str = "") -> Command:
        """At the end, or after the input of that name."""
        names = [each.name for each in self.inputs]
        place = names.index(after) + 1 if after else len(names)
        return replace(self, inputs=(*self.inputs[:place], *added, *self.inputs[place:]))


@lru_cache(maxsize=None)  # noqa: UP033 (Python 3.7 has no `cache`)
def packed_commands() -> dict[str, Command]:
    declared = json.loads(Path(__file__).with_name(DECLARED_COMMANDS).read_text("utf-8"))
    return commands_of(declared, inputs_of().values())


def commands_of(declared: Mapping[str, Any], settings: Iterable[Input]) -> dict[str, Command]:
    """`declared` is what `declared_commands` of cli/qgis.py gives."""
    commands, settings = {}, list(settings)
    for name, command in declared.items():
        own = sorted(map(_input, command["arguments"]), key=_rank)
        inputs = [*own, *(each for each in settings if each.key in command["settings"])]
        inputs.sort(key=_is_about_output)
        commands[name] = Command(name, command["title"], tuple(inputs), bool(command["settings"]))
    return commands


def _input(argument: Mapping[str, Any]) -> Input:
    sent = Sent.AS_FLAG if argument["flag"] else Sent.BY_POSITION
    return Input(**{**argument, "kind": Kind[argument["kind"]], "words": tuple(argument["words"])}, sent=sent)


def _rank(described: Input) -> int:
    """Where the project is comes first, then what is needed, and then the options."""
    leading = ["PROJECT", "SCENARIO", "CONFIG"] if described.kind is not Kind.FOLDER else []
    if described.name in leading:
        return leading.index(described.name)
    if described.sent is Sent.BY_POSITION:
        return 3
    return 4 if described.required else 5


def _is_about_output(described: Input) -> bool:
    return described.name in ("FOLDER", "OVERWRITE") and described.sent is not Sent.BY_POSITION
