"""An appraisal beside a default run, and runs with turn restrictions beside runs without."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import cases
from benchmarks.common import BETA, THETA, THREADS, Row, best_of, default_run, run_seconds, seconds
from clogit_plugin import appraise, run
from clogit_plugin.cli.main import main
from tests.support.networks import Case, from_tntp


def _appraisal(name: str, case: Case) -> Row:
    """The scheme makes the link with the most vehicle time 10% faster."""
    taken = run_seconds(base := default_run(case))
    links = base.results()
    busiest = case.links.link_id == (links.PCE_AB * links.Congested_Time_AB).idxmax()
    scheme, found = case.with_links(free_flow_time=case.links.free_flow_time * (1 - 0.1 * busiest)), []
    sides = default_run(case), default_run(scheme)
    appraising = seconds(lambda: found.append(appraise(*sides)))
    if not found[0].converged:
        raise SystemExit(f"A benchmark's appraisal did not converge:\n{found[0].summary()}")
    return Row(f"Appraisal of one scheme, {name}", appraising, "a default run", taken)


def appraising(tntp: Path) -> Iterator[Row]:
    _appraisal("", from_tntp(tntp / "SiouxFalls"))  # compiles
    for name in ("Anaheim", "Winnipeg", cases.AUSTIN):
        if (tntp / name).is_dir():
            yield _appraisal(name, from_tntp(tntp / name))


def _turns_at(case: Case, share: float) -> pd.DataFrame:
    """One turn at each of a random share of the nodes. Half are banned, and half cost half a minute."""
    links = case.links[["a_node", "b_node"]]
    turns = links.set_axis(["from_node", "via_node"], axis=1).merge(
        links.set_axis(["via_node", "to_node"], axis=1)
    )
    turns = turns[(turns.from_node != turns.to_node) & ~turns.isin(case.zones).any(axis=1)]
    turns = turns[turns.groupby("via_node").via_node.transform("size") > 2].sample(frac=1, random_state=0)
    turns = turns.drop_duplicates("via_node").head(round(share * links.a_node.nunique()))
    return turns.assign(penalty=np.resize([np.inf, 0.5], len(turns)))


def _seconds_with(case: Case, turns: pd.DataFrame | None) -> float:
    assignment = default_run(case)
    assignment.set_turn_restrictions(turns)
    assignment.set_skip_unreachable()
    return run_seconds(assignment)


def turning(tntp: Path) -> Iterator[Row]:
    if (tntp / cases.AUSTIN).is_dir():
        turns = _turns_at(case := from_tntp(tntp / cases.AUSTIN), 0.05)
        # In turn, so that a slow minute of the machine does not fall on one side.
        times = [
            [_seconds_with(case, each) for each in (turns, turns.assign(penalty=0.0), None)] for _ in range(3)
        ]
        restricted, idle, plain = np.min(times, axis=0)
        yield Row("Turns at 5% of Austin's nodes", restricted, "none", plain)
        yield Row("The same turns, all free of cost", idle, "none", plain)
    if "GMNS_DIR" in os.environ:
        yield Row(
            "Turns at all of Lima's nodes", _lima_seconds("--ban-unlisted-turns"), "none", _lima_seconds()
        )


def _lima_seconds(*flags: str) -> float:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Path(os.devnull).open("w") as nowhere,
        redirect_stdout(nowhere),
    ):
        project = Path(scratch) / "lima"
        main(["import-gmns", str(Path(os.environ["GMNS_DIR"]) / "lima"), str(project), *flags])

        def once() -> float:
            settings = {"matrix": "demand", "theta": THETA, "beta": BETA, "skip_unreachable": True}
            saved = run(project, name="run", overwrite=True, threads=THREADS, **settings)
            if not saved.converged:
                raise SystemExit(f"A benchmark run did not converge:\n{saved.summary()}")
            return sum(saved.record["seconds"].values())

        return best_of(3, once)
