"""The code blocks of the README and the docs."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
_BLOCK = re.compile(r"(?:^<!-- ([^\n]+?) -->\n)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    """`note` is the comment on the line above: "file: NAME", "tested in PATH", "printed", or empty."""

    note: str
    language: str
    code: str


def blocks(page):
    return [Block(*found) for found in _BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))]


def blocks_left_to(test_file, page):
    """The blocks of a page that need more than tests/test_docs.py offers, and name this test file."""
    note = f"tested in {Path(test_file).resolve().relative_to(ROOT).as_posix()}"
    return [block for block in blocks(page) if block.note == note]
