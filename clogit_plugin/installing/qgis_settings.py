"""Reads and changes single keys of QGIS's INI files.

It works on lines of bytes, so that all else stays as it is. configparser would rewrite Qt's own escapes.
"""

from codecs import BOM_UTF8
from collections.abc import Iterator


def setting_in(content: bytes, section: str, key: str) -> str | None:
    """The value as Qt wrote it, escapes included."""
    lines = content.splitlines()
    values = [lines[number].partition(b"=")[2] for number in _places(lines, section, key)]
    return values[-1].strip().decode(errors="replace") if values else None


def with_setting(content: bytes, section: str, key: str, value: str | None) -> bytes:
    """With None, the key is taken out."""
    if setting_in(content, section, key) == value:
        return content
    newline = b"\r\n" if b"\r\n" in content else b"\n"
    lines = content.splitlines(keepends=True)
    for number in reversed(list(_places(lines, section, key))):
        del lines[number]
    if value is not None:
        if lines and not lines[-1].endswith(b"\n"):
            lines[-1] += newline
        if section not in map(_heading, lines):
            lines += [newline] * bool(lines) + [f"[{section}]".encode() + newline]
        lines.insert([*map(_heading, lines)].index(section) + 1, f"{key}={value}".encode() + newline)
    return b"".join(lines)


def _heading(line: bytes) -> str | None:
    text = line.removeprefix(BOM_UTF8).strip().decode("latin-1")
    return text[1:-1] if text.startswith("[") and text.endswith("]") else None


def _places(lines: list[bytes], section: str, key: str) -> Iterator[int]:
    current = None
    for number, line in enumerate(lines):
        current = _heading(line) or current
        if current == section and line.partition(b"=")[0].strip() == key.encode():
            yield number
