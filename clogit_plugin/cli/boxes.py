"""How the arguments of the commands show in QGIS. The plugin makes its dialogs from these declarations."""

import argparse
import re
from dataclasses import dataclass
from typing import Any

from clogit_plugin.qgis_plugin.inputs import Kind

_DEFAULT_IN_HELP = re.compile(r"\(([^()]*)\)$")


@dataclass(frozen=True)
class Box:
    """What argparse does not know of an argument."""

    label: str
    kind: Kind | None = None  # by default it follows from the argument
    files: str = ""  # the filter of its browse button
    words: tuple[str, ...] = ()
    name: str = ""  # of the parameter; by default that of the argument, in capitals
    hint: str = ""  # shown in the empty box; by default the brackets that end the help
    advanced: bool = False


NO_BOX = Box("")


def declare(parser: Any, name: str, box: Box, **options: Any) -> None:
    """`add_argument`, with a box. An argument without one gets a plain box among the advanced ones."""
    parser.add_argument(name, **options).box = box


def inputs_of(parser: argparse.ArgumentParser) -> list[dict[str, Any]]:
    """The fields of the plugin's `Input`, for each argument that has a box."""
    inputs = []
    for action in parser._actions:  # noqa: SLF001 (argparse has no public list)
        label = action.dest.replace("_", " ").capitalize()
        box = getattr(action, "box", Box(label, advanced=not action.required))
        if box is not NO_BOX and argparse.SUPPRESS not in (action.help, action.default):
            inputs.append(_input(action, box))
    return inputs


def _input(action: argparse.Action, box: Box) -> dict[str, Any]:
    is_yes_or_no = isinstance(action, argparse.BooleanOptionalAction)
    words = box.words or (("yes", "no") if is_yes_or_no else tuple(action.choices or ()))
    kind = box.kind or (Kind.WORD if words else _kind_of(action))
    text = (action.help or "").replace("%%", "%")
    default = _DEFAULT_IN_HELP.search(text)
    return {
        "name": box.name or action.dest.upper(),
        "label": box.label,
        "kind": kind.name,
        "help": text[:1].upper() + text[1:],
        "hint": box.hint or (default[1] if default else ""),
        "words": words,
        "files": box.files,
        "flag": action.option_strings[0] if action.option_strings else "",
        "required": action.required or kind is Kind.PROJECT,
        "advanced": box.advanced,
    }


def _kind_of(action: argparse.Action) -> Kind:
    if action.nargs == 0:
        return Kind.SWITCH
    if action.nargs in ("+", "*"):
        return Kind.LIST
    if action.type in (int, float) or action.metavar in ("X", "N"):
        return Kind.NUMBER
    return {"FILE": Kind.FILE, "DIR": Kind.FOLDER}.get(str(action.metavar), Kind.TEXT)
