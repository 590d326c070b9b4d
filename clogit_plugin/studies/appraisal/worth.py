"""What a scheme is worth: its benefit by parts, with the change of revenue, for the period and the year."""

import math

import pandas as pd

from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.studies.appraisal.units import ShownUnits

USERS, REVENUE, NET = "benefit to travellers", "toll revenue", "net benefit"
_PARTS = {
    "time": "time_benefit",
    "operating costs": "operating_cost_benefit",
    "tolls paid": "toll_benefit",
    "the rest": "other_benefit",
}


def worth_table(classes: pd.DataFrame, scheme: Inputs, units: ShownUnits) -> pd.DataFrame:
    """In money if there is a currency, and else in time units. Each class has the scheme's value of time."""
    value_of_time = pd.Series({each.name: each.vot for each in scheme.request.classes})
    to_shown = value_of_time if units.currency else 1.0
    revenue_in_time = (classes.toll_revenue_scheme - classes.toll_revenue_base) / value_of_time
    period = {name: (classes[column] * to_shown).sum() for name, column in _PARTS.items()}
    period[USERS] = sum(period.values())
    period[REVENUE] = (revenue_in_time * to_shown).sum()
    period[NET] = period[USERS] + period[REVENUE]
    table = pd.DataFrame({"period": period}).rename_axis("part")
    return table.assign(year=table.period * (units.annual_factor or math.nan))
