"""Places turn restrictions on the networks of the classes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clogit_plugin.core.routes.turns import all_turns, roads_with_turns
from clogit_plugin.errors import Findings, counted, first_few
from clogit_plugin.formats.turn_table import LINKS, NODES
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.project.turns import TurnRules


def apply_turns(rules: TurnRules, graphs: Sequence[ClassGraph], findings: Findings) -> None:
    """Give each graph that a restriction applies to the roads that obey it."""
    table, is_placed = rules.table, np.zeros(len(rules.table), bool)
    is_needed = is_placed.copy()
    for graph in graphs:
        network, turns = graph.network, all_turns(graph.network)
        arcs = pd.DataFrame({"link": graph.links.link_id[network.link]})
        arcs["tail"], arcs["head"] = graph.node_ids[network.tail], graph.node_ids[network.head]
        movements = _movements(arcs.iloc[turns.before], arcs.iloc[turns.after])
        applies = np.array(
            [not modes or not graph.graph.mode or graph.graph.mode in modes for modes in table.modes]
        )
        placed = _place(table, movements)
        is_placed[placed.row], is_needed = True, is_needed | applies
        placed = placed[applies[placed.row]]
        penalty = placed.groupby("movement").penalty.agg(["min", "max"])
        if len(clash := penalty.index[(penalty["min"] < penalty["max"]) & np.isfinite(penalty["max"])]):
            rows = table.iloc[placed.row[placed.movement.isin(clash)]]
            findings.problems.append(
                f"Restrictions give different penalties to the same turn: {_describe(rows)}. Keep one."
            )
        if len(placed):
            turns.penalty[(movements.from_node == movements.to_node) & (not rules.allow_uturns)] = np.inf
            turns.penalty[penalty.index] = penalty["max"]
            graph.roads = roads_with_turns(network, len(graph.links), turns)
            before, after, cost = turns.only((turns.penalty > 0) & np.isfinite(turns.penalty))
            signed = graph.links.signed[network.link]
            graph.turn_penalties = list(
                zip(signed[before].tolist(), signed[after].tolist(), cost.tolist(), strict=True)
            )
            banned = penalty.index[np.isinf(penalty["max"])]
            graph.turn_bans = list(
                zip(signed[turns.before[banned]].tolist(), signed[turns.after[banned]].tolist(), strict=True)
            )
            graph.allows_uturns = rules.allow_uturns
    lacking = table[is_needed & ~is_placed]
    if len(lacking) and rules.links is not None:
        lacking = lacking.drop(index=_place(lacking, _movements_of_project(rules.links)).row)
    if len(lacking):
        findings.problems.append(
            f"The turn restrictions name {counted(len(lacking), 'turn')} that the network does not have: "
            f"{_describe(lacking)}. Check the IDs, and the directions of the links."
        )


def _movements(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    columns = before["tail"], before["head"], after["head"], before.link, after.link
    return pd.DataFrame({name: each.to_numpy() for name, each in zip(NODES + LINKS, columns, strict=True)})


def _movements_of_project(links: pd.DataFrame) -> pd.DataFrame:
    """A turn on links that are closed to all classes is no mistake."""
    ways = (links.direction >= 0, ["a_node", "b_node"]), (links.direction <= 0, ["b_node", "a_node"])
    arcs = pd.concat(
        links.loc[has, ["link_id", *ends]].set_axis(["link", "tail", "head"], axis=1) for has, ends in ways
    )
    arcs = arcs.dropna().reset_index(drop=True)
    pairs = arcs.reset_index().merge(arcs.reset_index(), left_on="head", right_on="tail")
    return _movements(arcs.iloc[pairs.index_x], arcs.iloc[pairs.index_y])


def _place(table: pd.DataFrame, movements: pd.DataFrame) -> pd.DataFrame:
    """Each `row` of the table with every `movement` that agrees with all the IDs that it gives."""
    movements, found = movements.rename_axis("movement").reset_index(), []
    table = table.assign(**{name: table[name].abs() for name in LINKS}).rename_axis("row")
    for _, rows in table.groupby([table[name].notna() for name in NODES + LINKS]):
        keys = [name for name in NODES + LINKS if rows[name].notna().all()]
        rows = rows[[*keys, "penalty"]].astype(dict.fromkeys(keys, np.int64)).reset_index()
        found.append(rows.merge(movements, on=keys)[["row", "movement", "penalty"]])
    return pd.concat(found, ignore_index=True)


def _describe(rows: pd.DataFrame) -> str:
    texts = [
        "nodes {} to {} to {}".format(*row[:3]) if pd.isna(row[3]) else "link {} to link {}".format(*row[3:])
        for row in rows[NODES + LINKS].itertuples(index=False)
    ]
    return first_few(list(dict.fromkeys(texts)))
