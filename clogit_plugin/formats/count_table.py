"""Tables of traffic counts. IDs stay text here, because only a network can say what they name."""

import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from clogit_plugin.core.options import AnyCase, Options
from clogit_plugin.errors import Findings, InputError, counted, first_few, warn
from clogit_plugin.formats import shared_counts
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.cells import Cells
from clogit_plugin.formats.count_periods import HOUR, Intervals, Period, sum_over_period
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.link_table import read_directions
from clogit_plugin.formats.observed_columns import Columns
from clogit_plugin.formats.table import find_column, heading_key
from clogit_plugin.formats.text import assuming_encoding

LINK, FROM, VIA, TO = ID_COLUMNS = ("link_id", "from_node_id", "via_node_id", "to_node_id")
_KEPT_LINK = "gmnslinkid"
_HEADINGS = {
    LINK: ("linkid", "link", _KEPT_LINK),
    FROM: ("fromnodeid", "fromnode"),
    VIA: ("vianodeid", "vianode"),
    TO: ("tonodeid", "tonode"),
    "direction": ("direction", "dir"),
    "weight": ("weight", "weights"),
    "class": ("class",),
    "screenline": ("screenline",),
    "count_id": ("countid",),
    "kind": ("measurementtype",),  # this and the next are DTALite's
    "is_bound": ("upperboundflag",),
}
_BEGIN, _END = ("begin", "begintime", "starttime", "start"), ("end", "endtime")
_LIKE_COUNT_ID = ("siteid", "stationid", "counterid")
_IN_WORDS = {"kind": "kind of row", "is_bound": "upper bound"}
_EXPECTED = "Counts need the heading count, and either link_id or both from_node_id and to_node_id."

Found = dict[str, Cells | None]  # by our name for the column


class CountOptions(Options):
    count_column: str = "count"
    zeros: Annotated[Literal["counted", "missing"] | None, AnyCase] = None
    ids: Annotated[Literal["project", "gmns"] | None, AnyCase] = None
    period: str | None = None
    shared_counts: Annotated[Literal["whole", "parts", "separate"] | None, AnyCase] = None
    encoding: str | None = None


@dataclass(frozen=True)
class CountTable:
    """A row names a link, two nodes, or the three nodes of a turn. Its other IDs are empty.

    Rows with the same count_id and class are one count, and each has its whole value.
    """

    source: str
    rows: pd.DataFrame  # the IDs, direction, class, screenline, count_id, count and weight
    whole_ids: pd.DataFrame  # the IDs again, with 12.0 and 1,200 as 12 and 1200
    has_direction: bool
    ids: str | None  # whose IDs they are, if that is known
    period: Period | None  # over which counts by interval were added up
    account: Account

    @property
    def hours(self) -> float:
        """Those of the period. Without one, 1."""
        return 1.0 if self.period is None else self.period.length / HOUR


def read_counts(counts: pd.DataFrame | PathLike, options: CountOptions | None = None) -> CountTable:
    options = options or CountOptions()
    stated_period = None if options.period is None else Period.parse(options.period)
    with assuming_encoding(options.encoding):
        columns = Columns.of(counts, "counts", [*_HEADINGS[LINK], *_HEADINGS[FROM]], _EXPECTED)
    source = columns.source
    found = {name: columns.find(*keys) for name, keys in _HEADINGS.items()}
    if found[LINK] is None and (found[FROM] is None or found[TO] is None):
        raise InputError(f"{source} has the headings {first_few(columns.header, 20)}. {_EXPECTED}")
    if options.shared_counts == "separate":
        found["count_id"] = None
    values = columns.need(options.count_column, "Name the column of the counts with --count-column.")
    mark = columns.mark(values, found["weight"])

    rows = _observations(_rows(found, values, mark), source)
    rows, period = _over_period(rows, columns, stated_period, options.zeros)
    rows = _with_shared_counts(rows, options, source)
    if not ((rows["count"] > 0) & (rows.weight > 0)).any():
        raise InputError("No count is above 0 and has a weight above 0, so there is nothing to fit.")
    if (nameless := (rows[LINK] == "") & (rows[[FROM, TO]] == "").any(axis=1)).any():
        raise InputError(
            f"{source} has counts without a link or two nodes, in line "
            f"{first_few(rows.index[nameless])}. Fill those in."
        )
    columns.check_names([*rows["class"], *rows.screenline, *rows.count_id])
    account = _account(columns, found, values, period)
    account.warn("Each row is taken as it stands. Remove such a column if it does not bear on the counts.")
    whole = pd.DataFrame({name: whole_ids(rows[name], mark) for name in ID_COLUMNS})
    link_column = find_column(columns.header, _HEADINGS[LINK])
    is_kept = link_column is not None and heading_key(columns.header[link_column]) == _KEPT_LINK
    ids = "gmns" if is_kept else options.ids
    return CountTable(source, rows, whole, found["direction"] is not None, ids, period, account)


