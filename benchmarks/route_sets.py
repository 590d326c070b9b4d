"""How the search methods, and growth, change the route sets and the volumes."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import ours, record_of, run_seconds
from tests.support.networks import from_tntp

HEADER = (
    "| Network | Search | Run | Routes a pair | Mean commonality | Trips without their shortest route | "
    "Route gap | Volumes differ by |\n" + "| --- " * 8 + "|"
)
_SEARCHES = {
    **{f"`{method}`": {"method": method} for method in ("combined", "elimination", "penalty", "tree", "via")},
    "`combined`, fixed": {"refresh_rounds": 0},
    "`tree`, fixed": {"method": "tree", "refresh_rounds": 0},
}


def route_sets(tntp: Path) -> Iterator[str]:
    yield HEADER
    for name in ("SiouxFalls", "Winnipeg", "Chicago-Sketch"):
        default = None
        for label, search in _SEARCHES.items():
            assignment = ours(from_tntp(tntp / name), 10, gap=1e-6, search=search)
            taken, volume = run_seconds(assignment), assignment.results().PCE_tot
            default = volume if default is None else default
            (found,) = record_of(assignment)["classes"]
            yield (
                f"| {name} | {label} | {taken:.2f} s | {found['routes'] / found['pairs']:.1f} | "
                f"{found['mean_commonality']:.2f} | {found['missing_shortest_share']:.1%} | "
                f"{found['route_gap']:.1e} | {(volume - default).abs().sum() / default.sum():.1%} |"
            )
