"""YAML as people type it: bounded in size, with plain numbers and errors that say what to change."""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import yaml

from clogit_plugin.errors import InputError
from clogit_plugin.formats.limits import MAX_YAML_DEPTH, MAX_YAML_VALUES

_TAG = "tag:yaml.org,2002:"
# PyYAML follows YAML 1.1, where 1e-6 is text, 010 is 8, 7:30 is 450 and 2030_01 is 203001.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})\Z")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)\Z")
_NOT_FINITE = re.compile(r"([-+]?\.inf|\.nan)\Z", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?\Z")
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NOTHING = ("", "~", "null")
# What the backslashes of "C:\new\trips.omx" turn into.
_ESCAPED_CHARACTER = re.compile(r"[\x00-\x1f\x85\xa0\u2028\u2029]")
_PATH_ADVICE = "Write a Windows path in single quotes, without quotes, or with forward slashes."
_COMMA_ADVICE = "Write a decimal point (0.5), or a list in brackets ([1, 2])."
# The keys directly under these are names that the user chose.
_HOLDERS_OF_NAMES = ("select_links", "link_types")


def compose(text: str, source: object) -> yaml.Node | None:
    """The syntax tree of a document, whose nodes know their place in `text`."""
    try:
        _check_size(text, source)
        return yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        reason = str(error).splitlines()[0]
        raise InputError(f"{source} is not valid YAML: {reason}. Save it again as plain text.") from None


def to_python(node: yaml.Node, source: object) -> Any:
    """Plain values, with keys in lower case and `_` for `-` and spaces."""
    return _Builder(source).build(node, depth=0)


def dump(mapping: Mapping[str, Any], *, ascii_only: bool = False) -> str:
    try:
        return yaml.dump(
            dict(mapping), Dumper=_Dumper, sort_keys=False, allow_unicode=not ascii_only, width=10_000
        )
    except yaml.representer.RepresenterError as error:
        raise InputError(f"A setting must be text, a number, a list or a mapping: {error}.") from None


class _Dumper(yaml.SafeDumper):
    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, PurePath):
            data = str(data)
        elif hasattr(data, "tolist"):
            data = data.tolist()
        if isinstance(data, str) and _reads_as_something_else(data):
            return self.represent_scalar(f"{_TAG}str", data, style="'")
        return super().represent_data(data)

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _reads_as_something_else(text: str) -> bool:
    return _plain_value(text) is not text or bool(_DECIMAL_COMMA.match(text))


def _plain_value(text: str) -> Any:
    if _INTEGER.match(text):
        return int(text)
    if _FLOAT.match(text):
        return float(text)
    if _NOT_FINITE.match(text):
        return float(text.replace(".", ""))
    return None if text.lower() in _NOTHING else _WORDS.get(text.lower(), text)


def _check_size(text: str, source: object) -> None:
    """Runs on the stream of events, before the recursive composer can exhaust the stack."""
    depth = values = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        values += isinstance(event, yaml.NodeEvent)
        _check_limits(source, depth, values)


def _check_limits(source: object, depth: int, values: int) -> None:
    if depth > MAX_YAML_DEPTH:
        raise InputError(
            f"{source} is nested deeper than the limit of {MAX_YAML_DEPTH} levels. "
            "Look for unclosed brackets, or an alias (*name) inside its own anchor."
        )
    if values > MAX_YAML_VALUES:
        raise InputError(
            f"{source} has more than the limit of {MAX_YAML_VALUES:,} values once its aliases (*name) "
            "are expanded. Is it the right file?"
        )


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: object) -> InputError:
    problem = f"{error.context or ''} {error.problem or ''}".strip()
    mark = error.problem_mark or error.context_mark
    if "double-quoted" in problem and "escape" in problem:
        advice = _PATH_ADVICE
    elif mark and text[mark.index : mark.index + 1] == "\t":
        advice = "Use spaces in place of tabs."
    elif "single document" in problem:
        advice = "Keep one run in a file, and remove the second '---'."
    else:
        advice = "Write each setting as 'key: value', and check the indentation, quotes and brackets."
    line = f", line {mark.line + 1}" if mark else ""
    return InputError(f"{source}{line}: this is not valid YAML ({problem}). {advice}")


class _Builder:
    def __init__(self, source: object) -> None:
        self.source = source
        self.values = 0

    def build(self, node: yaml.Node, depth: int, keep_keys: bool = False) -> Any:
        self.values += 1
        _check_limits(self.source, depth, self.values)
        if node.tag.removeprefix(_TAG).startswith(("!", "python/")):
            raise self._error(node, f"the tag {node.tag!r} is not supported. Put the value in quotes.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth, keep_keys)
        if isinstance(node, yaml.SequenceNode):
            # A list of one-key mappings is another way to write named entries.
            return [self.build(item, depth + 1, keep_keys) for item in node.value]
        assert isinstance(node, yaml.ScalarNode)
        return self._scalar(node)

    def _scalar(self, node: yaml.ScalarNode) -> Any:
        if node.style == '"' and _ESCAPED_CHARACTER.search(node.value):
            raise self._error(node, f"a backslash in double quotes made {node.value!r}. {_PATH_ADVICE}")
        if node.style:
            return node.value
        if _DECIMAL_COMMA.match(node.value):
            raise self._error(node, f"{node.value} has a decimal comma. {_COMMA_ADVICE}")
        return _plain_value(node.value.strip())

    def _mapping(self, node: yaml.MappingNode, depth: int, keep_keys: bool) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node, "a key must be a name. Look for doubled braces or a stray '?'.")
            if key_node.tag == f"{_TAG}merge":
                inherited = self._merged(value_node, depth, keep_keys) | inherited
                continue
            if node.flow_style and key_node.value.isdigit() and value_node.value == "":
                raise self._error(
                    key_node, f"',{key_node.value}' looks like a decimal comma. {_COMMA_ADVICE}"
                )
            key = key_node.value if keep_keys else re.sub(r"[-\s]", "_", key_node.value.strip().lower())
            if key in own:
                raise self._error(key_node, f"the key {key!r} is given twice. Keep one of them.")
            own[key] = self.build(value_node, depth + 1, not keep_keys and key in _HOLDERS_OF_NAMES)
        return inherited | own

    def _merged(self, node: yaml.Node, depth: int, keep_keys: bool) -> dict[str, Any]:
        value = self.build(node, depth + 1, keep_keys)
        parts = value if isinstance(value, list) else [value]
        if not all(isinstance(part, dict) for part in parts):
            raise self._error(node, "'<<' takes the alias of a mapping, such as '<<: *defaults'.")
        return {key: item for part in reversed(parts) for key, item in part.items()}

    def _error(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self.source}, line {node.start_mark.line + 1}: {problem}")
