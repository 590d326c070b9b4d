"""The commands that set things up: example, the imports, link-types, install, describe and doctor."""

from argparse import Namespace
from typing import Any

from clogit_plugin.cli import imports
from clogit_plugin.cli.console import FAILED, Console
from clogit_plugin.cli.flags import add_command, add_project


def add_commands(commands: Any) -> None:
    example = add_command(commands, "example", "make an example project with its run file", _example)
    example.add_argument("name", metavar="NAME", help="loophole, sioux_falls, coquimbo, tutorial or paper")
    example.add_argument("folder", metavar="DIR", help="a new or empty folder")

    imports.add_commands(commands)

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

    offered = describe_project(ProjectFolder.of(arguments.project, arguments.scenario))
    console.say(yaml_text.dump(offered).rstrip(), **offered)


def _doctor(_arguments: Namespace, console: Console) -> int:
    from clogit_plugin.installing.doctor import examine

    checks = examine()
    console.say("\n".join(f"{'ok' if each.passed else 'MISSING':<8}{each.text}" for each in checks))
    can_assign = all(each.passed for each in checks if each.needed)
    console.say("Assignments can run." if can_assign else "Assignments cannot run until that is fixed.")
    return 0 if can_assign else FAILED
