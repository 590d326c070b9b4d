"""The lengths, speeds, times, capacities and delay functions of links, in units that have been checked."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.errors import InputError, counted, warn
from clogit_plugin.formats.columns import Columns
from clogit_plugin.formats.units import METRES, METRES_A_MINUTE, MINUTES
from clogit_plugin.project.imports.capacity import CapacityRule, of_first_period, positive, read_capacity
from clogit_plugin.project.imports.units import Quantity, Reading, StatedUnit, Witness
from clogit_plugin.settings import BPR_DEFAULTS, OWN_CONICAL_FIELDS

_LENGTH, _SPEED = Quantity("length", METRES), Quantity("speed", METRES_A_MINUTE)
_TIME = Quantity("time", MINUTES)
# Units of time are 60 times apart, so speeds from about 5 to 250 km/h fit only one.
_USUAL_PACE, _PACE_TOLERANCE = 35 * METRES_A_MINUTE["km/h"], 7.0
_BPR, _CONICAL = r"^(0([.,]0*)?|bpr)$", r"^(1([.,]0*)?|conic(al)?)$"
_CONICAL_ROUNDING = 0.05
# What a link table may hold that no assignment depends on.
HARMLESS_OF_LINKS = (
    r"(.*_)?(id|fid|objectid|ids)|(.*_)?(ref|obs|observed)_.*|(.*_)?(counts?|aadt|aawdt|adt)|(osm|cube|tmc).*"
    r"|shape_len.*|length_in_.*|.*_raw|grade|(bike|ped)_facility|parking|jurisdiction|row_width|from_biway"
    r"|is_link|link_type(_code)?|geometry|wkt"
)


class MeasureRules(NamedTuple):
    length: StatedUnit
    speed: StatedUnit
    capacity: CapacityRule
    time: StatedUnit | None = None  # for a column `time`. Without it, times are DTALite's, in minutes


class Measures(NamedTuple):
    fields: pd.DataFrame
    speed_unit: str | None


def read_measures(links: Columns, drawn_metres: Floats, types: pd.Series, rules: MeasureRules) -> Measures:
    """`distance` is in metres and `travel_time` in minutes. A speed, lane count or capacity of 0 is none."""
    drawn = Witness("the geometry", drawn_metres)
    length = _read(links, _LENGTH, "distance", "length", rules.length, drawn, ("vdf_length_mi", "mi"))
    metres = np.where(np.isnan(length.values), drawn_metres, length.values)
    if by_geometry := int((np.isnan(length.values) & ~np.isnan(metres)).sum()):
        links.account.read("distance", links.path, how=f"the geometry, for {counted(by_geometry, 'link')}")
    own_minutes = _own_minutes(links, metres, rules.time)
    if (unknown := np.isnan(metres) & np.isnan(own_minutes)).any():
        links.cells("link_id", "from_node_id").refuse(
            unknown, "a link needs a length, a time, or coordinates in a known system (--crs)"
        )
    if unmeasured := int(np.isnan(metres).sum()):
        warn(
            f"{links.path} gives no length for {counted(unmeasured, 'link')}. Their distance is that of the "
            "drawing and means nothing, nor do totals and skims of it."
        )
    own_pace = Witness("the free-flow times", metres / positive(own_minutes))
    speed = _read(links, _SPEED, "speed", "free_speed", rules.speed, own_pace, ("vdf_free_speed_mph", "mph"))
    minutes = metres / positive(speed.values)
    # Many files have 0 where the time is to be worked out.
    is_own = (own_minutes > 0) | np.isnan(minutes)
    if by_speed := int((~is_own & (minutes != own_minutes)).sum()):
        how = f"distance over speed, in min, for {counted(by_speed, 'link')}"
        links.account.read("travel_time", links.path, how=how)

    lanes = positive(links.amounts("lanes"))
    links.use("lanes", "lanes", how="in each direction")
    fields = {
        "distance": metres,
        "length": length.in_unit,
        "speed": positive(speed.in_unit),
        "lanes": lanes,
        "travel_time": np.where(is_own, own_minutes, minutes),
        "capacity": read_capacity(links, lanes, types, rules.capacity),
    }
    return Measures(pd.DataFrame(fields | _toll(links) | _delay_parameters(links)), speed.unit)


def other_numbers(links: Columns, prefix: str, taken: Sequence[str] = ()) -> dict[str, Floats]:
    """The unused columns of numbers. The prefix keeps them apart from AequilibraE's fields and from SQL."""
    fields = {}
    for heading in links.unused():
        name = "_".join(re.findall("[a-z0-9]+", heading.lower()))
        field = re.sub("_(ab|ba)$", r"\1", f"{prefix}_{name}")
        if name and not re.fullmatch("(.*_)?id|fid|name|dir_flag|link_type", name) and field not in taken:
            with suppress(InputError):  # a column of text
                fields[field] = links.numbers_in(links.headed(heading), heading)
    return fields


