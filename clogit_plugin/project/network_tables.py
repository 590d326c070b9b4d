"""Checks of the link and node tables that a new project is made from."""

import re

import numpy as np
import pandas as pd

from clogit_plugin.errors import Findings, InputError, first_few
from clogit_plugin.formats.matrix import repeated

LINK_KEYS = ["link_id", "a_node", "b_node", "direction"]
GMNS_LINK_ID, GMNS_NODE_ID = "gmns_link_id", "gmns_node_id"
_NODE_KEYS = ["node_id", "is_centroid"]
_NOT_NUMBERS = ["modes", "link_type", "name", "geometry", GMNS_LINK_ID]
_RESERVED_FIELDS = ("ogc_fid", "geometry", "link_type", "name", "modes", *LINK_KEYS)
# AequilibraE puts field names into its SQL unquoted.
_FIELD_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_BUILT_IN_PAIRS = ("speed", "travel_time", "capacity")


def checked_tables(links: pd.DataFrame, nodes: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Copies with integer keys, `modes`, `lon` and `lat`, and link fields as AequilibraE names them."""
    findings = Findings()
    with findings.collecting():
        links = _with_integer_keys(links, LINK_KEYS, "link")
    with findings.collecting():
        nodes = _with_integer_keys(nodes, _NODE_KEYS, "node")
    findings.raise_problems()

    links["modes"], links["link_type"] = links.get("modes", "c"), links.get("link_type", "default")
    has_modes = links["modes"].map(lambda modes: isinstance(modes, str) and modes.isalnum()).astype(bool)
    joins_nodes = links.a_node.isin(nodes.node_id) & links.b_node.isin(nodes.node_id)
    for name in ("lon", "lat"):
        nodes[name] = pd.to_numeric(nodes.get(name, np.nan), errors="coerce")
    off_the_globe = (nodes.lon.abs() > 180) | (nodes.lat.abs() > 90)
    for ids, rule in (
        (repeated(links.link_id.to_numpy()), "Each link_id must occur once. Repeated"),
        (repeated(nodes.node_id.to_numpy()), "Each node_id must occur once. Repeated"),
        (links.link_id[links.link_id < 1], "A link_id must be 1 or more. Found"),
        (nodes.node_id[nodes.node_id < 0], "A node_id cannot be negative. Found"),
        (links.link_id[~links.direction.isin([-1, 0, 1])], "direction must be 1, -1 or 0. See links"),
        (links.link_id[~has_modes], "modes must be one or more letters, such as 'c'. See links"),
        (links.link_id[~joins_nodes], "a_node and b_node must be in the node table. See links"),
        (nodes.node_id[~nodes.is_centroid.isin([0, 1])], "is_centroid must be 0 or 1. See nodes"),
        (nodes.node_id[off_the_globe], "lon and lat must be in degrees. See nodes"),
    ):
        if len(ids):
            findings.problems.append(f"{rule}: {first_few(ids)}.")
    with findings.collecting():
        links = _with_fields(links)
    findings.raise_problems()
    return links, nodes


def _with_integer_keys(table: pd.DataFrame, keys: list[str], noun: str) -> pd.DataFrame:
    if missing := [key for key in keys if key not in table.columns]:
        raise InputError(f"The {noun} table needs the columns {', '.join(keys)}. Add {first_few(missing)}.")
    if table.empty:
        raise InputError(f"The {noun} table is empty. A project needs at least one {noun}.")
    if pd.Index([str(name).lower() for name in table.columns]).has_duplicates:
        raise InputError(f"The {noun} table has two columns of one name, letter case aside. Rename one.")
    table = table.reset_index(drop=True)
    for key in keys:
        values = pd.to_numeric(table[key], errors="coerce")
        wrong = ~(values.astype(float) % 1 == 0)
        if wrong.any():
            raise InputError(f"{key} must hold whole numbers. Found: {first_few(table[key][wrong])}.")
        table[key] = values.astype(np.int64)
    return table


def _with_fields(links: pd.DataFrame) -> pd.DataFrame:
    checked = links.filter([*LINK_KEYS, *_NOT_NUMBERS]).copy()
    for name in links.columns.drop(checked.columns):
        if not _FIELD_NAME.fullmatch(str(name)) or name.lower() in _RESERVED_FIELDS:
            raise InputError(
                f"A link field cannot be named {name!r}. Use letters, digits and '_', starting with a "
                f"letter, and none of {', '.join(_RESERVED_FIELDS)}."
            )
        try:
            checked[name] = pd.to_numeric(links[name]).astype(np.float64)
        except (ValueError, TypeError):
            raise InputError(f"The link field {name!r} must hold numbers. Convert it or drop it.") from None

    # A graph merges x_ab and x_ba into x, so it needs both of them and cannot have an x as well.
    for name in list(checked.columns):
        present = {column.lower() for column in checked.columns}
        is_paired = bool({f"{name.lower()}_ab", f"{name.lower()}_ba"} & present)
        if is_paired:
            raise InputError(f"The links have both {name} and {name}_ab or {name}_ba. Keep one form.")
        if name.lower() in _BUILT_IN_PAIRS:
            checked[f"{name.lower()}_ab"] = checked[f"{name.lower()}_ba"] = checked.pop(name)
        elif name.endswith(("_ab", "_ba")):
            for side in (name[:-2] + "ab", name[:-2] + "ba"):
                if side.lower() not in present:
                    checked[side] = np.nan
    return checked
