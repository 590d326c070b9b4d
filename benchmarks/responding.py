"""An appraisal whose trips respond, beside one with fixed demand."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.common import Row, default_run, run_seconds, seconds
from clogit_plugin import appraise
from tests.support.networks import Case, from_tntp

_CONSTRAINTS = (None, "origin", "both")


def widened(case: Case) -> Case:
    """The ten links with the most delay get half as much capacity again."""
    run_seconds(base := default_run(case))
    links = base.results()
    delay = links.PCE_AB * links.Congested_Time_AB * (1 - 1 / links.Delay_factor_AB.clip(lower=1))
    is_widened = case.links.link_id.isin(delay.nlargest(10).index)
    return case.with_links(capacity=case.links.capacity * np.where(is_widened, 1.5, 1.0))


def appraisal_seconds(case: Case, scheme: Case, constraint: str | None) -> float:
    sides, found = (default_run(case), default_run(scheme)), []
    if constraint:
        sides[1].set_demand_response(0.09, constraint)
    taken = seconds(lambda: found.append(appraise(*sides)))
    if not found[0].converged:
        raise SystemExit(f"A benchmark's appraisal did not converge:\n{found[0].summary()}")
    return taken


def responding(tntp: Path) -> Iterator[Row]:
    for name, repeats in (("Winnipeg", 5), (cases.AUSTIN, 1)):
        if (tntp / name).is_dir():
            scheme = widened(case := from_tntp(tntp / name))
            times = [[appraisal_seconds(case, scheme, each) for each in _CONSTRAINTS] for _ in range(repeats)]
            fixed, origins, both = np.min(times, axis=0)
            yield Row(
                f"Appraisal with trips that respond, origins held, {name}", origins, "fixed demand", fixed
            )
            yield Row(f"The same with both ends held, {name}", both, "fixed demand", fixed)