def _read(
    links: Columns,
    quantity: Quantity,
    field: str,
    name: str,
    stated: StatedUnit,
    witness: Witness,
    exact: tuple[str, str],
) -> Reading:
    """`exact` is the heading and the unit of a column that wins over the one named."""
    exact_name, exact_unit = exact
    if not links.has_values(exact_name):
        reading = quantity.read(links, [name], stated, witness)
        links.use(field, name, how=reading.how)
        return reading
    known = Witness(exact_name, links.amounts(exact_name) * quantity.sizes[exact_unit])
    if not (known.values > 0).any():
        return _read(links, quantity, field, name, stated, witness, ("", exact_unit))
    reading = quantity.read_beside(links, [name], stated, known, exact_unit)
    links.use(field, exact_name, how=f"in {exact_unit}")
    links.use(field, name, how=f"{reading.how} where {exact_name} is 0 or empty".strip())
    return reading


def _own_minutes(links: Columns, metres: Floats, stated: StatedUnit | None) -> Floats:
    if stated is None:
        if headings := links.spelling(*of_first_period("fftt")):
            links.use_headings("travel_time", headings, "in min")
        return links.amounts(*of_first_period("fftt"))
    usual = Witness("the speeds that they imply", metres / _USUAL_PACE, _PACE_TOLERANCE)
    reading = _TIME.read(links, ["time"], stated, usual)
    links.use("travel_time", "time", how=reading.how)
    return reading.values


def _toll(links: Columns) -> dict[str, Floats]:
    names = ["toll", *of_first_period("toll")]
    if not (headings := links.spelling(*names)):
        return {}
    toll = np.nan_to_num(links.amounts(*names))
    links.use_headings("toll", headings, "in the file's money")
    if toll.any():
        warn(
            f"{links.path} has tolls on {counted(int((toll > 0).sum()), 'link')}. A run counts them only "
            "with fixed_cost: toll, and a vot in that money for a minute."
        )
    return {"toll": toll}


def _delay_parameters(links: Columns) -> dict[str, Floats]:
    """Conical parameters have fields of their own, so that no program can take them for BPR's."""
    type_names = ["vdf_type", "vdf_type1"]
    types = links.cells(*type_names)
    is_conical = types.matches(_CONICAL)
    types.refuse(
        ~(is_conical | types.matches(_BPR) | types.is_missing()),
        "vdf_type must be 0 (BPR) or 1 (conical), since the other delay functions are not supported",
    )
    if headings := links.spelling(*type_names):
        how = f"conical on {counted(int(is_conical.sum()), 'link')}, and BPR on the others"
        links.use_headings("delay function", headings, how)
    given = {name: links.amounts(*of_first_period(name)) for name in BPR_DEFAULTS}
    fields = {}
    for name, default in BPR_DEFAULTS.items():
        if headings := links.spelling(*of_first_period(name)):
            gaps = np.isnan(given[name][~is_conical]).any()
            links.use_headings(f"vdf_{name}", headings, f"or {default:g} where empty" if gaps else "")
            fields[f"vdf_{name}"] = np.where(is_conical | np.isnan(given[name]), default, given[name])
    if is_conical.any():
        fields |= _conical_fields(
            links, np.where(is_conical, given["alpha"], np.nan), given["beta"], is_conical
        )
    return fields


def _conical_fields(links: Columns, alpha: Floats, beta: Floats, is_conical: Flags) -> dict[str, Floats]:
    alpha_cells, beta_cells = (links.cells(*of_first_period(name)) for name in BPR_DEFAULTS)
    alpha_cells.refuse(is_conical & ~(alpha > 1), "a conical link (vdf_type 1) needs a vdf_alpha above 1")
    fitting = (2 * alpha - 1) / (2 * alpha - 2)
    beta_cells.refuse(
        np.abs(beta / fitting - 1) > _CONICAL_ROUNDING,
        "a conical link (vdf_type 1) needs a vdf_beta of (2 alpha - 1) / (2 alpha - 2), or none",
    )
    values = {"alpha": alpha, "beta": np.where(np.isnan(beta), fitting, beta)}
    return {field: np.where(is_conical, values[name], 0.0) for name, field in OWN_CONICAL_FIELDS.items()}
