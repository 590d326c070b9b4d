import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.support.docs import ROOT, blocks_left_to
from tests.support.networks import sioux_falls

FIGURES = {"figure_01", "figures_04-07", "figures_08-11", "figures_12-13", "figure_14", "projections"}


def reproduce(folder, *more):
    (block,) = blocks_left_to(__file__, "docs/validation.md")
    _, script, output = shlex.split(block.code)
    command = [sys.executable, ROOT / script, output, "--quick", *more]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True), folder / output


def row_labels(text):
    return set(re.findall(r"^\| ([^|]+) \|", text, re.MULTILINE))


def test_the_quick_run_draws_every_figure_from_the_right_numbers(tmp_path, spatialite):
    finished, output = reproduce(tmp_path)
    assert finished.returncode == 0, finished.stderr
    assert {file.stem for file in output.glob("*.png")} == FIGURES

    curve = pd.read_csv(output / "loophole.csv")
    np.testing.assert_allclose(curve.MNL, 1 / 3)
    for model in ("LC", "CC"):
        np.testing.assert_allclose(curve[model], (1 + curve.overlap) / (3 + curve.overlap))

    last = pd.read_csv(output / "sioux_falls_convergence.csv").groupby("model").last()
    assert (last.solver == "nsagp").all() and (last.gap <= 1e-6).all() and len(last) == 3
    logit, congestion = (
        sioux_falls().solved(1.2, commonality=kind, max_routes=3, search={"refresh_rounds": 0}).routes().flow
        for kind in ("none", "congestion")
    )
    differences = pd.read_csv(output / "sioux_falls_differences.csv").set_index(["theta", "models"]).rmse
    assert differences[1.2, "MNL–CC"] == pytest.approx(np.sqrt(((logit - congestion) ** 2).mean()), rel=1e-3)

    page, numbers = (file.read_text("utf-8") for file in (ROOT / "docs/validation.md", output / "numbers.md"))
    assert row_labels(numbers) <= row_labels(page)


def test_a_folder_without_winnipeg_is_refused_before_any_work(tmp_path):
    finished, output = reproduce(tmp_path, "--tntp", tmp_path)
    assert finished.returncode == 2 and "Winnipeg_net.tntp" in finished.stderr and not output.exists()
