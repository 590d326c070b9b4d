"""The algorithm "Validate against counts", in a real QGIS."""

import pytest

import clogit_plugin
from tests.qgis_plugin.test_headless import qgis  # noqa: F401


def test_the_errors_load_as_styled_layers_with_a_report(qgis, project, tmp_path):  # noqa: F811
    volumes = clogit_plugin.run(project, project / "run.yml").results().matrix_ab
    clogit_plugin.run(project, project / "run.yml", name="other", theta=0.2)
    (tmp_path / "counts.csv").write_text(f"link_id,direction,AADT\n2,1,{2 * volumes[2]}\n5,1,{volumes[5]}\n")
    given = {"RESULT": "base", "COUNTS": tmp_path / "counts.csv"}
    assert "the counts with 'Heading of the counts'." in qgis.run("validate", project, given).refusal

    given |= {"OTHER": "other", "COUNT_COLUMN": "AADT", "HOURS": "1,5", "REPORT": tmp_path / "fit.html"}
    ran = qgis.run("validate", project, given, load=True)
    assert ran.refusal is None and ran.outputs["CONVERGED"] is True
    assert ran.outputs["STATUS"] == "base: 0 of 3 criteria met. other: 0 of 3 criteria met."
    dots = {f"{name}: errors at the counts": "categorizedSymbol" for name in ("base", "other")}
    assert ran.layers == dots | {"base: network": "singleSymbol"}
    assert ran.rows.percent_error.tolist() == pytest.approx([-50, 0])
    assert "2 counts of 1.5 hours" in (tmp_path / "fit.html").read_text("utf-8")
