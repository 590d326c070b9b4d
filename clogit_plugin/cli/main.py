"""The `clogit` command. Its modules import the rest of the package only once a command runs."""

import argparse
import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from clogit_plugin.cli import appraisal, assign, cordon, maps, projects, qgis, results, studies, warm_up
from clogit_plugin.cli.console import BAD_INPUT, FAILED, INTERRUPTED, Console, JsonConsole
from clogit_plugin.cli.flags import Parser
from clogit_plugin.cli.overview import commands_by_task
from clogit_plugin.errors import CLogitError, CLogitWarning, InputError
from clogit_plugin.version import __version__

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="clogit",
        usage="clogit [-h] [--version] COMMAND ...",
        description="C-logit stochastic user equilibrium assignment for AequilibraE.\n"
        "Start with: clogit demo",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"clogit-plugin {__version__}")
    commands = parser.add_subparsers(prog="clogit", metavar="COMMAND", required=True, help=argparse.SUPPRESS)
    for module in (assign, appraisal, results, maps, cordon, studies, projects, qgis, warm_up):
        module.add_commands(commands)
    parser.epilog = (
        f"{commands_by_task(commands.choices)}\n\n'clogit COMMAND --help' lists a command's options.\n"
        "Exit codes: 0 done, 1 could not save, 2 bad input, 3 not converged."
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    is_program = argv is None
    if is_program:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                # Windows gives a pipe or a file its code page, which lacks most letters.
                stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        # Looking for garbage among the libraries' objects would slow their import, and the exit.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    arguments = build_parser().parse_args(argv)
    console = JsonConsole() if arguments.json else Console()
    if is_program:
        sys.unraisablehook = partial(_stop_if_interrupted, console)
    try:
        with warnings.catch_warnings():
            _show_own_warnings(console)
            return arguments.handler(arguments, console) or 0
    except CLogitError as error:
        console.error(str(error))
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except MemoryError:
        console.error("The memory ran out. Lower --max-routes, or close other programs.")
        return FAILED
    except BaseException as error:
        if not _is_interruption(error):
            raise
        _stop(console, at_once=is_program)
        return INTERRUPTED


def _stop(console: Console, *, at_once: bool) -> None:
    console.error("Stopped.")
    if at_once:
        os._exit(INTERRUPTED)  # without waiting for threads that are still compiling


def _stop_if_interrupted(console: Console, unraisable: Any) -> None:
    """Python would swallow a Ctrl-C that arrives inside a callback of the compiler."""
    if _is_interruption(unraisable.exc_value):
        _stop(console, at_once=True)
    sys.__unraisablehook__(unraisable)


def _is_interruption(error: BaseException | None) -> bool:
    """Ctrl-C inside compiled code or an import comes out wrapped in another error."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_interruption(error.__context__))


def _show_own_warnings(console: Console) -> None:
    """Other libraries' warnings are for programmers, who see them in Python."""

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, CLogitWarning):
            console.warning(str(message))

    warnings.simplefilter("always", CLogitWarning)
    warnings.showwarning = show
