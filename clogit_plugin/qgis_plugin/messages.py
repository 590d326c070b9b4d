"""Words the engine's messages for QGIS: a command becomes its algorithm, and a flag its box."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from .commands import Command
from .inputs import Input, Kind, Sent

_FLAG = r"--[a-z][a-z0-9-]*"
_QUOTED = r'"[^"\n]*"'
# Not inside a name or a path that the user gave.
_START = r"(?<![\w'\"/\\=.-])"
_FLAG_AND_NEXT_WORD = rf"{_START}(?P<flag>{_FLAG})(?![\w'/\\=])(?: (?P<word>[\w=./:-]*[\w=]))?"
_ARGUMENTS = rf"(?: {_QUOTED})+(?: {_FLAG}(?: (?:{_QUOTED}|[\w.]*\w))?)*"
_COMMAND = (
    rf"{_START}(?P<quote>'?)clogit (?P<command>[a-z][a-z-]*)(?P<arguments>{_ARGUMENTS})?(?P=quote)"
    r"(?: \([^()]* in QGIS\))?"
)
# A name that the user gave, which the engine puts in quotes.
_NAME = r"(?<!\w)'[^'\n]*'(?!\w)"
_COMMAND_OR_FLAG = re.compile(f"{_COMMAND}|{_NAME}|{_FLAG_AND_NEXT_WORD}")
_ADVICE_FOR_PYTHON = re.compile(r"\s\([^()]*\sin\sPython\)|, or graph\.set_\w+\(\w*\)")
_LOOKS_LIKE_VALUE = re.compile(r"[\d.:/-]+|[A-Z]+|.*=.*")


def for_qgis(message: str, inputs: Sequence[Input], commands: Mapping[str, Command]) -> str:
    """`inputs` are those of the algorithm that shows the message."""

    def reword(match: re.Match[str]) -> str:
        if match["command"] in commands:
            return _algorithm(commands[match["command"]], match["arguments"] or "")
        if match["flag"]:
            return _box_anywhere(match["flag"], match["word"] or "", inputs, commands) or match[0]
        return match[0]

    return _COMMAND_OR_FLAG.sub(reword, _ADVICE_FOR_PYTHON.sub("", message))


def _algorithm(command: Command, arguments: str) -> str:
    by_position = [each for each in command.inputs if each.sent is Sent.BY_POSITION]
    boxes = []
    for flag, value in re.findall(rf" (?=[\"-])({_FLAG})? ?({_QUOTED}|[\w.]+)?", arguments):
        described = _with_flag(flag, command.inputs) if flag else by_position.pop(0) if by_position else None
        if described is not None:
            boxes.append(f"{_box(described)} = {value}" if value else _box(described))
    title = f"the algorithm '{command.title}'"
    return f"{title}, with {', '.join(boxes)}" if boxes else title


def _box_anywhere(flag: str, word: str, inputs: Sequence[Input], commands: Mapping[str, Command]) -> str:
    """Empty for what is no flag of the engine. `word` follows the flag, and may be its value."""
    places = [("", inputs), *((f" of '{each.title}'", each.inputs) for each in commands.values())]
    for place, candidates in places:
        described = _with_flag(flag, candidates)
        if described is None:
            continue
        box = _box(described) + place
        if described.kind is Kind.SWITCH:
            return f"{box} {word}".rstrip()
        if described.words == ("yes", "no"):
            box += " = yes" if flag == described.flag else " = no"
        elif _is_value(word, described):
            return f"{box} = {word}"
        return f"{box} {word}".rstrip()
    return ""


def _with_flag(flag: str, inputs: Sequence[Input]) -> Input | None:
    return next((each for each in inputs if flag in (each.flag, f"--no-{each.flag[2:]}")), None)


def _is_value(word: str, described: Input) -> bool:
    return word in described.words or _LOOKS_LIKE_VALUE.fullmatch(word) is not None


def _box(described: Input) -> str:
    return f"'{described.label}' (advanced)" if described.advanced else f"'{described.label}'"
