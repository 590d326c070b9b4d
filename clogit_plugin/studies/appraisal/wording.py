"""How an appraisal reads: its findings as sentences, and its totals with their units."""

import math
from collections.abc import Mapping

import pandas as pd

from clogit_plugin.maps.link_result import NOT_CONVERGED
from clogit_plugin.maps.look import amount
from clogit_plugin.studies.appraisal.units import ShownUnits
from clogit_plugin.studies.appraisal.worth import NET, REVENUE, USERS

_NOTABLE_SHARE = 0.02
_BENEFITS = {
    "benefit": "benefit, from logsums",
    "overlap_benefit": "  of which from changed overlap",
    "mean_cost_benefit": "benefit, from mean costs",
    "exact_benefit": "benefit, exact surplus",
    "fixed_demand_benefit": "benefit, at fixed demand",
}


def benefit_text(benefit: float, error: float, units: ShownUnits) -> str:
    sign = "a gain" if benefit > 0 else "a LOSS"
    verdict = sign if abs(benefit) > error else "no measurable change"
    return f"Benefit {benefit:,.6g} {units.benefit}: {verdict}. Numerical error at most about {error:.1g}."


def unfound_routes_text(unfound: float, benefit: float, error: float, units: ShownUnits) -> str:
    """`unfound` is the time that the better routes which the sets lack would save."""
    if abs(benefit) <= error or unfound <= _NOTABLE_SHARE * abs(benefit):
        return ""
    rounded = amount(float(f"{unfound:.1g}"))
    return f"Better routes that were not found may move it by up to about {rounded}: lower route_gap to see."


def worth_text(worth: pd.DataFrame, units: ShownUnits) -> str:
    """Empty where it would only repeat the benefit."""
    if not (units.currency or units.annual_factor or worth.period[REVENUE]):
        return ""
    column, span = ("year", "a year") if units.annual_factor else ("period", "in the period")
    values = worth[column]
    text = f"It is worth {amount(values[NET])} {units.currency or units.benefit} {span}"
    if not values[REVENUE]:
        return f"{text}."
    return f"{text}: {amount(values[USERS])} to travellers, and {amount(values[REVENUE])} in toll revenue."


def response_text(
    classes: pd.DataFrame, elasticities: Mapping[str, float], gap: float, units: ShownUnits
) -> str:
    if "induced_trips" not in classes:
        return ""
    total, (distance_unit, factor) = classes.sum(skipna=False), units.distance
    text = f"Demand responds, to a gap of {gap:.0e}: {round(total.induced_trips, 1) or 0:+,.1f} trips"
    if math.isfinite(total.induced_distance):
        text += f" and {total.induced_distance * factor:+,.1f} {distance_unit}"
    text += (
        f" are induced, and {total.moved_trips:,.1f} trips go elsewhere. At fixed demand the benefit would "
        f"be {total.fixed_demand_benefit:,.6g} {units.benefit}."
    )
    if elasticities:
        each = ", and ".join(f"{value:.2f} to {name}" for name, value in elasticities.items())
        text += f" The distance driven has an elasticity of {each}."
    return text


def searches_text(by_search: Mapping[str, float]) -> str:
    if not by_search:
        return ""
    benefits = pd.Series(by_search, dtype=float)
    sign = "its sign holds" if benefits.min() * benefits.max() > 0 else "even its sign is in doubt"
    each = "; ".join(
        f"{name}: {NOT_CONVERGED if pd.isna(value) else f'{value:,.4g}'}" for name, value in benefits.items()
    )
    span = f"{benefits.min():,.4g} to {benefits.max():,.4g}"
    return f"Over {benefits.count()} route searches it is {span}, so {sign} ({each})."


def drift_text(movement: float, largest_geh: float) -> str:
    if math.isnan(movement):
        return "The base run by itself did not converge, so this base is not compared with it."
    return (
        f"The base's volumes are {movement:.1%} from those of the base run by itself, and at most GEH "
        f"{largest_geh:.1f}."
    )


def totals_table(classes: pd.DataFrame, units: ShownUnits) -> pd.DataFrame:
    """By class, measure and unit: base, scheme and their difference. Money that nobody pays has no row."""
    if len(classes) > 1:
        classes = pd.concat([classes, classes.sum(skipna=False).to_frame("all classes").T])
    totals = {"trips": ("trips", 1.0), "vehicle_time": units.vehicle_time, "distance": units.distance}
    for name in ("toll_revenue", "operating_cost"):
        if classes[[f"{name}_base", f"{name}_scheme"]].any(axis=None):
            totals[name] = units.money, 1.0
    rows: dict[tuple[object, str, str], tuple[float | None, float | None, float]] = {}
    for name, each in classes.iterrows():
        for total, (unit, factor) in totals.items():
            before, after = factor * each[f"{total}_base"], factor * each[f"{total}_scheme"]
            rows[name, total.replace("_", " "), unit] = before, after, after - before
        if "induced_trips" in each:
            distance_unit, factor = units.distance
            rows[name, "induced trips", "trips"] = None, None, each.induced_trips
            rows[name, "induced distance", distance_unit] = None, None, factor * each.induced_distance
        for column, words in _BENEFITS.items():
            if column in each:
                rows[name, words, units.benefit] = None, None, each[column]
    index = pd.MultiIndex.from_tuples(list(rows), names=["class", "measure", "unit"])
    return pd.DataFrame(list(rows.values()), index, ["base", "scheme", "change"], float)


def worth_shown(worth: pd.DataFrame, units: ShownUnits) -> pd.DataFrame:
    """Under headings with the unit."""
    unit = units.currency or units.benefit
    headings = {"period": f"{unit} in the period", "year": f"{unit} a year"}
    return worth.dropna(axis=1, how="all").rename(columns=headings)


def as_text(table: pd.DataFrame) -> str:
    unnamed = table.rename_axis([None] * table.index.nlevels)
    return unnamed.to_string(float_format=lambda value: f"{round(value, 1) or 0:,.1f}", na_rep="-")