def _rows(found: Found, values: Cells, mark: str) -> pd.DataFrame:
    """By line of the file."""
    rows = pd.DataFrame(
        {name: _texts(found[name], len(values)) for name in _HEADINGS}, values.lines, dtype=str
    )
    if (count_ids := found["count_id"]) is not None:
        rows.loc[count_ids.is_missing(), "count_id"] = ""
    for name in ("class", "screenline", "count_id"):
        rows[name] = in_one_spelling(rows[name])
    # Nodes give the direction, which a link ID alone does not.
    by_nodes = (rows[VIA] != "") | (rows[LINK] == "")
    by_nodes |= (rows[FROM] != "") & (rows[TO] != "") & (found["direction"] is None)
    rows.loc[by_nodes, LINK] = ""
    rows.loc[~by_nodes, [FROM, TO]] = ""

    findings = Findings()
    with findings.collecting():
        rows["count"] = values.numbers(mark, "count", allow_missing=True)
        values.refuse(rows["count"].to_numpy() < 0, "count cannot be negative")
    has_count = ~values.is_missing()
    with findings.collecting():
        rows["weight"] = 1.0
        if (weights := found["weight"]) is not None:
            rows["weight"] = weights.numbers(mark, "weight", allow_missing=True)
            weights.refuse(~(rows.weight.to_numpy() >= 0) & has_count, "weight must be 0 or more")
    with findings.collecting():
        rows["direction"] = 0
        if (directions := found["direction"]) is not None:
            # A row without a count still belongs to its place, if that has a count in another row.
            is_needed = has_count | rows.count_id.isin(set(rows.count_id[has_count]) - {""})
            is_needed |= rows[LINK].isin(rows[LINK][has_count]) & directions.matches("^(-?1|ab|ba)$")
            if len(on_links := np.flatnonzero(is_needed & ~by_nodes)):
                rows.loc[rows.index[on_links], "direction"] = read_directions(directions.take(on_links))
    findings.raise_problems()
    return rows


def in_one_spelling(names: pd.Series) -> pd.Series:
    """Names that differ only in letter case, spacing or Unicode form, all spelt as the first of them is."""
    first: dict[str, str] = {}
    spelling = {}
    for name in names.unique():
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        spelling[name] = first.setdefault(key, name)
    return names.map(spelling)


def _over_period(
    rows: pd.DataFrame, columns: Columns, stated: Period | None, zeros: str | None
) -> tuple[pd.DataFrame, Period | None]:
    begins, ends = columns.find(*_BEGIN), columns.find(*_END)
    if begins is None and stated is not None:
        raise InputError(
            f"{columns.source} has no column 'begin', so its counts cannot be added up over {stated}. Add "
            "the time at which each interval begins, or leave --period out."
        )
    if begins is None or rows["count"].isna().all():
        return rows, None
    site = rows.groupby([*ID_COLUMNS, "direction", "class", "count_id"], sort=False).ngroup().to_numpy()
    # With one row for each place, `begin` may as well be the date of a survey, or a milepost.
    if stated is None and not pd.Series(site[rows["count"].notna()]).duplicated().any():
        return rows, None
    is_timed = rows["count"].notna().to_numpy() | ~begins.take(_positions(rows, begins)).is_missing()
    rows = shared_counts.with_one_weight_and_screenline(rows, site, columns.source)
    # Such a place may still belong to a count_id whose count stands in other rows.
    never_counted = rows[~np.isin(site, site[is_timed]) & ~pd.Series(site).duplicated().to_numpy()]
    rows = rows[is_timed]
    kept = _positions(rows, begins)
    intervals = Intervals.of(site[is_timed], begins.take(kept), None if ends is None else ends.take(kept))
    if zeros == "missing":  # as from a detector that was off for a while
        rows = rows.assign(count=rows["count"].mask(rows["count"] == 0))
    totals, period = sum_over_period(rows, intervals, stated)
    return pd.concat([totals, never_counted]).sort_index(), period


