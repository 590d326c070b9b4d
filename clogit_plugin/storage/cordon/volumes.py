"""The saved link volumes at the gates, and the checks of the network and the matrices against them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, counted, first_few
from clogit_plugin.inputs.links import PCE_COLUMNS, PRELOAD_COLUMNS, flow_columns
from clogit_plugin.storage.cordon.stretches import network_edited
from clogit_plugin.storage.cordon.subarea import Subarea

# Vehicles, and a share of the volume: both sides add up the same route flows, in different orders.
_ROUNDING = 1e-6


def gate_volumes(
    gates: pd.DataFrame, link_table: pd.DataFrame, classes: Sequence[Mapping[str, Any]]
) -> pd.DataFrame:
    """By link ID: `{class}_trips`, `preload` and `PCE`, each with `_in` and `_out`."""
    saved = link_table.reindex(gates.index).astype(float).fillna(0.0)
    sources = {f"{each['name']}_trips": list(map(flow_columns, each["columns"])) for each in classes}
    sources |= {"preload": [PRELOAD_COLUMNS], "PCE": [PCE_COLUMNS]}
    volumes = {}
    for name, cores in sources.items():
        ab = saved[[columns[0] for columns in cores]].sum(axis=1)
        ba = saved[[columns[1] for columns in cores]].sum(axis=1)
        volumes[f"{name}_in"] = ab.where(gates.inward == 1, ba)
        volumes[f"{name}_out"] = ba.where(gates.inward == 1, ab)
    return pd.DataFrame(volumes)


def used_directions(link_table: pd.DataFrame, classes: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """By link ID, whether any class drives `ab` and `ba`. PCE would not tell, since a class may have none."""
    cores = [flow_columns(core) for each in classes for core in each["columns"]]
    ab = link_table[[columns[0] for columns in cores]].sum(axis=1)
    ba = link_table[[columns[1] for columns in cores]].sum(axis=1)
    return pd.DataFrame({"ab": ab > 0, "ba": ba > 0})


def check_used_links_remain(subarea: Subarea, is_used: pd.DataFrame) -> None:
    """Anywhere in the network, because nothing says where a deleted link was."""
    direction = subarea.links.direction.reindex(is_used.index)
    lacks_ab = is_used.ab & ~direction.isin([0, 1])
    lacks_ba = is_used.ba & ~direction.isin([0, -1])
    if len(gone := is_used.index[lacks_ab | lacks_ba]):
        raise network_edited(
            f"it lacks {counted(len(gone), 'link')} with flow, or that direction: {first_few(gone)}"
        )


def check_gate_totals(gates: pd.DataFrame, matrices: Mapping[str, pd.DataFrame]) -> None:
    """A gate's row adds up to the volume of its link inward, and its column to that outward."""
    for name, matrix in matrices.items():
        for way, totals in (("in", matrix.sum(axis="columns")), ("out", matrix.sum(axis="index"))):
            trips = totals.loc[gates.gate_id].to_numpy()
            volume = gates[f"{name}_trips_{way}"].to_numpy()
            wrong = np.flatnonzero(~np.isclose(trips, volume, rtol=_ROUNDING, atol=_ROUNDING))
            if len(wrong):
                first = wrong[0]
                raise InputError(
                    f"The routes of class {name!r} do not add up to the saved volumes at "
                    f"{counted(len(wrong), 'gate')}: they take {trips[first]:,.6g} trips {way} by link "
                    f"{gates.index[first]}, and the link table has {volume[first]:,.6g}. The table or the "
                    "path files were changed after the run. Run the assignment again."
                )
