"""The tables of a study as people read them: in the terminal, and on a page that needs no other file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from clogit_plugin.formats.account import Account
from clogit_plugin.formats.files import replacing
from clogit_plugin.maps.look import amount
from clogit_plugin.maps.templating import TEMPLATES
from clogit_plugin.version import __version__

_HEADINGS = {
    "rmse": "RMSE",
    "percent_rmse": "%RMSE",
    "r2": "R²",
    "ratio": "Model / count",
    "geh": "GEH",
    "mean_geh": "Mean GEH",
    "geh_below_5": "GEH < 5",
    "percent_error": "Error, %",
    "percent_change": "Change, %",
    "count_id": "Count ID",
    "link_id": "Link ID",
    "met": "Outcome",
}
_FORMATS = {
    **dict.fromkeys(("percent_rmse", "geh", "mean_geh"), "{:.1f}"),
    **dict.fromkeys(("r2", "slope", "ratio", "value", "route_error", "volume_error"), "{:.3f}"),
    **dict.fromkeys(("geh_below_5", "share", "coverage"), "{:.1%}"),
    **dict.fromkeys(("theta", "beta", "start", "estimate", "standard_error", "low", "high"), "{:.3g}"),
    **dict.fromkeys(("percent_error", "percent_change"), "{:+.1f}"),
}


class Section(NamedTuple):
    title: str
    note: str = ""
    image: str = ""  # as a data URL
    table: pd.DataFrame | None = None


def account_section(account: Account) -> Section:
    rows = [(each.file, each.value, str(each)) for each in account.sources]
    rows += [(each.file, "not used", each.column or "") for each in account.unused]
    return Section("What was read", table=pd.DataFrame(rows, columns=["file", "read_as", "column"]))


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """As text, under headings in words."""

    def text(name: str, value: Any) -> str:
        if pd.isna(value):
            return "–"
        if name == "preferable":
            return "yes" if value else "no"
        if name == "met":
            return "met" if value else "NOT MET"
        if name in _FORMATS:
            return _FORMATS[name].format(value)
        return amount(round(value, 3) or 0.0) if isinstance(value, float) else str(value)

    return pd.DataFrame(
        {
            _HEADINGS.get(name, name.replace("_", " ").capitalize()): [text(name, value) for value in column]
            for name, column in table.items()
        }
    )


def _is_text(table: pd.DataFrame) -> list[bool]:
    return [kind.kind not in "fiu" for kind in table.dtypes]


def as_text(table: pd.DataFrame) -> str:
    columns = []
    for (heading, cells), is_text in zip(shown(table).items(), _is_text(table), strict=True):
        width = max(map(len, [heading, *cells]))
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in (heading, *cells)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def write_page(
    path: Path, title: str, headline: str, sections: Sequence[Section], warnings: Sequence[str], alarm: str
) -> None:
    """`alarm` says what did not converge, if anything."""
    page = TEMPLATES.get_template("study.html").render(
        title=title,
        headline=headline,
        sections=sections,
        warnings=warnings,
        alarm=alarm,
        shown=shown,
        is_text=_is_text,
        version=__version__,
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
