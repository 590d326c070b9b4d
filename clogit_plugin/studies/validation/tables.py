"""The tables of one result's validation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats
from clogit_plugin.studies.agreement import fit_statistics, geh
from clogit_plugin.studies.counts import Counts
from clogit_plugin.studies.validation import criteria
from clogit_plugin.studies.validation.standards import group_name


def _with_errors(table: pd.DataFrame, observed: str) -> pd.DataFrame:
    error = table.modelled - table[observed]
    return table.assign(error=error, percent_error=100 * error / table[observed].replace(0, np.nan))


def site_table(counts: Counts, links: pd.DataFrame, modelled: Floats, hours: float) -> pd.DataFrame:
    """`links` has the name and the link_type, by link ID."""
    about = links[["name", "link_type"]].reindex(counts.table.link_id).astype("string").fillna("")
    table = pd.DataFrame({"site": counts.labels, "kind": np.where(counts.is_turn, "turn", "link")})
    table = table.join(about.reset_index(drop=True)).join(
        counts.table.drop(columns=["weight", "places"], errors="ignore")
    )
    table = _with_errors(table.assign(modelled=modelled), "count")
    return table.assign(geh=geh(modelled / hours, counts.count / hours))


def statistics(sites: pd.DataFrame, hours: float, group_starts: list[int]) -> pd.DataFrame:
    rows = [
        {"by": by, "group": name, **fit_statistics(part.modelled.to_numpy(), part["count"].to_numpy(), hours)}
        for by, name, part in _groups(sites[sites.modelled.notna()], group_starts)
    ]
    return pd.DataFrame(rows)


def _groups(sites: pd.DataFrame, starts: list[int]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Turns are apart from links, so that results without them are held against the same links."""
    for kind, part in sites.groupby("kind"):
        yield "all", f"{kind}s", part
    links = sites[sites.kind == "link"]
    for number, part in links.groupby(np.searchsorted(starts, links["count"], side="right") - 1):
        yield "volume", group_name(starts, number), part
    for column, unnamed in (("link_type", "none"), ("class", "all classes")):
        for name, part in links.groupby(column) if column in links else ():
            yield column.replace("_", " "), name or unnamed, part


def screenline_table(sites: pd.DataFrame) -> pd.DataFrame:
    names = sites.get("screenline", pd.Series("", sites.index)).rename("screenline")
    lines = sites[names != ""].groupby(names[names != ""], sort=False)
    table = lines[["count", "modelled"]].sum().astype(float)
    table = table[lines.modelled.count() == lines.size()]
    table.insert(0, "counts", lines.size().reindex(table.index))
    table = _with_errors(table.reset_index(), "count")
    return table.assign(met=criteria.is_screenline_near(table.modelled, table["count"]))


def journey_table(routes: list[str], observed: list[float], modelled: Floats, minute: float) -> pd.DataFrame:
    table = pd.DataFrame({"route": routes, "observed": np.array(observed, float), "modelled": modelled})
    table = _with_errors(table.dropna(), "observed")
    return table.assign(met=criteria.is_time_near(table.modelled, table.observed, minute))


def criteria_table(
    sites: pd.DataFrame, screenlines: pd.DataFrame, journeys: pd.DataFrame, hours: float, is_hourly: bool
) -> pd.DataFrame:
    rows = []
    for kind, part in sites[sites.modelled.notna()].groupby("kind"):
        modelled, count = part[["modelled", "count"]].to_numpy().T / hours
        rows += criteria.count_criteria(f"{kind.capitalize()}s", modelled, count, is_hourly)
    if len(screenlines):
        rows.append(criteria.screenline_criterion(screenlines.met))
    if len(journeys):
        rows.append(criteria.time_criterion(journeys.met))
    return pd.DataFrame(rows, columns=criteria.Row._fields).astype({"met": "boolean"})
