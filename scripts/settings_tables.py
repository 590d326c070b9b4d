"""Rewrites the tables of docs/settings.md from the declaration of the settings."""

import re
from itertools import groupby
from pathlib import Path

from clogit_plugin.settings import CLASS_KEYS, declared

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"


def tables():
    lines = []
    for title, settings in groupby(declared(), lambda each: each["group"]):
        lines += [
            f"| {title[0].upper()}{title[1:]} | Default | Meaning | By class | Flag |",
            "| --- " * 5 + "|",
        ]
        for each in settings:
            words = [f"`{word}`" for word in each["words"] if word not in ("yes", "no")]
            meaning = ". ".join(filter(None, [each["help"], ", ".join(words)]))
            marks = ("yes" if mark else "" for mark in (each["key"] in CLASS_KEYS, each["flag"] is not None))
            lines.append(
                f"| `{each['key']}` | {each['default'] or each['unset']} | {meaning} | {' | '.join(marks)} |"
            )
        lines.append("")
    return "\n".join(lines)


def rewritten():
    between = r"(?s)(<!-- from scripts/settings_tables.py -->\n).*?(<!-- end -->)"
    return re.sub(between, lambda found: found[1] + tables() + "\n" + found[2], PAGE.read_text("utf-8"))


if __name__ == "__main__":
    PAGE.write_text(rewritten(), "utf-8")
