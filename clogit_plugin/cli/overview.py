"""The list of commands in `clogit --help`, by task."""

from argparse import ArgumentParser
from collections.abc import Mapping

TASKS = {
    "Start": ("demo", "example", "doctor", "compile", "qgis"),
    "Bring in a network": ("import-network", "import-gmns", "import-tntp", "link-types", "describe"),
    "Assign": ("check", "assign", "sweep", "sensitivity"),
    "Fit to observations": ("validate", "fit-routes", "calibrate", "estimate-demand"),
    "Appraise": ("appraise",),
    "Use saved results": ("results", "report", "map", "compare", "select-link", "cordon", "recover"),
    "In a project's run module": ("install", "uninstall"),
}


def commands_by_task(parsers: Mapping[str, ArgumentParser]) -> str:
    width = max(map(len, parsers))
    sections = []
    for task, names in TASKS.items():
        lines = [f"  {name:<{width}}  {str(parsers[name].description).removesuffix('.')}" for name in names]
        sections.append("\n".join([f"{task}:", *lines]))
    return "\n\n".join(sections)
