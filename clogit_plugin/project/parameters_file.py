"""Finding entries in a project's parameters.yml, so that they can be edited as text.

Loading and dumping the file would lose its comments and its layout.
"""

import re
from importlib.util import find_spec
from pathlib import Path

import yaml

from clogit_plugin.errors import InputError
from clogit_plugin.formats import yaml_text
from clogit_plugin.formats.limits import MAX_YAML_BYTES
from clogit_plugin.formats.text import Encoding
from clogit_plugin.project.editable_text import EditableText

FILE_NAME = "parameters.yml"
Entry = tuple[yaml.Node, yaml.Node]  # a key and its value

_LINE_END = re.compile(r"\r\n|\r|\n|\Z")


def default_parameters() -> str:
    return aequilibrae_file(FILE_NAME)


def aequilibrae_file(name: str) -> str:
    return (aequilibrae_folder() / name).read_text(encoding="utf-8")


def aequilibrae_folder() -> Path:
    """That of the installed AequilibraE, found without the seconds that importing it takes."""
    spec = find_spec("aequilibrae")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def open_parameters(folder: Path) -> EditableText:
    """The folder's file, or the defaults that AequilibraE uses for a project without one."""
    file = folder / FILE_NAME
    if file.exists():
        return EditableText.read(file, MAX_YAML_BYTES)
    return EditableText(file, default_parameters(), Encoding("utf-8"))


def top_level(text: str, file: Path) -> yaml.MappingNode | None:
    # A wrongly guessed code page can give control characters in comments, which YAML would refuse.
    root = yaml_text.compose(re.sub("[\x80-\x9f]", "?", text), file)
    if root is not None and not isinstance(root, yaml.MappingNode):
        raise InputError(f"{file} does not hold AequilibraE's parameters. Restore it, or delete it.")
    return root


def find_entry(mapping: yaml.Node | None, key: str) -> Entry | None:
    """The entry that AequilibraE sees, which is the last one if the key is repeated."""
    entries = mapping.value if isinstance(mapping, yaml.MappingNode) else []
    return next((entry for entry in reversed(entries) if entry[0].value == key), None)


def line_end(text: str, index: int) -> int:
    """Where the line that holds `index` ends, before its line break."""
    found = _LINE_END.search(text, index)
    assert found is not None
    return found.start()


def entry_end(text: str, entry: Entry) -> int:
    """Where the last line of a block entry ends. Comments below it belong to what follows."""
    key, node = entry
    end = key.end_mark.index
    while node.start_mark.index >= end:  # an alias has the position of its anchor, further up
        if isinstance(node, yaml.ScalarNode) or getattr(node, "flow_style", False):
            end = max(end, len(text[: node.end_mark.index].rstrip()))
            break
        if isinstance(node, yaml.MappingNode):
            key, node = node.value[-1]
            end = max(end, key.end_mark.index)
        else:
            end, node = node.start_mark.index + 1, node.value[-1]
    return line_end(text, end)


def with_top_level_lines(text: str, file: Path, lines: list[str], newline: str) -> str:
    """`text` with new lines after its last entry. Each brings the line break before it."""
    root = top_level(text, file)
    if root is not None and root.flow_style:
        raise InputError(f"{file} is written in braces. Rewrite it with one 'key: value' on each line.")
    at = len(text) if root is None else entry_end(text, root.value[-1])
    indent = "" if root is None else " " * root.value[0][0].start_mark.column
    return text[:at] + "".join(newline + indent + line for line in lines) + text[at:]
