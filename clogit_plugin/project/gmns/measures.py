"""The lengths, speeds, times and capacities of GMNS links, in units that have been checked."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats
from clogit_plugin.errors import InputError, counted, warn
from clogit_plugin.formats.table import heading_key
from clogit_plugin.formats.units import METRES, METRES_A_MINUTE, unit_named
from clogit_plugin.project.gmns.files import GmnsFile
from clogit_plugin.settings import BPR_DEFAULTS

# Lengths exceed straight lines a little. A mile is 1.6 km, so no two units are both within this factor.
_TOLERANCE = 1.25
_READ_ELSEWHERE = re.compile(
    r".*id|name|directed|dirflag|(facility|link)type|length|freespeed|capacity|lanes|toll"
    r"|(vdf|bpr)(alpha|beta|fftt)1?"
)


class StatedUnit(NamedTuple):
    flag: str | None
    config: str | None


class Measures(NamedTuple):
    fields: pd.DataFrame
    length_unit: str | None
    speed_unit: str | None


def _of_dtalite(name: str) -> list[str]:
    return [f"{prefix}_{name}{period}" for prefix in ("VDF", "BPR") for period in ("", "1")]


def read_measures(links: GmnsFile, drawn_metres: Floats, length: StatedUnit, speed: StatedUnit) -> Measures:
    """`distance` is in metres and `travel_time` in minutes. A speed, lane count or capacity of 0 is none."""
    lengths, own_minutes = links.amounts("length"), links.amounts(*_of_dtalite("fftt"))
    speeds, lanes, lane_capacity = (
        np.where((values := links.amounts(name)) > 0, values, np.nan)
        for name in ("free_speed", "lanes", "capacity")
    )
    length_unit = _unit("length", lengths, drawn_metres, "the geometry", length, METRES)
    metres = np.where(np.isnan(lengths), drawn_metres, lengths * METRES.get(length_unit or "", 1.0))
    if (unknown := np.isnan(metres) & np.isnan(own_minutes)).any():
        links.cells("link_id").refuse(
            unknown, "a link needs a length, or coordinates in a known system (--crs)"
        )
    own_pace = metres / np.where(own_minutes > 0, own_minutes, np.nan)
    speed_unit = _unit("speed", speeds, own_pace, "the free-flow times", speed, METRES_A_MINUTE)
    minutes = metres / (speeds * METRES_A_MINUTE.get(speed_unit or "", 1.0))
    if without_lanes := int((np.isnan(lanes) & ~np.isnan(lane_capacity)).sum()):
        warn(f"{links.path} has a capacity but no lanes for {counted(without_lanes, 'link')}. They get one.")

    fields = {
        "distance": metres,
        "length": lengths,
        "speed": speeds,
        "lanes": lanes,
        # DTALite's files have 0 where it is to work the time out.
        "travel_time": np.where((own_minutes > 0) | np.isnan(minutes), own_minutes, minutes),
        "capacity": lane_capacity * np.nan_to_num(lanes, nan=1.0),
    }
    if not np.isnan(toll := links.amounts("toll")).all():
        fields["toll"] = np.nan_to_num(toll)
    for name, default in BPR_DEFAULTS.items():
        if not np.isnan(values := links.amounts(*_of_dtalite(name))).all():
            fields[f"vdf_{name}"] = np.nan_to_num(values, nan=default)
    return Measures(pd.DataFrame(fields | _other_numbers(links)), length_unit, speed_unit)


def _unit(
    what: str, values: Floats, measured: Floats, witness: str, stated: StatedUnit, sizes: Mapping[str, float]
) -> str | None:
    """The flag wins over what can be measured, and that over config.csv. Each disagreement is told."""
    flag, name = f"--{what}-unit", stated.flag or stated.config
    unit, source = name and unit_named(name), flag if stated.flag else "config.csv"
    if unit and unit not in sizes:
        raise InputError(f"{source} has the {what} unit {name!r}. Give {flag} as one of {', '.join(sizes)}.")
    both = (values > 0) & (measured > 0)
    size = float(np.median(measured[both] / values[both])) if both.any() else np.nan
    fitting = next((each for each in sizes if 1 / _TOLERANCE < size / sizes[each] < _TOLERANCE), None)
    if not (values > 0).any() or (unit and (unit == fitting or not both.any())):
        return unit
    if fitting and not stated.flag:
        claim = f"config.csv says that {what}s are in {unit}" if unit else f"No unit of {what} is stated"
        warn(f"{claim}. By {witness} they are in {fitting}, so that is taken. {flag} overrides it.")
        return fitting
    if not unit:
        raise InputError(
            f"No unit of {what} is stated, and the files do not show it. Give {flag} as one of "
            f"{', '.join(sizes)}."
        )
    warn(
        f"{source} says that {what}s are in {unit}, and that is taken. But by {witness} they are "
        f"{f'in {fitting}' if fitting else f'{size / sizes[unit]:.3g} times as large'}. Check the unit."
    )
    return unit


def _other_numbers(links: GmnsFile) -> dict[str, Floats]:
    """The prefix keeps them apart from AequilibraE's fields and from the words of SQL."""
    fields = {}
    for heading in links.table.header:
        name = "_".join(re.findall("[a-z0-9]+", heading.lower()))
        if name and not _READ_ELSEWHERE.fullmatch(heading_key(heading)):
            with suppress(InputError):  # a column of text
                if not np.isnan(values := links.numbers(heading)).all():
                    fields[re.sub("_(ab|ba)$", r"\1", f"gmns_{name}")] = values
    return fields
