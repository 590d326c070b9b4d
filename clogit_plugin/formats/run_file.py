"""Run files: the settings of a run as a YAML mapping."""

import re
from collections.abc import Mapping
from typing import Any

from clogit_plugin.errors import InputError, warn
from clogit_plugin.formats import yaml_text
from clogit_plugin.formats.files import PathLike, reading, replacing
from clogit_plugin.formats.limits import MAX_YAML_BYTES
from clogit_plugin.formats.text import detect_encoding, guessed_encoding_note, read_lines

FORMAT_VERSION = 1


def read_run_file(path: PathLike) -> dict[str, Any]:
    """The file's settings under normalised keys. Which keys exist is for the caller to check."""
    with reading(path, MAX_YAML_BYTES) as file:
        encoding = detect_encoding(file)
        # Text pasted from a web page or a document brings no-break spaces, which YAML takes for letters.
        text = "".join(read_lines(file, encoding)).replace("\xa0", " ")
    root = yaml_text.compose(re.sub(r"(?<![ \t])[ \t]+$", "", text, flags=re.MULTILINE), file)
    settings = checked_settings(None if root is None else yaml_text.to_python(root, file), file)
    if encoding.guessed and (accented := [word for word in str(settings).split("'") if not word.isascii()]):
        warn(guessed_encoding_note(file, encoding, accented[0]))
    return settings


def write_run_file(path: PathLike, mapping: Mapping[str, Any]) -> None:
    text = yaml_text.dump(stamped(mapping))
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def stamped(mapping: Mapping[str, Any]) -> dict[str, Any]:
    settings = {key: value for key, value in mapping.items() if key != "format_version"}
    return {"format_version": FORMAT_VERSION, **settings}


def checked_settings(document: Any, source: object) -> dict[str, Any]:
    """The settings of a document without its format version, which must be one that we can read."""
    if document is None:
        return {}
    if not isinstance(document, dict):
        raise InputError(
            f"{source} does not hold settings. Write one 'key: value' on each line, "
            "with a space after the colon, such as 'theta: 2'."
        )
    settings = dict(document)
    version = settings.pop("format_version", FORMAT_VERSION)
    if type(version) in (int, float) and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format_version {version}, and this clogit-plugin reads up to {FORMAT_VERSION}. "
            "Upgrade clogit-plugin."
        )
    if version is True or version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(f"{source} has format_version {version!r}. Write {FORMAT_VERSION}, or leave it out.")
    return settings
