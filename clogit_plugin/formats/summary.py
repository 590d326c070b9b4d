"""The record of a run in a few lines of text."""

from collections.abc import Mapping
from typing import Any

from clogit_plugin.core.analysis.long_routes import LONG_ROUTE_RATIO
from clogit_plugin.errors import counted


def summarise(record: Mapping[str, Any]) -> str:
    solvers = ", then ".join(dict.fromkeys(record["convergence"]["solver"]))
    state = "Converged" if record["converged"] else f"NOT CONVERGED ({record['outcome']})"
    lines = [
        f"{state}: gap {gap_text(record['gap'])} (target {record['target_gap']:g}), "
        f"{route_gap_text(record)}, after {counted(record['iterations'], 'iteration')} of {solvers}, in "
        f"{sum(record['seconds'].values()):.1f} s."
    ]
    time_unit = record["settings"].get("time_unit")
    for each in record["classes"]:
        model = "multinomial logit" if each["commonality"] == "none" else f"{each['commonality']}-based"
        if each["commonality"] != "none":
            model += f" {each['overlap']}, beta {each['beta']:g}"
        lines += [
            f"Class {each['name']}: theta {each['theta']:g}, {model}",
            f"  Trips   {trip_account(each['trips'])}",
        ]
        if not each["pairs"]:
            continue
        lines.append(
            f"  Routes  {each['routes']:,} for {counted(each['pairs'], 'OD pair')}; "
            f"{each['missing_shortest_share']:.1%} of trips lack their shortest congested route"
        )
        if len(record["classes"]) > 1:
            lines.append(f"          {route_gap_text({**record, 'classes': [each]})}")
        lines.append(
            f"  Theta   {theta_meaning(each['typical_trip'], each['slower_route_share'], time_unit)}"
        )
        if long_routes := long_route_text(each):
            lines.append(f"          {long_routes}")
    return "\n".join(lines)


def gap_text(gap: float | None) -> str:
    return "not a number" if gap is None else f"{gap:.1e}"


def route_gap_text(record: Mapping[str, Any]) -> str:
    """The largest of the classes, with its target or the reason for having none."""
    gaps = [each["excess_cost"] for each in record["classes"]]
    targets = {each.get("target_route_gap") for each in record["classes"]}
    text = f"route gap {gap_text(None if None in gaps else max(gaps))}"
    if targets == {None}:
        if refreshes := record["refresh_rounds"]:
            return f"{text} on a fixed route set (refreshed {counted(refreshes, 'time')})"
        return f"{text} on a fixed route set"
    if None in targets:
        return f"{text} on partly fixed route sets"
    return f"{text} (target {targets.pop():g})" if len(targets) == 1 else f"{text} (targets by class)"


def trip_account(trips: Mapping[str, float]) -> str:
    parts = " + ".join(f"{_amount(trips[key])} {key}" for key in ("assigned", "intrazonal", "unreachable"))
    return f"{parts} = {_amount(trips['total'])}"


def theta_meaning(typical_trip: float, slower_route_share: float, time_unit: str | None) -> str:
    return (
        f"of two routes for the typical trip ({typical_trip:.3g} {time_unit or 'time units'}), one that is "
        f"10% slower gets {slower_route_share:.1%}"
    )


def long_route_text(class_record: Mapping[str, Any]) -> str | None:
    """None for the records of earlier releases, which lack the share."""
    if (share := class_record.get("long_route_share")) is None:
        return None
    return f"{share:.1%} of trips take a route that costs over {LONG_ROUTE_RATIO:g} times their best"


def _amount(trips: float) -> str:
    return f"{trips:,.2f}".removesuffix(".00") if trips >= 1 else f"{trips:.3g}"
