"""Places turn restrictions on the networks of the classes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags
from clogit_plugin.core.routes.turns import all_turns, roads_with_turns
from clogit_plugin.errors import Findings, InputError, counted, first_few
from clogit_plugin.formats.turn_table import LINKS, NODES, mode_letters
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.project.turns import TurnRules


def apply_turns(rules: TurnRules, graphs: Sequence[ClassGraph], findings: Findings) -> None:
    """Give each graph that a restriction applies to the roads that obey it."""
    table = rules.table
    is_needed, is_placed = np.zeros(len(table), bool), np.zeros(len(table), bool)
    letters = modes_by_row(rules, [graph.graph.mode for graph in graphs], findings)
    for graph in graphs:
        applies = rows_for(graph.graph.mode, letters)
        is_needed |= applies
        is_placed |= _restrict(graph, rules, applies, findings)
    if (table.modes != "").any() and not all(graph.graph.mode for graph in graphs):
        findings.warnings.append(
            "A graph has no mode, so it obeys the turn restrictions of all modes. Set graph.mode to a letter."
        )
    lacking = table[is_needed & ~is_placed]
    if len(lacking) and rules.links is not None:
        lacking = lacking.drop(index=place(lacking, movements_of_project(rules.links)).row)
    if len(lacking):
        findings.problems.append(
            f"The turn restrictions name {counted(len(lacking), 'turn')} that the network does not have: "
            f"{_describe(lacking)}. Check the IDs, and the directions of the links."
        )


def forbids_uturns(graph: ClassGraph) -> bool:
    """Other than those with a penalty. A class that no restriction applies to has no rule on them."""
    return graph.roads.has_turns and not graph.allows_uturns


def modes_by_row(rules: TurnRules, in_use: Sequence[str], findings: Findings) -> list[set[str]]:
    """The letters of each row's modes; none if it is for all. A graph may have a mode of its own `in_use`."""
    modes = {letter: "" for letter in in_use if letter} | dict(rules.modes)
    known = ", ".join(f"{letter} ({name})" if name else letter for letter, name in modes.items())
    letters: dict[str, set[str]] = {}
    for text in rules.table.modes.unique():
        try:
            letters[text] = mode_letters(text, modes)
        except InputError as error:
            letters[text] = {text}  # which no graph has, so that the other checks can go on
            findings.problems.append(
                f"The turn restrictions have the modes {text!r} for "
                f"{_describe(rules.table[rules.table.modes == text])}. {error} Write names or letters out of "
                f"{known}, or nothing for all modes."
            )
    return [letters[text] for text in rules.table.modes]


def rows_for(mode: str, letters: Sequence[set[str]]) -> Flags:
    """By row: whether it holds for this mode."""
    return np.array([not mode or not own or mode in own for own in letters])


def _restrict(graph: ClassGraph, rules: TurnRules, applies: Flags, findings: Findings) -> Flags:
    """Returns, by row, whether the graph has the turn that it names."""
    network, turns = graph.network, all_turns(graph.network)
    signed = graph.links.signed[network.link]
    arcs = pd.DataFrame(
        {"signed": signed, "tail": graph.node_ids[network.tail], "head": graph.node_ids[network.head]}
    )
    movements = _movements(arcs.iloc[turns.before], arcs.iloc[turns.after])
    placed = place(rules.table, movements)
    is_placed = rules.table.index.isin(placed.row)
    placed = placed[applies[placed.row]]
    if placed.empty:
        return is_placed

    stated = placed.groupby("movement").penalty.agg(["min", "max"])
    if len(clash := stated.index[(stated["min"] < stated["max"]) & np.isfinite(stated["max"])]):
        rows = rules.table.iloc[placed.row[placed.movement.isin(clash)]]
        findings.problems.append(
            f"Restrictions give different penalties to the same turn: {_describe(rows)}. Keep one."
        )
    is_uturn = (movements.from_node == movements.to_node).to_numpy()
    if not rules.allow_uturns:
        turns.penalty[is_uturn] = np.inf
    turns.penalty[stated.index] = stated["max"]  # so a ban wins, and a row can allow a U-turn
    graph.roads = roads_with_turns(network, len(graph.links), turns)

    is_stated, is_banned = movements.index.isin(stated.index), np.isinf(turns.penalty)
    # A penalty of 0 matters only where it allows a U-turn.
    has_effect = (turns.penalty > 0) | (is_uturn & (not rules.allow_uturns))
    before, after, cost = turns.only(is_stated & ~is_banned & has_effect)
    graph.turn_penalties = list(
        zip(signed[before].tolist(), signed[after].tolist(), cost.tolist(), strict=True)
    )
    before, after, _ = turns.only(is_stated & is_banned)
    graph.turn_bans = list(zip(signed[before].tolist(), signed[after].tolist(), strict=True))
    graph.allows_uturns = rules.allow_uturns
    return is_placed


def _movements(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Under the columns of a table of restrictions, and with the signed link IDs as `before` and `after`."""
    columns = {
        "from_node": before["tail"],
        "via_node": before["head"],
        "to_node": after["head"],
        "from_link": before.signed.abs(),
        "to_link": after.signed.abs(),
        "before": before.signed,
        "after": after.signed,
    }
    return pd.DataFrame({name: values.to_numpy() for name, values in columns.items()})


def movements_of_project(links: pd.DataFrame) -> pd.DataFrame:
    """Also those on links that are closed to all classes, where a restriction is no mistake."""
    forward = pd.DataFrame({"signed": links.link_id, "tail": links.a_node, "head": links.b_node})
    backward = pd.DataFrame({"signed": -links.link_id, "tail": links.b_node, "head": links.a_node})
    arcs = pd.concat([forward[links.direction >= 0], backward[links.direction <= 0]])
    arcs = arcs.dropna().reset_index(drop=True)
    pairs = arcs.reset_index().merge(arcs.reset_index(), left_on="head", right_on="tail")
    return _movements(arcs.iloc[pairs.index_x], arcs.iloc[pairs.index_y])


def place(table: pd.DataFrame, movements: pd.DataFrame) -> pd.DataFrame:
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
        f"nodes {row.from_node} to {row.via_node} to {row.to_node}"
        if pd.isna(row.from_link)
        else f"link {row.from_link} to link {row.to_link}"
        for row in rows.itertuples()
    ]
    return first_few(list(dict.fromkeys(texts)))
