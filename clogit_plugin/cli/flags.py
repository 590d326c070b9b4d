"""Flags that several commands share. Values stay text: the settings check them, and hold the defaults."""

import argparse
from collections.abc import Callable
from typing import Any

from clogit_plugin.cli.console import Console

Handler = Callable[[argparse.Namespace, Console], int | None]

# By group: the flag, its placeholder (none for a switch, and … for one that takes several), and its help.
_RUN_FLAGS = {
    "demand": [
        ("matrix", "NAME", "a matrix of the project, or an OMX, CSV or Excel file"),
        ("core", "NAME…", "the cores to assign; needed if there are several"),
        ("mode", "MODE", "the network mode (c)"),
        ("skip-unreachable", "", "assign the other trips when some have no route"),
    ],
    "route choice": [
        ("theta", "X", "dispersion, per unit of the time field; 0.1 to 1.5 is usual for minutes"),
        ("beta", "X", "weight of the commonality factor, in time units (1)"),
        ("commonality", "KIND", "length, congestion or none (length)"),
        ("length-field", "FIELD", "the link length of commonality 'length' (the time field)"),
        ("overlap", "MODEL", "c-logit, link-count or path-size (c-logit)"),
        ("gamma", "X", "the exponent of the C-logit commonality factor (1)"),
    ],
    "network": [
        ("time-field", "FIELD", "free-flow time (free_flow_time, or else travel_time)"),
        ("capacity-field", "FIELD", "(capacity)"),
        ("vdf", "NAME", "bpr, bpr2, conical, inrets or akcelik (bpr)"),
        ("vdf-alpha", "X", "a number or a link field (0.15 for BPR)"),
        ("vdf-beta", "X", "a number or a link field (4 for BPR)"),
        ("vdf-tau", "X", "a number or a link field, for Akcelik"),
        ("vdf-length", "X", "a number or a link field, for Akcelik"),
        ("through-centroids", "", "let routes pass through centroids"),
    ],
    "routes": [
        ("method", "NAME", "combined, elimination, penalty, or tree for large models (combined)"),
        ("max-routes", "N", "the most routes that the search keeps for an OD pair (10)"),
        ("route-gap", "X", "add shortest congested routes until the route gap is this small (1e-4)"),
        ("refresh-rounds", "N", "add them at most this often instead; 0 keeps a fixed route set"),
        ("routes-from", "RESULT", "take the routes of a saved result, or of a folder of path files"),
    ],
    "solver": [
        ("algorithm", "NAME", "auto, nsagp, spectral or newton (auto)"),
        ("gap", "X", "the gap at which the run has converged (1e-6)"),
        ("max-iter", "N", "(10000)"),
        ("warm-start", "RESULT", "start from a saved result"),
        ("threads", "N", "(all cores)"),
    ],
}
_OUTPUT_FLAGS = [
    ("name", "RESULT", "the name to save the result under"),
    ("overwrite", "", "replace a result of that name"),
    ("skims", "FIELD…", "save skims of these link fields"),
    ("logsum", "", "save logsum skims"),
    ("turns", "NODE…", "save turning volumes at these nodes, or at 'all'"),
]


def add_command(commands: Any, name: str, summary: str, handler: Handler) -> argparse.ArgumentParser:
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


def add_run_flags(
    parser: argparse.ArgumentParser, *, outputs: bool = True, without: tuple[str, ...] = ()
) -> None:
    """PROJECT, --config, and a flag for each common setting but those in `without`."""
    add_project(parser, optional=True)
    parser.add_argument("--config", metavar="FILE", help="a YAML run file; flags win over it")
    keys = ["scenario"]
    for title, flags in (_RUN_FLAGS | ({"output": _OUTPUT_FLAGS} if outputs else {})).items():
        group = parser.add_argument_group(title)
        for flag, placeholder, text in flags:
            if flag in without:
                continue
            kind: dict[str, Any] = {"metavar": placeholder.removesuffix("…")}
            if not placeholder:
                kind = {"action": argparse.BooleanOptionalAction}
            elif placeholder.endswith("…"):
                kind |= {"action": "extend", "nargs": "+"}
            keys.append(group.add_argument(f"--{flag}", help=text, **kind).dest)
    parser.set_defaults(setting_keys=keys)


def settings_in(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that the flags of `add_run_flags` gave."""
    return {key: value for key in arguments.setting_keys if (value := getattr(arguments, key)) is not None}
