"""The commands that set things up: example, the imports, link-types, install, describe and doctor."""

from argparse import BooleanOptionalAction, Namespace
from typing import Any

from clogit_plugin.cli.console import FAILED, Console
from clogit_plugin.cli.flags import add_command, add_project
from clogit_plugin.errors import counted


def add_commands(commands: Any) -> None:
    example = add_command(commands, "example", "make an example project with its run file", _example)
    example.add_argument("name", metavar="NAME", help="loophole, sioux_falls, coquimbo or paper")
    example.add_argument("folder", metavar="DIR", help="a new or empty folder")

    tntp = add_command(commands, "import-tntp", "make a project from TNTP files", _import_tntp)
    tntp.add_argument("net", metavar="NET", help="the network file")
    tntp.add_argument("trips", metavar="TRIPS", nargs="?", help="the trip file, saved as the matrix 'demand'")
    tntp.add_argument("project", metavar="PROJECT", help="a new or empty folder")
    tntp.add_argument("--nodes", metavar="FILE", help="coordinates, as TNTP or GeoJSON")

    gmns = add_command(commands, "import-gmns", "make a project from GMNS files", _import_gmns)
    gmns.add_argument("folder", metavar="FOLDER", help="the folder of node.csv and link.csv")
    gmns.add_argument("project", metavar="PROJECT", help="a new or empty folder")
    gmns.add_argument("--length-unit", metavar="UNIT", help="of the links' length: m, km, ft or mi")
    gmns.add_argument("--speed-unit", metavar="UNIT", help="of their free_speed: km/h, mph or m/s")
    gmns.add_argument("--crs", metavar="CRS", help="the coordinate system, such as EPSG:3735")
    gmns.add_argument(
        "--centroids", metavar="NODE", nargs="+", action="extend", help="node IDs, or ranges such as 1-999"
    )
    gmns.add_argument(
        "--one-way",
        action=BooleanOptionalAction,
        help="each row of link.csv is one direction; or each is two-way unless it is marked as directed",
    )
    gmns.add_argument(
        "--ban-unlisted-turns", action="store_true", help="at the nodes of movement.csv, ban all other turns"
    )

    types = add_command(
        commands, "link-types", "write assumed speeds and capacities by link type", _link_types
    )
    add_project(types)
    types.add_argument("--output", metavar="FILE", help="the run file to write (PROJECT/link_types.yml)")
    types.add_argument("--overwrite", action="store_true", help="replace that file")

    for name, summary, handler in (
        ("install", "add C-logit SUE to a project's run module", _install),
        ("uninstall", "take C-logit SUE out of a project's run module", _uninstall),
    ):
        add_command(commands, name, summary, handler).add_argument("project", metavar="PROJECT")
    add_project(add_command(commands, "describe", "list a project's matrices, modes and fields", _describe))
    add_command(commands, "doctor", "say what is missing on this machine, and how to get it", _doctor)


def _example(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.installing.examples import create_example

    folder = create_example(arguments.name, arguments.folder)
    command = f'clogit assign "{folder}" --config "{folder / "run.yml"}"'
    if not (folder / "run.yml").exists():
        command = f'python "{folder / "reproduce.py"}" "{folder / "figures"}"'
    console.say(f"Made {folder}. Run it with:\n  {command}")


def _import_tntp(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.project.tntp_import import import_tntp

    made = import_tntp(arguments.net, arguments.trips, arguments.project, arguments.nodes)
    priced = "Runs add the link field fixed_cost, from the factors on toll and distance. "
    console.say(
        f"Made {arguments.project}: {made.links:,} links, {made.nodes:,} nodes with {made.coordinates} "
        f"coordinates, {made.zones:,} zones, and {made.trips:,.10g} trips in "
        f"{counted(made.od_pairs, 'OD pair')}. {priced * made.has_fixed_cost}Next:\n"
        f'  clogit assign "{arguments.project}" --matrix {"demand" if arguments.trips else "FILE"} '
        "--theta 2 --beta 0.5 --name RESULT\n"
        "Those values are a start for times in minutes: theta is per unit of time, and beta is a time."
    )


def _import_gmns(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.project.gmns.importing import GmnsOptions, import_gmns

    options = GmnsOptions(
        arguments.length_unit,
        arguments.speed_unit,
        arguments.crs,
        arguments.centroids or (),
        arguments.one_way,
        arguments.ban_unlisted_turns,
    )
    made = import_gmns(arguments.folder, arguments.project, options)
    matrix = "" if made.demand else "--matrix FILE "
    step = f'Next:\n  clogit assign "{arguments.project}" {matrix}--theta 2 --beta 0.5 --name RESULT'
    if made.lacks_values:
        step = f'Some links have no time or no capacity. Next:\n  clogit link-types "{arguments.project}"'
    console.say(f"Made {arguments.project}: {made.summary()}\n{step}")


def _link_types(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.project.folder import ProjectFolder
    from clogit_plugin.project.link_type_table import write_link_types

    folder = ProjectFolder.of(arguments.project, arguments.scenario)
    file = write_link_types(folder, arguments.output, arguments.overwrite)
    console.say(
        f"Wrote {file}. Its values are assumptions: correct them. Next:\n"
        f'  clogit check "{folder.path}" --config "{file}"',
        file=str(file),
    )


def _install(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.project.install import install

    _list_changes(install(arguments.project), console)
    console.say("Run it with project.run.clogit_sue(matrix=..., theta=..., name=...), or: aeq run clogit_sue")


def _uninstall(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.project.install import uninstall

    _list_changes(uninstall(arguments.project), console)


def _list_changes(files: list[Any], console: Console) -> None:
    console.say("\n".join(f"Changed {file}" for file in files) or "Nothing needed to change.")


def _describe(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.formats import yaml_text
    from clogit_plugin.project.describe import describe_project
    from clogit_plugin.project.folder import ProjectFolder

    offered = describe_project(ProjectFolder.of(arguments.project, arguments.scenario))
    console.say(yaml_text.dump(offered).rstrip(), **offered)


def _doctor(_arguments: Namespace, console: Console) -> int:
    from clogit_plugin.installing.doctor import examine

    checks = examine()
    console.say("\n".join(f"{'ok' if each.passed else 'MISSING':<8}{each.text}" for each in checks))
    can_assign = all(each.passed for each in checks if each.needed)
    console.say("Assignments can run." if can_assign else "Assignments cannot run until that is mended.")
    return 0 if can_assign else FAILED
