"""Writes the engine's summaries to the log of a dialog, with their tables aligned."""

from __future__ import annotations

import re
from itertools import groupby
from typing import Any

from qgis.PyQt.QtGui import QTextCursor
from qgis.PyQt.QtWidgets import QTextEdit

_PADDING = re.compile(r"^ +| {2,}", re.MULTILINE)
_FIXED_SPACE = "\N{NO-BREAK SPACE}"


def write(feedback: Any, text: str) -> None:
    """The log is HTML in a proportional font, so a table needs the font of code, and spaces that stay."""
    for paragraph in text.strip("\n").split("\n\n"):
        for is_sentence, lines in groupby(paragraph.splitlines(), _is_sentence):
            part = "\n".join(lines)
            if is_sentence or not _PADDING.search(part):
                feedback.pushInfo(part)
            else:
                feedback.pushCommandInfo(_PADDING.sub(_fixed_spaces, part))
        feedback.pushInfo("")


def unwrap_tables(dialog: Any) -> None:
    """A table that is wider than the log then scrolls. Wrapped rows would not line up."""
    log = dialog.findChild(QTextEdit, "txtLog")
    if log is None:
        return
    block = log.document().begin()
    while block.isValid():
        style = block.blockFormat()
        style.setNonBreakableLines(_FIXED_SPACE in block.text())
        QTextCursor(block).setBlockFormat(style)
        block = block.next()


def _is_sentence(line: str) -> bool:
    return line.endswith(".") and "  " not in line.strip()


def _fixed_spaces(padding: re.Match[str]) -> str:
    return padding[0].replace(" ", _FIXED_SPACE)
