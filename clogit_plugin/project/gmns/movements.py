"""GMNS movements and DTALite's restricted_turn_nodes, as turn penalties and bans."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.errors import counted, first_few, warn
from clogit_plugin.formats.columns import Columns
from clogit_plugin.project.imports.uses import Uses
from clogit_plugin.project.network_tables import GMNS_LINK_ID, GMNS_NODE_ID
from clogit_plugin.project.new_database import Turns

HARMLESS_OF_MOVEMENTS = r".*_id|.*_lane|lanes|type|ctrl_type|mvmt_(code|txt_id)|geometry|(.*_)?volume"
_NODES = ["from_node", "via_node", "to_node"]
_TURN = [*_NODES, "mode"]
_RESTRICTED = "restricted_turn_nodes"


class Junctions(NamedTuple):
    links: pd.DataFrame
    nodes: pd.DataFrame
    uses: Uses
    least_banning_penalty: float


def read_turns(
    movements: Columns | None, link_file: Columns, junctions: Junctions, ban_unlisted: bool
) -> Turns | None:
    """None if nothing changes a route. Penalties are in minutes."""
    if movements is None and not link_file.has_values(_RESTRICTED):
        return None
    possible = _possible_turns(junctions.links)
    listed = possible.iloc[:0].assign(penalty=0.0, allowed=True, is_ban=False)
    if movements is not None:
        listed = _listed_turns(movements, possible, junctions)
    bans = pd.concat([listed[listed.is_ban], _restricted_turns(link_file, possible, junctions)])
    _check_parallel_links(bans, possible)
    listed = listed[~listed.is_ban]
    penalties = listed[listed.allowed].groupby(_TURN).penalty.agg(["min", "max"])
    if differing := int((penalties["min"] < penalties["max"]).groupby(_NODES).any().sum()):
        warn(f"movement.csv has several penalties for {counted(differing, 'turn')}. The least is taken.")

    turns = possible[_TURN].drop_duplicates().join(penalties["min"].rename("penalty"), on=_TURN)
    is_banned = _are_among(turns, bans, _TURN)
    turns["penalty"] = turns.penalty.mask(is_banned)
    is_uturn, is_allowed = turns.from_node == turns.to_node, turns.penalty.notna()
    # Many files describe only some junctions, so a node without any movement stays open.
    is_ruled = turns.via_node.isin(listed.via_node) if ban_unlisted else _are_among(turns, listed, _NODES)
    is_kept = ~is_uturn & (is_banned | (is_ruled & ~is_allowed) | (turns.penalty > 0))
    if not is_kept.any():
        return None
    # U-turns are allowed everywhere or nowhere, so to allow those listed the others are banned.
    if allow_uturns := bool((is_uturn & is_allowed).any()):
        is_kept |= is_uturn & (turns.penalty != 0)
    rows = turns[is_kept].groupby([*_NODES, "penalty"], dropna=False)["mode"].sum()
    return Turns(rows.rename("modes").reset_index(), allow_uturns)


def _are_among(turns: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> np.ndarray:
    return pd.MultiIndex.from_frame(turns[keys]).isin(pd.MultiIndex.from_frame(others[keys]))


def _check_parallel_links(bans: pd.DataFrame, possible: pd.DataFrame) -> None:
    along = _are_among(possible, bans, _TURN) & ~_are_among(possible, bans, [*_TURN, "inbound", "outbound"])
    if along.any():
        warn(
            "A project bans a turn by its nodes, so a ban also holds for the parallel links at the nodes "
            f"{first_few(possible.via_node[along].unique())}. Split one of those links to keep them apart."
        )


def _restricted_turns(link_file: Columns, possible: pd.DataFrame, junctions: Junctions) -> pd.DataFrame:
    """A link lists the nodes that its traffic may not go on to. Templates have 0 for none."""
    links, nodes = junctions.links, junctions.nodes
    link_file.use("turn bans", _RESTRICTED, how="for all modes")
    rows = pd.DataFrame(
        {
            "line": link_file.cells(_RESTRICTED).lines,
            "inbound": links[GMNS_LINK_ID],
            "from_node": links.a_node,
            "via_node": links.b_node,
            "named": link_file.ids(_RESTRICTED, needed=False).str.findall(r"[^\s;,|]+"),
        }
    ).explode("named")
    number_of = nodes.dropna(subset=GMNS_NODE_ID).set_index(GMNS_NODE_ID).node_id
    rows = rows[rows.named.notna() & ((rows.named != "0") | ("0" in number_of.index))]
    rows = rows.assign(to_node=rows.named.map(number_of).fillna(-1).astype(np.int64))
    if (lost := ~_are_among(rows, possible, ["inbound", *_NODES])).any():
        warn(
            f"{link_file.path}: left out {counted(int(lost.sum()), 'node')} of {_RESTRICTED} that no link "
            f"leads on to (line {first_few(rows.line[lost].unique())}). Check them."
        )
    return rows.merge(possible, on=["inbound", *_NODES])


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


def _listed_turns(file: Columns, possible: pd.DataFrame, junctions: Junctions) -> pd.DataFrame:
    nodes, least_ban = junctions.nodes.dropna(subset=GMNS_NODE_ID), junctions.least_banning_penalty
    seconds = np.nan_to_num(file.amounts("penalty"))
    file.use("turns", "node_id", "ib_link_id", "ob_link_id", "allowed_uses")
    file.use(
        "penalty", "penalty", how=f"in s; {least_ban:g} or more is a ban" if least_ban < np.inf else "in s"
    )
    rows = pd.DataFrame(
        {
            "line": file.cells("node_id").lines,
            "via_node": nodes.node_id.to_numpy()[file.rows_of("node_id", nodes[GMNS_NODE_ID], "node.csv")],
            "inbound": file.ids("ib_link_id"),
            "outbound": file.ids("ob_link_id"),
            "penalty": seconds / 60,
            "is_ban": seconds >= least_ban,
            "uses": junctions.uses.modes(file.text("allowed_uses")),
        }
    )
    listed = rows.merge(possible, on=["inbound", "via_node", "outbound"])
    if len(lost := np.setdiff1d(rows.line, listed.line)):
        warn(
            f"{file.path}: left out {counted(len(lost), 'movement')} that no mode can make, because the "
            f"links do not lead into and out of the node (line {first_few(lost)})."
        )
    allowed = [mode in modes for mode, modes in zip(listed["mode"], listed.uses, strict=True)]
    listed = listed.assign(allowed=np.array(allowed, bool))
    return listed[listed.allowed | ~listed.is_ban]  # a ban that names uses leaves the others alone
