"""What a cordon's matrix leaves out, and where its outline deserves a second look."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from clogit_plugin.errors import counted, first_few
from clogit_plugin.formats.path_files import DESTINATION, ORIGIN
from clogit_plugin.storage.cordon.subarea import Subarea


def outline_remarks(subarea: Subarea, is_used: pd.DataFrame, record: Mapping[str, Any]) -> Iterator[str]:
    """Links without flow change no trip, and a street network has many."""
    used = is_used.index[is_used.ab | is_used.ba]
    if len(passing := subarea.links_passing_over().intersection(used)):
        yield (
            f"The area is crossed by {counted(len(passing), 'link')} with flow and with both nodes outside: "
            f"{first_few(passing)}. That traffic is not in the matrix. To have it, take in one of the nodes."
        )
    if len(straying := subarea.links_straying_out().intersection(used)):
        yield (
            f"The area is left by {counted(len(straying), 'link')} with flow and with both nodes inside: "
            f"{first_few(straying)}. Such a link counts as inside, and has no gate."
        )
    if len(connectors := _connector_gates(subarea, record).intersection(used)):
        yield (
            f"The outline cuts {counted(len(connectors), 'centroid connector')} with flow: "
            f"{first_few(connectors)}. Each is a gate, though it is no road. To avoid that, keep a centroid "
            "on the same side as the nodes that it joins."
        )
    if len(unknown := subarea.gates.index.difference(is_used.index)):
        yield (
            f"The result lacks the links of {counted(len(unknown), 'gate')}: {first_few(unknown)}. Such a "
            "gate has no trips. If you added the link after the run, run the assignment again."
        )


def missing_trip_remarks(
    subarea: Subarea, gates: pd.DataFrame, unassigned: pd.DataFrame, record: Mapping[str, Any]
) -> Iterator[str]:
    inside = subarea.nodes[subarea.nodes.is_inside]
    intrazonal = sum(each["trips"]["intrazonal"] for each in record["classes"])
    if intrazonal and inside.is_centroid.any():
        yield (
            "Intrazonal trips are never assigned, so the matrix lacks those of the zones inside. The whole "
            f"model has {intrazonal:,.1f}. If you need them, copy them from the diagonal of your demand."
        )
    has_end_inside = unassigned[ORIGIN].isin(inside.index) | unassigned[DESTINATION].isin(inside.index)
    if unreachable := unassigned.trips[has_end_inside].sum():
        yield f"The matrix lacks {unreachable:,.1f} trips from or to zones inside, which had no route."
    preload = gates.preload_in + gates.preload_out
    if preload.any():
        yield (
            f"Preloads have no routes, so they are in no matrix: {preload.sum():,.1f} PCE at "
            f"{counted(int((preload != 0).sum()), 'gate')}. See preload_in and preload_out in the gate table."
        )


def _connector_gates(subarea: Subarea, record: Mapping[str, Any]) -> pd.Index:
    gates = subarea.gates
    is_connector = gates.link_type.isin(["centroid_connector"])
    # Where routes pass through centroids, a link at a centroid may well be a road.
    if not any(each.get("through_centroids") for each in record["settings"]["classes"]):
        centroids = subarea.nodes.index[subarea.nodes.is_centroid]
        is_connector |= gates.inside_node.isin(centroids) | gates.outside_node.isin(centroids)
    return gates.index[is_connector]
