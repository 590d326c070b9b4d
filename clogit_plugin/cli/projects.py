"""The commands that set things up: example, the imports, link-types, install, describe and doctor."""

from argparse import Namespace
from typing import Any

from clogit_plugin.cli import imports
from clogit_plugin.cli.boxes import Box, declare
from clogit_plugin.cli.console import FAILED, Console
from clogit_plugin.cli.flags import NEW_PROJECT_BOX, add_command, add_project
from clogit_plugin.qgis_plugin.inputs import RUN_FILES, Kind


def add_commands(commands: Any) -> None:
    example = add_command(
        commands, "example", "make an example project with its run file", _example, "Make an example project"
    )
    declare(
        example,
        "name",
        Box("Example", words=("sioux_falls", "coquimbo", "loophole", "tutorial"), hint="choose one"),
        metavar="NAME",
        help="loophole, sioux_falls, coquimbo, tutorial or paper",
    )
    declare(example, "folder", NEW_PROJECT_BOX, metavar="DIR", help="a new or empty folder")

    imports.add_commands(commands)

    types = add_command(
        commands,
        "link-types",
        "write assumed speeds and capacities by link type",
        _link_types,
        "Get link types",
    )
    add_project(types)
    declare(
        types,
        "--output",
        Box("Run file to write", Kind.NEW_FILE, RUN_FILES, name="FILE"),
        metavar="FILE",
        help="the run file to write (PROJECT/link_types.yml)",
    )
    declare(types, "--overwrite", Box("Replace that file"), action="store_true", help="replace that file")

    for name, summary, handler in (
        ("install", "add C-logit SUE to a project's run module", _install),
        ("uninstall", "take C-logit SUE out of a project's run module", _uninstall),
    ):
        add_command(commands, name, summary, handler).add_argument("project", metavar="PROJECT")
    describe = add_command(commands, "describe", "list a project's matrices, modes and fields", _describe)
    add_project(describe)
    describe.add_argument("--config", metavar="FILE", help="also list the settings of this run file")
    add_command(commands, "doctor", "say what is missing on this machine, and how to get it", _doctor)


def _example(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.installing.examples import create_example

    folder = create_example(arguments.name, arguments.folder)
    if (folder / "run.yml").exists():
        step = f'Run it with:\n  clogit assign "{folder}" --config "{folder / "run.yml"}"'
    elif (folder / "reproduce.py").exists():
        step = f'Run it with:\n  python "{folder / "reproduce.py"}" "{folder / "figures"}"'
    else:
        step = "The tutorial goes on with the import of roads.gpkg."
    console.say(f"Made {folder}. {step}")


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
    from clogit_plugin.run_files.layers import read_layer, stated

    run_file = stated(read_layer(arguments.config)) if arguments.config else {}
    scenario = arguments.scenario or run_file.get("scenario")
    offered = describe_project(
        ProjectFolder.of(arguments.project, None if scenario is None else str(scenario))
    )
    if run_file:
        offered["run_file"] = run_file
    console.say(yaml_text.dump(offered).rstrip(), **offered)


def _doctor(_arguments: Namespace, console: Console) -> int:
    from clogit_plugin.installing.doctor import examine

    checks = examine()
    marks = ("ok" if each.passed else "MISSING" if each.needed else "optional" for each in checks)
    console.say("\n".join(f"{mark:<9}{each.text}" for mark, each in zip(marks, checks, strict=True)))
    can_assign = all(each.passed for each in checks if each.needed)
    console.say("Assignments can run." if can_assign else "Assignments cannot run until that is fixed.")
    return 0 if can_assign else FAILED
