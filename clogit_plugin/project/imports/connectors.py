"""Adds centroid connectors to the links of an import."""

import numpy as np
import pandas as pd

from clogit_plugin.settings import BPR_DEFAULTS, OWN_CONICAL_FIELDS

CONNECTOR_TYPE = "centroid_connector"
_NO_LIMIT = 1e9
# For the fields that a run reads, where the other links have them.
_NEUTRAL = {"toll": 0.0, "vdf_alpha": 0.0, "vdf_beta": BPR_DEFAULTS["beta"]} | dict.fromkeys(
    OWN_CONICAL_FIELDS.values(), 0.0
)


def with_connectors(links: pd.DataFrame, connectors: pd.DataFrame) -> pd.DataFrame:
    """`connectors` has a_node, b_node, modes, distance and travel_time. They are two-way and uncongested."""
    if connectors.empty:
        return links
    added = connectors.drop(columns="travel_time").assign(
        link_id=links.link_id.max() + 1 + np.arange(len(connectors)), direction=0, link_type=CONNECTOR_TYPE
    )
    for name, value in (_NEUTRAL | {"capacity": _NO_LIMIT, "travel_time": connectors.travel_time}).items():
        for column in links.columns.intersection([name, f"{name}_ab", f"{name}_ba"]):
            added[column] = value
    joined = pd.concat([links, added], ignore_index=True)
    joined["geometry"] = np.r_[links.geometry.to_numpy(object), np.full(len(added), None)]
    return joined