def _positions(rows: pd.DataFrame, cells: Cells) -> np.ndarray:
    return np.searchsorted(cells.lines, rows.index)


def _with_shared_counts(rows: pd.DataFrame, options: CountOptions, source: str) -> pd.DataFrame:
    """Only the rows with a count, each with the whole of the count that it belongs to."""
    meaning = shared_counts.meaning_of_shared(rows, options.shared_counts, source)
    if meaning == "whole":
        rows = shared_counts.with_whole_counts(rows)
    rows = _without(rows, rows["count"].isna(), "without a count", source)
    rows = _without_zeros(rows, options.zeros, source)
    if meaning == "parts":
        rows = shared_counts.with_parts_added(rows)
    return shared_counts.with_one_weight_and_screenline(rows, shared_counts.count_numbers(rows), source)


def _account(columns: Columns, found: Found, values: Cells, period: Period | None) -> Account:
    used = {_IN_WORDS.get(name, name): (cells, "") for name, cells in found.items()}
    used["count"] = (values, "in vehicles" if period is None else f"in vehicles, added up over {period}")
    if period is not None:
        used |= {"begin": (columns.find(*_BEGIN), ""), "end": (columns.find(*_END), "")}
    # An ID that several rows share may mean what count_id does.
    suspects = [
        cells
        for heading, cells in zip(columns.header, columns.cells, strict=True)
        if heading_key(heading) in _LIKE_COUNT_ID and period is None and len(cells.text.unique()) < len(cells)
    ]
    return columns.account(used, suspects)


def _texts(cells: Cells | None, height: int) -> list[str]:
    return [""] * height if cells is None else cells.text.to_pylist()


def whole_ids(texts: pd.Series, mark: str) -> pd.Series:
    """Thousands separators go only if all of them are whole numbers."""
    whole, given = texts.str.replace(r"^([0-9]+)[.,]0$", r"\1", regex=True), texts[texts != ""]
    with suppress(InputError):
        if len(given):
            whole[texts != ""] = Cells.of("", given.tolist(), given.index).ids(mark, "").astype(str)
    return whole


def _observations(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    is_of_zone = rows.kind.str.lower().isin(["production", "attraction", "od"])
    rows = _without(rows, is_of_zone, "of trips by zone", source)
    is_bound = rows.is_bound.str.lower().isin(["1", "1.0", "true", "yes"])
    rows = _without(rows, is_bound, "with an upper bound, not a count", source)
    return rows.drop(columns=["kind", "is_bound"])


def _without(rows: pd.DataFrame, unwanted: pd.Series, what: str, source: str) -> pd.DataFrame:
    if len(lines := rows.index[unwanted]):
        warn(f"{source}: left out {counted(len(lines), 'row')} {what} (line {first_few(lines)}).")
    return rows[~unwanted]


def _without_zeros(rows: pd.DataFrame, zeros: str | None, source: str) -> pd.DataFrame:
    """A table of all links often has 0 where nobody counted. In a table of count sites, 0 is a count."""
    is_zero = rows["count"] == 0
    if zeros is None and is_zero.any() and not is_zero.all():
        zeros, other = ("missing", "counted") if is_zero.mean() > 0.5 else ("counted", "missing")
        meaning = "not counted" if zeros == "missing" else "that no vehicle passed"
        warn(
            f"{source} has a count of 0 in {is_zero.sum():,} of {counted(len(rows), 'row')}, which is taken "
            f"to mean {meaning}. If that is wrong, use --zeros {other} (zeros={other!r} in Python)."
        )
    return rows[~is_zero] if zeros == "missing" else rows
