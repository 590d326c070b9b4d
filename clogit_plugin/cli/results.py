"""The commands on saved results: list, show, settings and delete."""

from argparse import Namespace
from typing import Any

from clogit_plugin.cli.console import Console
from clogit_plugin.cli.flags import add_command, add_project


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("results", description="List, show or delete saved results.")
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    add_project(add_command(actions, "list", "list the C-logit SUE results of a project", _list))
    for name, summary, handler in (
        ("show", "print the summary and the warnings of a result", _show),
        ("settings", "print a run file that repeats a result", _settings),
        ("delete", "delete a result with its tables, matrices and path files", _delete),
    ):
        action = add_command(actions, name, summary, handler)
        add_project(action)
        action.add_argument("result", metavar="RESULT")


def _list(arguments: Namespace, console: Console) -> None:
    from clogit_plugin import list_results
    from clogit_plugin.project.folder import ProjectFolder
    from clogit_plugin.storage.catalogue import Catalogue
    from clogit_plugin.storage.remains import find_remains

    table = list_results(arguments.project, scenario=arguments.scenario)
    table["timestamp"] = table["timestamp"].astype(str).str[:16]
    text = table.to_string(index=False, float_format="{:.1e}".format)
    console.say(text if len(table) else "The project has no C-logit SUE results.")
    folder = ProjectFolder.of(arguments.project, arguments.scenario)
    if remains := find_remains(folder, Catalogue.of(folder)):
        lines = [
            f"  {name}: {', '.join([*sorted(left.tables), *sorted(left.paths)])}"
            for name, left in remains.items()
        ]
        heading = "Left of results that were deleted elsewhere. 'clogit results delete' removes them by name:"
        console.say("\n".join([heading, *lines]))


def _show(arguments: Namespace, console: Console) -> None:
    from clogit_plugin import load_result

    result = load_result(arguments.project, arguments.result, scenario=arguments.scenario)
    console.say("\n".join([result.summary(), *(f"Warning: {text}" for text in result.record["warnings"])]))


def _settings(arguments: Namespace, console: Console) -> None:
    from clogit_plugin import load_result
    from clogit_plugin.formats import run_file, yaml_text
    from clogit_plugin.studies.repeating import result_run_file

    result = load_result(arguments.project, arguments.result, scenario=arguments.scenario)
    console.say(yaml_text.dump(run_file.stamped(result_run_file(result)), ascii_only=True).rstrip())


def _delete(arguments: Namespace, console: Console) -> None:
    from clogit_plugin import delete_result

    delete_result(arguments.project, arguments.result, scenario=arguments.scenario)
    console.say(f"Deleted {arguments.result!r}.")
