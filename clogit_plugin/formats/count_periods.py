"""Counts by interval, such as quarter hours, added up over one period. Times are seconds since midnight."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.cells import Cells, looks_like_number

HOUR, DAY = 3600, 86_400
_CLOCK = re.compile(
    r"(?:[^:]*[ T])?(?P<hour>\d{1,2})[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_RANGE = re.compile(r"(\d{1,2})(?::([0-5]\d))? *(?:-|–|to) *(\d{1,2})(?::([0-5]\d))?")
_STATE_IT = "--period, such as 07:00-09:00 (period= in Python)"


class Period(NamedTuple):
    start: int
    length: int  # it may run past midnight

    @classmethod
    def parse(cls, text: str) -> "Period":
        if found := _RANGE.fullmatch(text.strip()):
            start = int(found[1]) * HOUR + int(found[2] or 0) * 60
            end = int(found[3]) * HOUR + int(found[4] or 0) * 60
            if start != end and start < DAY and end <= DAY:
                return cls(start, (end - start) % DAY or DAY)
        raise InputError(f"The period must be two times of day, such as 07:00-09:00; it is {text!r:.60}.")

    def __str__(self) -> str:
        end = self.start + self.length
        return f"{_clock(self.start)}-{_clock(end if end <= DAY else end - DAY)}"


class Intervals(NamedTuple):
    """By row."""

    site: NDArray[np.int64]  # rows that count the same thing have the same number
    start: NDArray[np.int64]
    length: NDArray[np.int64]
    begins: Cells

    @classmethod
    def of(cls, site: NDArray[np.int64], begins: Cells, ends: Cells | None) -> "Intervals":
        start = _times(begins, "begin")
        begins.refuse(
            pd.DataFrame({"site": site, "start": start}).duplicated().to_numpy(),
            "a count needs one row for each time of day (keep one day, or average the days; add up lanes)",
        )
        if ends is None:
            return cls(site, start, np.full(len(start), _step(site, start, begins)), begins)
        length = (_times(ends, "end") - start) % DAY
        intervals = cls(site, start, np.where(length == 0, DAY, length), begins)
        intervals._refuse_overlaps()
        return intervals

    def _refuse_overlaps(self) -> None:
        table = pd.DataFrame({"site": self.site, "start": self.start}).sort_values("start")
        starts = table.groupby("site").start
        following = starts.shift(-1).fillna(starts.transform("first") + DAY).sort_index().to_numpy()
        self.begins.refuse(
            self.start + self.length > following,
            "the intervals of a count must not overlap (remove the rows of totals)",
        )

    def whole_period(self) -> Period:
        """All the time that was counted anywhere."""
        steps = np.bincount(self.start, minlength=2 * DAY)
        steps -= np.bincount(self.start + self.length, minlength=2 * DAY)
        is_counted = (np.cumsum(steps) > 0).reshape(2, DAY).any(axis=0)
        starts = np.flatnonzero(is_counted & ~np.roll(is_counted, 1))
        if len(starts) > 1:
            raise InputError(
                f"{self.begins.source} has counts of separate periods, which start at "
                f"{first_few(map(_clock, starts.tolist()))}. Choose one with {_STATE_IT}."
            )
        return Period(int(starts[0]) if len(starts) else 0, int(is_counted.sum()))

    def within(self, period: Period) -> NDArray[np.bool_]:
        after = (self.start - period.start) % DAY
        is_inside = after + self.length <= period.length
        is_outside = (after >= period.length) & (after + self.length <= DAY)
        self.begins.refuse(
            ~is_inside & ~is_outside,
            f"the period {period} must not start or end inside an interval (choose another --period)",
        )
        return is_inside


def sum_over_period(
    rows: pd.DataFrame, intervals: Intervals, stated: Period | None
) -> tuple[pd.DataFrame, Period]:
    """A row for each site that was counted all through the period. One that was never counted has NaN."""
    source = intervals.begins.source
    period = stated or intervals.whole_period()
    has_count = rows["count"].notna()
    is_used = has_count & intervals.within(period)
    by_site = pd.DataFrame(
        {"count": rows["count"].where(is_used), "seconds": is_used * intervals.length, "given": has_count}
    ).groupby(intervals.site, sort=False)
    totals = by_site.transform("sum")
    is_short = (totals.given > 0) & (totals.seconds < period.length)
    # Without one of its links, a count would be compared with too little.
    is_short |= rows.count_id.isin(set(rows.count_id[is_short]) - {""})
    if (is_short | (totals.given == 0)).all():
        raise InputError(
            f"No count in {source} has all the intervals of {period}. They begin at "
            f"{first_few(map(_clock, np.unique(intervals.start)), 12)}. Choose another {_STATE_IT}."
        )
    if stated is None:
        warn(
            f"{source} has counts by interval, which were added up over {period}. If the matrices cover "
            f"another time, state it with {_STATE_IT}."
        )
    is_first = by_site.cumcount() == 0
    if len(lines := rows.index[is_first & is_short]):
        warn(
            f"{source}: left out {counted(len(lines), 'place')} without a count for some interval of "
            f"{period} (from line {first_few(lines)})."
        )
    return rows.assign(count=totals["count"].where(totals.given > 0))[is_first & ~is_short], period


def _clock(seconds: int) -> str:
    text = f"{seconds // HOUR:02}:{seconds // 60 % 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text


def _times(cells: Cells, what: str) -> NDArray[np.int64]:
    which, texts = pd.factorize(cells.text.to_numpy(zero_copy_only=False))
    if all(map(looks_like_number, texts)):
        seconds = cells.numbers("," if cells.matches(",[0-9]{1,2}$").any() else ".", what)
        cells.refuse(
            (seconds % 60 != 0) | (seconds < 0) | (seconds > 7 * DAY),
            f"{what} must be a time such as 07:15, or seconds since midnight such as 26100",
        )
        if what == "begin":
            warn(
                f"{cells.source}: the times are plain numbers, so they are taken as seconds since midnight, "
                "as SUMO writes them. If that is wrong, write them as 07:15."
            )
    else:
        seconds = np.array([_clock_seconds(text) for text in texts])[which]
        cells.refuse(np.isnan(seconds), f"{what} must be a time of day such as 07:15")
    return np.rint(seconds).astype(np.int64) % DAY


def _clock_seconds(text: str) -> float:
    """The clock as it is written, whatever the date and the time zone. NaN if it is none."""
    found = _CLOCK.fullmatch(text.replace("\u202f", " "))
    if found is None or int(found["hour"]) > (12 if found["half"] else 47):
        return np.nan
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "pm" else 0)
    return hour * HOUR + int(found["minute"]) * 60 + float(found["second"] or 0)


def _step(site: NDArray[np.int64], start: NDArray[np.int64], begins: Cells) -> int:
    """Without `end`, an interval lasts as long as the shortest step from one row of a site to the next."""
    steps = pd.DataFrame({"site": site, "start": start}).sort_values("start").groupby("site").start.diff()
    if not steps.min() <= HOUR:
        raise InputError(f"{begins.source} does not show how long its intervals are. Add a column 'end'.")
    return int(steps.min())
