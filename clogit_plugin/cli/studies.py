"""The commands of studies: sweep, and those on traffic counts."""

from argparse import Namespace
from typing import Any

from clogit_plugin.cli import counts, observed_routes
from clogit_plugin.cli.console import Console
from clogit_plugin.cli.flags import add_command, add_run_flags, settings_in

_AXES = {
    "theta": ("X", "values of theta, each for all classes"),
    "beta": ("X", "values of beta, each for all classes"),
    "commonality": ("KIND", "any of length, congestion and none"),
    "demand-factor": ("X", "factors on the trips of all classes (1)"),
    "scenario": ("NAME", "scenarios of the project; the base is 'root'"),
}


def add_commands(commands: Any) -> None:
    counts.add_commands(commands)
    observed_routes.add_commands(commands)
    sweep = add_command(commands, "sweep", "solve a grid of settings, into one table and plots", _sweep)
    sweep.add_argument(
        "--output", metavar="DIR", required=True, help="the sweep's folder; it resumes from there"
    )
    sweep.add_argument("--overwrite", action="store_true", help="replace the sweep that the folder holds")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster")
    sweep.conflict_handler = "resolve"  # the grid's --scenario replaces the one that takes a single name
    grid = sweep.add_argument_group("grid", "Each takes several values, with spaces between them.")
    add_run_flags(sweep, outputs=False, without=("warm-start", *_AXES))
    for flag, (placeholder, text) in _AXES.items():
        grid.add_argument(f"--{flag}", metavar=placeholder, nargs="+", action="extend", help=text)


def _sweep(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.studies.sweep.command import sweep

    axes = {key: getattr(arguments, key) for key in (flag.replace("-", "_") for flag in _AXES)}
    result = sweep(
        arguments.project,
        arguments.config,
        {key: value for key, value in settings_in(arguments).items() if key not in axes},
        axes,
        arguments.output,
        console,
        scheduler=arguments.scheduler,
        overwrite=arguments.overwrite,
    )
    return counts.announce(result.summary(), result.files, result.converged, console)
