"""The checks of a run, without the run."""

from collections.abc import Mapping
from typing import Any

from clogit_plugin.core.memory import bytes_available, bytes_needed
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import Findings
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.summary import theta_meaning, trip_account
from clogit_plugin.progress import Reporter
from clogit_plugin.run_files.assign import check_can_save
from clogit_plugin.run_files.requests import PLACEHOLDERS, check_settings, resolve


def check(project: Any, config: PathLike | None, flags: Mapping[str, Any], reporter: Reporter) -> str:
    """Raise all problems at once, or say what a run would assign. θ and the matrix may be left out."""
    folder, settings = resolve(project, config, flags, PLACEHOLDERS)
    findings = Findings()
    if settings.name is not None:
        with findings.collecting():
            check_can_save(folder, settings)
    inputs = check_settings(Pipeline(reporter), folder, settings, findings)
    lines = ["No problems found."]
    for each, given in zip(inputs.classes, settings.classes, strict=True):
        usable = int(each.graph.usable.sum())
        lines.append(f"Class {given.name}: {usable:,} directed links, {len(each.graph.zones):,} zones")
        if given.matrix == PLACEHOLDERS["matrix"]:
            lines.append("  Trips   not checked: name a matrix with --matrix")
            continue
        lines.append(f"  Trips   {trip_account(each.demand.account())}")
        if given.theta != PLACEHOLDERS["theta"]:
            meaning = theta_meaning(each.demand.typical_cost, each.slower_route_share, settings.time_unit)
            lines.append(f"  Theta   {meaning}")
    needed, free = bytes_needed(inputs.problem) / 1e9, bytes_available() / 1e9
    return "\n".join([*lines, f"Memory: about {needed:.2f} GB for the routes, of {free:.1f} GB free"])
