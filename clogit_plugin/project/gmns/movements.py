"""GMNS movements, which name links, as turn penalties and bans, which name nodes."""

import numpy as np
import pandas as pd

from clogit_plugin.errors import counted, first_few, warn
from clogit_plugin.project.gmns.files import GmnsFile
from clogit_plugin.project.gmns.uses import Uses
from clogit_plugin.project.network_tables import GMNS_LINK_ID, GMNS_NODE_ID
from clogit_plugin.project.new_database import Turns

_NODES = ["from_node", "via_node", "to_node"]
_TURN = [*_NODES, "mode"]


def read_turns(
    file: GmnsFile, links: pd.DataFrame, nodes: pd.DataFrame, uses: Uses, ban_unlisted: bool
) -> Turns | None:
    """None if the movements change no route. Penalties are in minutes."""
    possible = _possible_turns(links)
    listed = _listed_turns(file, possible, nodes, uses)
    penalties = listed[listed.allowed].groupby(_TURN).penalty.agg(["min", "max"])
    if differing := int((penalties["min"] < penalties["max"]).groupby(_NODES).any().sum()):
        warn(f"{file.path} has several penalties for {counted(differing, 'turn')}. The least is taken.")

    turns = possible[_TURN].drop_duplicates().join(penalties["min"].rename("penalty"), on=_TURN)
    is_uturn, is_allowed = turns.from_node == turns.to_node, turns.penalty.notna()
    is_named = pd.MultiIndex.from_frame(turns[_NODES]).isin(pd.MultiIndex.from_frame(listed[_NODES]))
    # Many files describe only some junctions, so a node without any movement stays open.
    is_ruled = turns.via_node.isin(listed.via_node) if ban_unlisted else is_named
    is_kept = ~is_uturn & ((is_ruled & ~is_allowed) | (turns.penalty > 0))
    if not is_kept.any():
        return None
    # U-turns are allowed everywhere or nowhere, so to allow those listed the others are banned.
    if allow_uturns := bool((is_uturn & is_allowed).any()):
        is_kept |= is_uturn & (turns.penalty != 0)
    rows = turns[is_kept].groupby([*_NODES, "penalty"], dropna=False)["mode"].sum()
    return Turns(rows.rename("modes").reset_index(), allow_uturns)


def _possible_turns(links: pd.DataFrame) -> pd.DataFrame:
    """A row for each pair of links that meet, and each mode that may use both."""
    links = links.loc[links.a_node != links.b_node, [GMNS_LINK_ID, "a_node", "b_node", "direction", "modes"]]
    back = links[links.direction == 0].rename(columns={"a_node": "b_node", "b_node": "a_node"})
    ways = pd.concat([links, back])
    ways = ways.assign(mode=ways["modes"].map(list)).explode("mode")[
        [GMNS_LINK_ID, "a_node", "b_node", "mode"]
    ]
    inbound = ways.set_axis(["inbound", "from_node", "via_node", "mode"], axis=1)
    return inbound.merge(ways.set_axis(["outbound", "via_node", "to_node", "mode"], axis=1))


def _listed_turns(file: GmnsFile, possible: pd.DataFrame, nodes: pd.DataFrame, uses: Uses) -> pd.DataFrame:
    rows = pd.DataFrame(
        {
            "line": file.cells("node_id").lines,
            "via_node": nodes.node_id.to_numpy()[file.rows_of("node_id", nodes[GMNS_NODE_ID], "node.csv")],
            "inbound": file.ids("ib_link_id"),
            "outbound": file.ids("ob_link_id"),
            "penalty": np.nan_to_num(file.amounts("penalty")) / 60,
            "uses": uses.modes(file.text("allowed_uses")),
        }
    )
    listed = rows.merge(possible, on=["inbound", "via_node", "outbound"])
    if len(lost := np.setdiff1d(rows.line, listed.line)):
        warn(
            f"{file.path}: left out {counted(len(lost), 'movement')} that no mode can make, because the "
            f"links do not lead into and out of the node (line {first_few(lost)})."
        )
    allowed = [mode in modes for mode, modes in zip(listed["mode"], listed.uses, strict=True)]
    return listed.assign(allowed=np.array(allowed, bool))
