"""The commands that run an assignment: demo, assign, check and recover."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from clogit_plugin.cli.boxes import Box, declare
from clogit_plugin.cli.console import CONVERGED, NOT_CONVERGED, Console
from clogit_plugin.cli.flags import PROJECT_BOX, add_command, add_run_flags, settings_in

if TYPE_CHECKING:
    from clogit_plugin import SavedResult


def add_commands(commands: Any) -> None:
    demo = add_command(commands, "demo", "assign Sioux Falls, from nothing to a map and a report", _demo)
    demo.add_argument("folder", metavar="DIR", nargs="?", default="clogit-demo", help="(clogit-demo)")
    add_run_flags(
        add_command(
            commands, "assign", "find the equilibrium and save it in the project", _assign, "C-logit SUE"
        )
    )
    add_run_flags(
        add_command(commands, "check", "check the inputs of a run without running it", _check, "Check a run")
    )
    recover = add_command(
        commands, "recover", "save a finished run that could not be saved", _recover, "Save a finished run"
    )
    declare(recover, "project", PROJECT_BOX, metavar="PROJECT")
    declare(
        recover,
        "folder",
        Box("Folder of the finished run"),
        metavar="DIR",
        help="the folder that the failed run named",
    )
    declare(
        recover,
        "--overwrite",
        Box("Replace a result of that name"),
        action="store_true",
        help="replace a result of the same name",
    )


def _announce(result: "SavedResult", console: Console) -> int:
    text = f"{result.summary()}\nSaved as {result.name!r} in {result.folder.path}"
    console.say(
        text,
        name=result.name,
        folder=str(result.folder.path),
        converged=result.converged,
        gap=result.record["gap"],
        route_gap=result.record.get("route_gap"),
    )
    return CONVERGED if result.converged else NOT_CONVERGED


def _assign(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.run_files.assign import run_reporting

    return _announce(
        run_reporting(arguments.project, arguments.config, settings_in(arguments), console), console
    )


def _demo(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.installing.examples import run_demo
    from clogit_plugin.maps import write_map, write_report

    result = run_demo(arguments.folder, console)
    code, folder = _announce(result, console), result.folder.path
    geopackage = write_map(folder, result.name, folder / "map.gpkg").path
    report = write_report(folder, result.name, folder / "report.html")
    text = f"Map, for QGIS:          {geopackage}\nReport, for a browser:  {report}"
    console.say(text, map=str(geopackage), report=str(report))
    return code


def _check(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.run_files.check import check

    console.say(check(arguments.project, arguments.config, settings_in(arguments), console))


def _recover(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.run_files.assign import recover

    return _announce(recover(arguments.project, arguments.folder, arguments.overwrite), console)
