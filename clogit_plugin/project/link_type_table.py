"""Writes a run file with a `link_types` table to start from."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, counted
from clogit_plugin.formats.files import PathLike, replacing
from clogit_plugin.formats.units import METRES_A_MINUTE
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.network import ProjectNetwork
from clogit_plugin.project.project_settings import settings_in_force
from clogit_plugin.settings import RunSettings

_KEYS = ("speed", "lanes", "lane_capacity")
# In km/h, lanes each way, and PCE for a lane in an hour. The first pattern that is in a type's name counts.
_USUAL = {
    "connector|centroid": (30, 1, 10_000),
    r"ramp|[\W_]link$": (50, 1, 1400),
    "motorway|freeway|interstate|expressway": (100, 2, 2000),
    "trunk|highway": (70, 2, 1600),
    "primary|principal|major.arterial": (50, 2, 900),
    "secondary|arterial": (45, 1, 850),
    "tertiary|collector": (40, 1, 700),
    "residential|local": (25, 1, 500),
    "living|service|track": (15, 1, 300),
    "cycle": (15, 1, 1500),
    "foot|path|pedestrian|steps|corridor|elevator": (5, 1, 1500),
    "": (30, 1, 600),
}
_HEADER = """\
# ASSUMPTIONS, not measurements: check every line before you rely on a result.
# A link's own time, speed, lanes and capacity win. Times are in minutes, from distance and speed.
# lanes are for one direction, and lane_capacity is for one lane in an hour: see capacity_factor.
# A type may also have its own vdf, vdf_alpha and vdf_beta. Add the other settings of your run here.
# For times in minutes, theta: 2 and beta: 0.5 are a sound start.
"""


def write_link_types(folder: ProjectFolder, output: PathLike | None, overwrite: bool) -> Path:
    """A value is that of the project's link_types table, or the median of the links, or a usual one."""
    file = Path(output or folder.path / "link_types.yml")
    if os.path.exists(file) and not overwrite:
        raise InputError(f"{file} exists. Choose another --output, or replace it with --overwrite.")
    network, saved = ProjectNetwork(folder), settings_in_force(folder)
    if network.links.empty:
        raise InputError("The project has no links. Import or draw a network first.")
    unit = RunSettings.among({"speed_unit": saved.get("speed_unit")}).speed_unit
    stated = {row["link_type"]: row for row in folder.rows("link_types")}
    lines = [f"speed_unit: {unit}", "link_types:"]
    for name, count in network.link_types.value_counts().items():
        fields = network.fields[(network.link_types == name).to_numpy()]
        usual = next(values for pattern, values in _USUAL.items() if re.search(pattern, name.lower()))
        assumed = dict(zip(_KEYS, map(float, usual), strict=True))
        assumed["speed"] *= METRES_A_MINUTE["km/h"] / METRES_A_MINUTE[unit]
        for key in _KEYS:
            for values in (fields.filter(regex=f"^{key}(_ab|_ba)?$"), stated.get(name, {}).get(key)):
                assumed[key] = _median(values) or assumed[key]
        entry = ", ".join(f"{key}: {max(round(value), 1)}" for key, value in assumed.items())
        key = name if re.fullmatch(r"\w+", name) else json.dumps(name, ensure_ascii=not name.isprintable())
        lines.append(f"  {key}: {{{entry}}} # assumed; {counted(count, 'link')}")
    with replacing(file) as draft:
        draft.write_text(_HEADER + "\n".join(lines) + "\n", encoding="utf-8")
    return file


def _median(values: object) -> float | None:
    numbers = pd.to_numeric(pd.Series(np.ravel(np.asarray(values))), errors="coerce")
    usable = numbers[(numbers > 0) & (numbers < np.inf)]
    return float(usable.median()) if len(usable) else None
