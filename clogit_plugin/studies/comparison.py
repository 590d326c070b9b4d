"""How two saved results differ, on links and on routes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from clogit_plugin.core.arrays import offsets
from clogit_plugin.errors import InputError, counted
from clogit_plugin.formats.path_files import DESTINATION, ROUTE, PathFiles
from clogit_plugin.maps.difference import link_difference
from clogit_plugin.maps.link_result import NOT_CONVERGED, LinkResult, all_converged, flagged, open_pair

_LINKS_SHOWN = 10


@dataclass(frozen=True, repr=False)
class Comparison:
    """From `compare`. Every difference is `result` minus `other`.

    `links` is by link ID, in PCE. `link_rmse` is over the link directions that carry flow in either result.
    `route_rmse` is over the `routes` that either has, `shared_routes` of them in both. When routes cannot be
    compared, it is None and `route_note` says why.
    """

    result: str
    other: str
    converged: bool | None
    links: pd.DataFrame
    route_rmse: float | None
    routes: int
    shared_routes: int
    route_note: str

    def __repr__(self) -> str:
        return f"<Comparison of {self.result!r} minus {self.other!r}>"

    @property
    def link_rmse(self) -> float:
        """In PCE, over the link directions that carry flow in either result."""
        return math.sqrt((change**2).mean()) if len(change := self._by_direction().difference) else 0.0

    def summary(self) -> str:
        """Returns the RMSEs and the largest differences, as text."""
        used, mark = self._by_direction(), f"{NOT_CONVERGED}. " if self.converged is False else ""
        lines = [
            f"{mark}{self.result!r} minus {self.other!r}: positive where {self.result!r} has more traffic.",
            f"  Links   RMSE {self.link_rmse:,.6g} PCE over {counted(len(used), 'link direction')} with flow",
        ]
        for side, name in (("result", self.result), ("other", self.other)):
            if count := int((self.links.only_in == side).sum()):
                lines.append(f"          {counted(count, 'link')} only in the network of {name!r}")
        if self.route_rmse is None:
            lines.append(f"  Routes  not compared. {self.route_note}")
        else:
            lines.append(
                f"  Routes  RMSE {self.route_rmse:,.6g} trips over {counted(self.routes, 'route')}, "
                f"{self.shared_routes:,} of them in both"
            )
        if len(changed := used[used.difference != 0]):
            largest = changed.sort_values("difference", key=abs, ascending=False).head(_LINKS_SHOWN)
            largest = largest.set_axis(
                ["link_id", "direction", self.result, self.other, "difference"], axis=1
            )
            lines += [
                "The largest differences:",
                largest.to_string(index=False, float_format="{:,.2f}".format),
            ]
        return "\n".join(lines)

    def _by_direction(self) -> pd.DataFrame:
        names = ("result", "other", "difference")
        both = pd.concat(
            [
                pd.DataFrame(
                    {"direction": way.upper()} | {name: self.links[f"{name}_{way}"] for name in names}
                )
                for way in ("ab", "ba")
            ]
        ).reset_index()
        return both[(both.result != 0) | (both.other != 0)]


def compare(
    project: Any, a: str, b: str, *, scenario: str | None = None, compare_scenario: str | None = None
) -> Comparison:
    """Compare two results, on links and on routes.

    The route-flow RMSE is equation (29) of Zhou, Chen and Bekhor (2012). Routes match by class, OD pair and
    sequence of links, and a route that one result lacks has no flow in it.

    Args:
        project: An open Project, or its folder.
        a: A result's name. It may be one of AequilibraE's own.
        b: The result to subtract.
        scenario: The scenario of `a`.
        compare_scenario: The scenario of `b`, if it is another.

    Returns:
        A Comparison of `a` minus `b`.
    """
    result, other = open_pair(project, a, b, scenario, compare_scenario)
    converged = all_converged(result, other)
    links = flagged(link_difference(result, other), converged)
    try:
        tally, note = _compare_routes(result, other), ""
    except InputError as error:
        tally, note = _Tally(), str(error)
    rmse = math.sqrt(tally.squares / tally.routes) if tally.routes else None
    return Comparison(result.label, other.label, converged, links, rmse, tally.routes, tally.shared, note)


class _Tally(NamedTuple):
    squares: float = 0.0
    routes: int = 0
    shared: int = 0


def _compare_routes(result: LinkResult, other: LinkResult) -> _Tally:
    for each in (result, other):
        if not each.has_routes:
            raise InputError(f"{each.label!r} is a result of {each.procedure!r}, and has no route flows.")
    first, second = result.saved().route_sources(), other.saved().route_sources()
    if not first.keys() & second.keys():
        raise InputError("The results have no class name in common.")
    tallies = []
    for name in first | second:
        sides = [(side[name], sign) for side, sign in ((first, 1.0), (second, -1.0)) if name in side]
        origins = sorted({origin for files, _ in sides for origin in files.origins})
        tallies += [_compare_origin(sides, origin) for origin in origins]
    if not tallies:
        raise InputError("Neither result has any trips.")
    return _Tally(*map(sum, zip(*tallies, strict=True)))


def _compare_origin(sides: list[tuple[PathFiles, float]], origin: int) -> _Tally:
    tables = [
        pa.table(
            {
                DESTINATION: routes[DESTINATION].cast(pa.int64()),
                ROUTE: _as_bytes(routes[ROUTE]),
                "flow": sign * routes["flow"].to_numpy(),
            }
        )
        for files, sign in sides
        if (routes := files.read(origin, (DESTINATION, ROUTE, "flow"))) is not None
    ]
    both = pa.concat_tables(tables)
    matched = both.group_by([DESTINATION, ROUTE], use_threads=False).aggregate([("flow", "sum")])
    return _Tally(
        float(np.square(matched["flow_sum"].to_numpy()).sum()), len(matched), len(both) - len(matched)
    )


def _as_bytes(routes: pa.ChunkedArray) -> pa.Array:
    """Arrow cannot group by a list, but it can by the same memory seen as a string of bytes."""
    links = np.ascontiguousarray(pc.list_flatten(routes).to_numpy(), np.int64)
    first_byte = offsets(pc.list_value_length(routes).to_numpy()) * links.itemsize
    return pa.Array.from_buffers(
        pa.large_binary(), len(routes), [None, pa.py_buffer(first_byte), pa.py_buffer(links)]
    )
