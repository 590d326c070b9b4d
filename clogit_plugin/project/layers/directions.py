"""Which way traffic runs on the links of a layer: 1 as they are drawn, -1 against that, and 0 both."""

import numpy as np

from clogit_plugin.core.arrays import Integers
from clogit_plugin.errors import counted, warn
from clogit_plugin.formats.columns import Columns
from clogit_plugin.project.imports.parts import has_way_back

_WORDS = {1: r"1([.,]0*)?|ab|ft|forward", -1: r"[-−]1([.,]0*)?|ba|tf|reverse", 0: r"0([.,]0*)?|both|two.?way"}
_YES, _NO = "yes|y|true", "no|n|false"


def read_directions(
    links: Columns, tails: Integers, heads: Integers, one_way: bool | None, has_pairs: bool
) -> Integers:
    """`has_pairs` says whether some value has a column of its own for BA."""
    if one_way is not None:
        how = "each row is one direction, as --one-way says" if one_way else "two-way, as --no-one-way says"
        links.use_headings("direction", links.spelling("direction") + links.spelling("one_way"), how)
        return np.full(len(links), 1 if one_way else 0)
    has_reverse = has_way_back(tails, heads) & (tails != heads)
    if links.has_values("direction") or links.has_values("one_way"):
        directions = _stated(links, "direction" if links.has_values("direction") else "one_way")
        if (directions == 0).any() and (share := has_reverse[directions == 0].mean()) > 0.5:
            warn(
                f"{links.path}: {share:.0%} of the two-way links have another row for the way back, so those "
                "roads count twice. If each row is one direction, give --one-way."
            )
        return directions
    are_one_way = has_reverse.mean() > 0.5 and not has_pairs
    how = "each row is one direction" if are_one_way else "all links are two-way"
    reason = ", since most have another row for the way back" if are_one_way else ""
    warn(
        f"{links.path} does not say which links are one-way. It is taken that {how}{reason}. Name a column "
        "with --column one_way=NAME, or give --one-way or --no-one-way."
    )
    links.use_headings("direction", [], how)
    return np.full(len(links), 1 if are_one_way else 0)


def _stated(links: Columns, name: str) -> Integers:
    cells, words = links.cells(name), dict(_WORDS)
    if name == "one_way":
        # F is false beside T, but "from the start" in OpenStreetMap's shapefiles, which have B for both.
        is_by_end = cells.matches("^b$").any()
        words[1] += f"|{_YES}|{'f' if is_by_end else 't'}"
        words[0] += f"|{_NO}|{'b' if is_by_end else 'f'}"
        words[-1] += "|t" if is_by_end else ""
    found = {direction: cells.matches(f"^({pattern})$") for direction, pattern in words.items()}
    cells.refuse(
        ~(found[1] | found[-1] | found[0] | cells.is_missing()),
        f"{links.spelling(name)[0]} must be 1 (one-way), -1 (one-way against the line) or 0 (two-way). "
        f"If it is no {name}, give --column {name}=",
    )
    directions = np.select([found[1], found[-1]], [1, -1], 0)
    gaps = int(cells.is_missing().sum())
    how = counted(int(np.count_nonzero(directions)), "one-way link")
    links.use("direction", name, how=f"{how}; {gaps:,} empty and so two-way" if gaps else how)
    return directions
