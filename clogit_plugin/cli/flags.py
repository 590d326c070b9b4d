"""Flags that several commands share. Values stay text: the settings check them, and hold the defaults."""

import argparse
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from clogit_plugin.cli.console import Console

Handler = Callable[[argparse.Namespace, Console], int | None]


class Parser(argparse.ArgumentParser):
    """Adds a command's run flags only when it is called, so that `clogit --help` loads no settings."""

    complete: Callable[[], None] | None = None

    def parse_known_args(self, *arguments: Any, **options: Any) -> Any:
        if self.complete:
            self.complete()
        self.complete = None
        return super().parse_known_args(*arguments, **options)


def add_command(commands: Any, name: str, summary: str, handler: Handler) -> Parser:
    parser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
    )
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    parser.set_defaults(handler=handler)
    return parser


def add_project(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "project", metavar="PROJECT", nargs="?" if optional else None, help="the project's folder"
    )
    parser.add_argument("--scenario", metavar="NAME", help="a scenario of the project")


def add_run_flags(parser: Parser, *, outputs: bool = True, without: tuple[str, ...] = ()) -> None:
    """PROJECT, --config, and a flag for each common setting but those in `without`."""
    add_project(parser, optional=True)
    parser.add_argument("--config", metavar="FILE", help="a YAML run file; flags win over it")
    # QGIS gives its boxes in a file, since not every setting has a flag.
    parser.add_argument("--flags-file", help=argparse.SUPPRESS)
    parser.complete = partial(_add_declared_flags, parser, outputs, without)


def _add_declared_flags(parser: Parser, outputs: bool, without: tuple[str, ...]) -> None:
    from clogit_plugin.settings import declared

    keys, groups = ["scenario"], cache(parser.add_argument_group)
    for each in declared():
        flag, placeholder = each["key"].replace("_", "-"), each["flag"]
        if placeholder is None or flag in without or (each["group"] == "output" and not outputs):
            continue
        kind: dict[str, Any] = {"metavar": placeholder.removesuffix("…")}
        if not placeholder:
            kind = {"action": argparse.BooleanOptionalAction}
        elif placeholder.endswith("…"):
            kind |= {"action": "extend", "nargs": "+"}
        words = f": {', '.join(each['words'])}" if placeholder and each["words"] else ""
        text = f"{each['help'][0].lower()}{each['help'][1:]}{words} ({each['default'] or each['unset']})"
        keys.append(groups(each["group"]).add_argument(f"--{flag}", help=text, **kind).dest)
    parser.set_defaults(setting_keys=keys)


def settings_in(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that the flags of `add_run_flags` gave."""
    from clogit_plugin.run_files.layers import read_layer, stated

    in_file = read_layer(arguments.flags_file) if arguments.flags_file else {}
    return stated(in_file) | stated({key: getattr(arguments, key) for key in arguments.setting_keys})
