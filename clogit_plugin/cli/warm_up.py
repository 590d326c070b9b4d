"""The command that compiles ahead of the first run."""

from argparse import Namespace
from typing import Any

from clogit_plugin.cli.console import Console
from clogit_plugin.cli.flags import add_command


def add_commands(commands: Any) -> None:
    add_command(commands, "compile", "compile now, so that the first run need not", _compile)


def _compile(_arguments: Namespace, console: Console) -> None:
    from clogit_plugin.installing.warm_up import compile_ahead

    compile_ahead(console)
    console.say("The code is compiled.")
