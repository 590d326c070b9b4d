"""Adding and removing `clogit_sue` under the `run:` key of a parameters.yml, as text.

The comment on the added line records what else was added, so that removing it restores every byte.
AequilibraE drops comments when it rewrites the file, and then only the entry itself is removed.
"""

from pathlib import Path

import yaml

from clogit_plugin.errors import InputError
from clogit_plugin.project.editable_text import EditableText
from clogit_plugin.project.parameters_file import (
    Entry,
    entry_end,
    find_entry,
    line_end,
    top_level,
    with_top_level_lines,
)

FUNCTION = "clogit_sue"

_ADDED = "# added by clogit install"
_ADDED_WITH_KEY = f"{_ADDED}, with the run key"
ADDED_WITH_FILE = f"{_ADDED}, with this file"
_SET_ASIDE = "# before clogit install: "


def with_run_entry(parameters: EditableText) -> str:
    text, file, newline = parameters.text, parameters.file, parameters.newline
    run = find_entry(top_level(text, file), "run")
    if run is None:
        return with_top_level_lines(text, file, ["run:", f"  {FUNCTION}:  {_ADDED_WITH_KEY}"], newline)
    key, functions = run
    if find_entry(functions, FUNCTION):
        return text

    is_empty = functions.tag.endswith(":null")
    if functions.start_mark.index < key.end_mark.index or not (
        is_empty or isinstance(functions, yaml.MappingNode)
    ):
        raise _not_editable(file)
    if isinstance(functions, yaml.MappingNode) and functions.flow_style:
        at = text.index("{", functions.start_mark.index) + 1
        text = text[:at] + f"{FUNCTION}: null" + (", " if functions.value else "") + text[at:]
    else:
        at = entry_end(text, run)
        indent = " " * (key.start_mark.column + 2 if is_empty else functions.value[0][0].start_mark.column)
        comment = _ADDED if file.exists() else ADDED_WITH_FILE
        text = text[:at] + f"{newline}{indent}{FUNCTION}:  {comment}" + text[at:]
        if is_empty and functions.value:  # written out, as null or ~
            text = text[: functions.start_mark.index] + _SET_ASIDE + text[functions.start_mark.index :]
    if _find(text, file) is None:
        raise _not_editable(file)
    return text


def without_run_entry(parameters: EditableText) -> str:
    text = parameters.text
    found = _find(text, parameters.file)
    if found is None:
        return text
    (run_key, functions), entry = found
    if isinstance(functions, yaml.MappingNode) and functions.flow_style:
        start, end = _span_in_braces(text, functions.value, entry)
        return text[:start] + text[end:]

    start, end = _line_break_before(text, entry[0]), entry_end(text, entry)
    before, own_line = text[:start], text[start : line_end(text, entry[0].start_mark.index)]
    if len(functions.value) == 1:
        if own_line.endswith(_ADDED_WITH_KEY):
            before = text[: _line_break_before(text, run_key)]
        elif _ADDED in own_line:
            before = before.replace(_SET_ASIDE, "")
        else:  # AequilibraE fails on a run key with no value
            colon = text.index(":", run_key.end_mark.index) + 1
            before = before[:colon] + " {}" + before[colon:]
    text = before + text[end:]
    top_level(text, parameters.file)  # never save a file that cannot be read back
    return text


def _find(text: str, file: Path) -> tuple[Entry, Entry] | None:
    """The run key, and our entry under it."""
    run = find_entry(top_level(text, file), "run")
    entry = run and find_entry(run[1], FUNCTION)
    return (run, entry) if run and entry else None


def _line_break_before(text: str, key: yaml.Node) -> int:
    before = text[: key.start_mark.index - key.start_mark.column]
    return len(before.removesuffix("\n").removesuffix("\r"))


def _span_in_braces(text: str, entries: list[Entry], entry: Entry) -> tuple[int, int]:
    """The entry and the comma that joins it to a neighbour."""
    place = entries.index(entry)
    start, end = entry[0].start_mark.index, entry[1].end_mark.index
    if place > 0:
        return entries[place - 1][1].end_mark.index, end
    if len(entries) == 1:
        return start, end
    return start, end + 2 if text.startswith(", ", end) else entries[1][0].start_mark.index


def _not_editable(file: Path) -> InputError:
    return InputError(
        f"The run key of {file} must list function names, as 'name:' on a line each. Rewrite it so."
    )
