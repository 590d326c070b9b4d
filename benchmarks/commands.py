"""The command line as a user meets it: help, the first run, Coquimbo, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import THREADS, Row, best_of, seconds
from clogit_plugin.installing.examples import create_example

CLOGIT = [sys.executable, "-m", "clogit_plugin"]


def clogit_seconds(*arguments: object, **environment: str) -> float:
    command = [*CLOGIT, *map(str, arguments)]
    return seconds(
        lambda: subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    )


def _stop_seconds(arguments: list[str], stage: str, wait: float) -> float:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on ignoring it
    with subprocess.Popen([*CLOGIT, *arguments, "--json"], stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if stage in line)
        time.sleep(wait)
        taken = seconds(lambda: (process.send_signal(signal.SIGINT), process.communicate()))
    assert process.returncode == 130
    return taken


def command_line(_tntp: Path) -> Iterator[Row]:
    yield Row("`clogit --help`", best_of(3, lambda: clogit_seconds("--help")))
    with tempfile.TemporaryDirectory() as scratch:
        config = create_example("sioux_falls", Path(scratch) / "sioux_falls") / "classes.yml"
        first, later = (
            clogit_seconds("assign", "--config", config, "--overwrite", NUMBA_CACHE_DIR=scratch) for _ in "12"
        )
        yield Row("First `clogit assign`, with compilation", first, "a later one", later)

        ahead = str(Path(scratch) / "ahead")
        yield Row("`clogit compile`", clogit_seconds("compile", NUMBA_CACHE_DIR=ahead))
        first = clogit_seconds("assign", "--config", config, "--overwrite", NUMBA_CACHE_DIR=ahead)
        yield Row("First `clogit assign` after that", first, "a later one", later)

        city = create_example("coquimbo", Path(scratch) / "coquimbo")
        assign = ["assign", "--config", str(city / "run.yml"), "--overwrite", "--threads", str(THREADS)]
        yield Row("`clogit assign`, Coquimbo, with saving", clogit_seconds(*assign))
        for command, file in (("map", "map.gpkg"), ("report", "report.html")):
            yield Row(
                f"`clogit {command}`, Coquimbo",
                clogit_seconds(command, city, "base", "--output", city / file),
            )
        stages = (("Finding routes", 1.0), ("Solving", 0.0), ("Saving", 0.1))
        yield Row("Slowest stop after Ctrl-C, Coquimbo", max(_stop_seconds(assign, *each) for each in stages))
