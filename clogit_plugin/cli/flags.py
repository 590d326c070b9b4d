"""Flags that several commands share. Values stay text: the settings check them, and hold the defaults."""

import argparse
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from clogit_plugin.cli.boxes import NO_BOX, Box, declare
from clogit_plugin.cli.console import Console
from clogit_plugin.qgis_plugin.inputs import RUN_FILES, Kind

Handler = Callable[[argparse.Namespace, Console], int | None]
PROJECT_BOX = Box("AequilibraE project", Kind.PROJECT)
NEW_PROJECT_BOX = Box("Folder of the new project", Kind.FOLDER, name="PROJECT", hint="a new or empty folder")
FOLDER_BOX = Box("Folder for the files", Kind.FOLDER, name="FOLDER")


class Parser(argparse.ArgumentParser):
    """Adds a command's run flags only when it is called, so that `clogit --help` loads no settings."""

    complete: Callable[[], None] | None = None
    title = ""  # of its algorithm in QGIS, if it has one
    takes_setting: Callable[[dict[str, Any]], bool] | None = None  # None if it runs no model

    def parse_known_args(self, *arguments: Any, **options: Any) -> Any:
        if self.complete:
            self.complete()
        self.complete = None
        return super().parse_known_args(*arguments, **options)


def add_command(commands: Any, name: str, summary: str, handler: Handler, title: str = "") -> Parser:
    parser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
    )
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    parser.set_defaults(handler=handler)
    parser.title = title
    return parser


def add_project(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    declare(
        parser,
        "project",
        PROJECT_BOX,
        metavar="PROJECT",
        nargs="?" if optional else None,
        help="the project's folder",
    )
    declare(
        parser,
        "--scenario",
        Box("Scenario", Kind.SCENARIO, hint="the project itself"),
        metavar="NAME",
        help="a scenario of the project",
    )


def add_run_flags(parser: Parser, *, outputs: bool = True, without: tuple[str, ...] = ()) -> None:
    """PROJECT, --config, and a flag for each common setting but those in `without`."""
    add_project(parser, optional=True)
    declare(
        parser,
        "--config",
        Box("Run file", Kind.RUN_FILE, RUN_FILES, hint="none; a box that is filled wins over it"),
        metavar="FILE",
        help="a YAML run file; flags win over it",
    )
    # QGIS gives its boxes in a file, since not every setting has a flag.
    parser.add_argument("--flags-file", help=argparse.SUPPRESS)

    def takes(setting: dict[str, Any]) -> bool:
        is_output = setting["group"] == "output" or setting["key"] == "name"
        return setting["key"].replace("_", "-") not in without and (outputs or not is_output)

    parser.takes_setting = takes
    parser.complete = partial(_add_declared_flags, parser)


def settings_taken(parser: Parser) -> list[dict[str, Any]]:
    from clogit_plugin.settings import declared

    return list(filter(parser.takes_setting, declared())) if parser.takes_setting else []


def _add_declared_flags(parser: Parser) -> None:
    keys, groups = ["scenario"], cache(parser.add_argument_group)
    for each in settings_taken(parser):
        flag, placeholder = each["key"].replace("_", "-"), each["flag"]
        if placeholder is None:
            continue
        kind: dict[str, Any] = {"metavar": placeholder.removesuffix("…")}
        if not placeholder:
            kind = {"action": argparse.BooleanOptionalAction}
        elif placeholder.endswith("…"):
            kind |= {"action": "extend", "nargs": "+"}
        words = f": {', '.join(each['words'])}" if placeholder and each["words"] else ""
        text = f"{each['help'][0].lower()}{each['help'][1:]}{words} ({each['default'] or each['unset']})"
        declare(groups(each["group"]), f"--{flag}", NO_BOX, help=text, **kind)  # the setting has the box
        keys.append(each["key"])
    parser.set_defaults(setting_keys=keys)


def settings_in(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that the flags of `add_run_flags` gave."""
    from clogit_plugin.run_files.layers import read_layer, stated

    in_file = read_layer(arguments.flags_file) if arguments.flags_file else {}
    return stated(in_file) | stated({key: getattr(arguments, key) for key in arguments.setting_keys})
