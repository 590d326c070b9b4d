import pytest
import yaml

from clogit_plugin.errors import InputError
from clogit_plugin.project.project_settings import read_project_settings, write_project_settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_only_our_key_changes(tmp_path, encoding):
    above, below = "# Año 2030\r\nrun:\r\n  mine:  # keep\r\n", "\r\n\r\n# Système…\r\nsystem: {cpus: 2}"
    file = tmp_path / "parameters.yml"
    file.write_bytes(f"{above}clogit:\r\n  Theta: 1e-3\r\n  old:\r\n  - 1{below}".encode(encoding))
    assert read_project_settings(tmp_path) == {"theta": 0.001, "old": [1]}
    write_project_settings(tmp_path, {"matrix": "año"})
    ours = 'clogit:\r\n  format_version: 1\r\n  matrix: "a\\xF1o"'
    assert file.read_bytes() == (above + ours + below).encode(encoding)
    assert read_project_settings(tmp_path) == {"matrix": "año"}


@pytest.mark.parametrize("text", ["", "# note", "a: 1", "a:\n", "a: |\n  x\n", "a: &x [1]\nb: *x\n...\n"])
def test_the_key_is_added_to_any_file(tmp_path, text):
    file = tmp_path / "parameters.yml"
    file.write_text(text)
    assert read_project_settings(tmp_path) == {}
    write_project_settings(tmp_path, {"theta": 1e-6})
    expected = (yaml.safe_load(text) or {}) | {"clogit": {"format_version": 1, "theta": 1e-6}}
    assert yaml.safe_load(file.read_text()) == expected


def test_a_project_without_the_file_keeps_aequilibraes_defaults(tmp_path):
    assert read_project_settings(tmp_path) == {}
    write_project_settings(tmp_path, {})
    assert {"system", "network", "clogit"} <= set(yaml.safe_load((tmp_path / "parameters.yml").read_bytes()))


def test_newer_settings_are_refused(tmp_path):
    (tmp_path / "parameters.yml").write_text("clogit: {format_version: 2}")
    with pytest.raises(InputError, match="Upgrade"):
        read_project_settings(tmp_path)
