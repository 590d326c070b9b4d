"""`clogit qgis install` and `clogit qgis zip`."""

import configparser
import shlex
import sys
import zipfile
from pathlib import Path

import pytest

from clogit_plugin import __version__
from clogit_plugin.installing.qgis_settings import with_setting
from tests.support.docs import blocks_left_to

LINUX = ".local/share/QGIS/QGIS3/profiles"
ENABLED = b"[PythonPlugins]\nclogit=true\n"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    folder = tmp_path / "Zoë M"
    folder.mkdir()
    monkeypatch.setattr(Path, "home", lambda: folder)
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("XDG_DATA_HOME", "APPDATA", "QGIS_CUSTOM_CONFIG_PATH"):
        monkeypatch.delenv(name, raising=False)
    return folder


def installed_in(home):
    return sorted(each.parents[2].relative_to(home).as_posix() for each in home.rglob("plugins/clogit"))


@pytest.mark.parametrize(
    ("platform", "variables", "root", "settings"),
    [
        ("linux", {}, LINUX, "QGIS"),
        ("linux", {"XDG_DATA_HOME": "data"}, "data/QGIS/QGIS3/profiles", "QGIS"),
        ("linux", {"QGIS_CUSTOM_CONFIG_PATH": "own"}, "own/profiles", "QGIS"),
        ("win32", {"APPDATA": "Roaming"}, "Roaming/QGIS/QGIS3/profiles", "QGIS"),
        ("darwin", {}, "Library/Application Support/QGIS/QGIS3/profiles", "qgis.org"),
    ],
)
def test_the_command_of_the_docs_installs_before_qgis_ever_ran(
    clogit, home, monkeypatch, platform, variables, root, settings
):
    monkeypatch.setattr(sys, "platform", platform)
    for name, folder in variables.items():
        monkeypatch.setenv(name, str(home / folder))
    (block,) = blocks_left_to(__file__, "docs/qgis.md")
    assert clogit(*shlex.split(block.code)[1:]).code == 0
    assert installed_in(home) == [f"{root}/default"]
    assert (home / root / "default" / settings / "QGIS3.ini").read_bytes() == ENABLED


def test_the_python_of_a_virtual_environment_is_recorded_as_it_is(clogit, home, monkeypatch):
    link = home / "python"
    link.symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(link))
    clogit("qgis", "install")
    assert next(home.rglob("engine-python.txt")).read_text("utf-8") == str(link)


@pytest.mark.parametrize(
    ("core", "flags", "expected"),
    [
        ("", [], "default"),
        (r"defaultProfile=mod\xe8le", [], "modèle"),
        ("defaultProfile=default\nlastProfile=work", [], "work"),
        ("defaultProfile=default\nlastProfile=work\nselectionPolicy=1", [], "default"),
        ("lastProfile=deleted", [], "default"),
        ("lastProfile=work", ["--profile", "MODÈLE"], "modèle"),
    ],
)
def test_the_profile_is_the_one_named_or_that_qgis_starts_with(clogit, home, core, flags, expected):
    for name in ("default", "work", "modèle"):
        (home / LINUX / name).mkdir(parents=True)
    (home / LINUX / "profiles.ini").write_text(f"[core]\n{core}\n")
    assert clogit("qgis", "install", *flags).code == 0
    assert installed_in(home) == [f"{LINUX}/{expected}"]


def test_qgis_3_and_4_both_get_it(clogit, home):
    profiles = [f"{LINUX}/default", f"{LINUX.replace('QGIS3', 'QGIS4')}/default"]
    for profile in profiles:
        (home / profile).mkdir(parents=True)
    clogit("qgis", "install")
    assert installed_in(home) == profiles
    assert (home / profiles[1] / "QGIS" / "QGIS4.ini").read_bytes() == ENABLED


@pytest.mark.parametrize(
    ("flag", "value", "part"),
    [
        ("--profile", "wrok", "Did you mean 'work'?"),
        ("--profile", "../elsewhere", "There is no QGIS profile"),
        ("--profile-folder", "no such folder", "Open Active Profile Folder"),
    ],
)
def test_a_profile_that_does_not_exist_is_refused(clogit, home, flag, value, part):
    (home / LINUX / "work").mkdir(parents=True)
    printed = clogit("qgis", "install", flag, value)
    assert printed.code == 2
    assert part in printed.err
    assert installed_in(home) == []


def test_installing_again_replaces_the_plugin_and_changes_only_our_own_settings(clogit, home):
    before = (
        b"[General]\r\nclogit=kept\r\n\r\n"
        b"[Processing]\r\nConfiguration\\CLOGIT_PYTHON=C:/old/python.exe\r\nConfiguration\\Other=%25\r\n\r\n"
        b"[PythonPlugins]\r\nclogit=false\r\nqaequilibrae=true\r\n\r\n"
        b'[UI]\r\nstate="@ByteArray(\\0\\xff;=[x])"\r\nraw=\xe8\x85\r\n'
    )
    settings, plugin = home / "QGIS" / "QGIS3.ini", home / "python" / "plugins" / "clogit"
    settings.parent.mkdir()
    settings.write_bytes(before)
    for _ in range(2):
        assert clogit("qgis", "install", "--profile-folder", home).code == 0
        assert settings.read_bytes() == before.replace(b"clogit=false", b"clogit=true").replace(
            b"Configuration\\CLOGIT_PYTHON=C:/old/python.exe\r\n", b""
        )
        assert not (plugin / "outdated.py").exists()
        (plugin / "outdated.py").touch()
    assert list((home / "python").iterdir()) == [plugin.parent]


def test_a_failed_install_keeps_the_old_plugin(clogit, home, monkeypatch):
    clogit("qgis", "install")
    before = sorted(home.rglob("*"))

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    printed = clogit("qgis", "install")
    assert printed.code == 2
    assert "No space left" in printed.err
    assert sorted(home.rglob("*")) == before


def test_a_plugin_folder_that_is_a_link_is_replaced_and_its_target_left_alone(clogit, home):
    (home / "checkout").mkdir()
    (home / "checkout" / "work.py").touch()
    (home / "python" / "plugins").mkdir(parents=True)
    (home / "python" / "plugins" / "clogit").symlink_to(home / "checkout")
    assert clogit("qgis", "install", "--profile-folder", home).code == 0
    assert [file.name for file in (home / "checkout").iterdir()] == ["work.py"]


def test_a_setting_goes_after_a_last_line_without_its_end():
    assert with_setting(b"[a]\nb=1", "PythonPlugins", "clogit", "true") == b"[a]\nb=1\n\n" + ENABLED


def test_the_zip_has_one_folder_with_metadata_and_no_python_of_this_machine(clogit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert clogit("qgis", "zip").code == 0
    with zipfile.ZipFile(f"clogit-qgis-{__version__}.zip") as archive:
        names, metadata = archive.namelist(), configparser.ConfigParser()
        metadata.read_string(archive.read("clogit/metadata.txt").decode())
    assert {Path(name).parent.name for name in names} == {"clogit"}
    assert {"clogit/__init__.py", f"clogit/{metadata['general']['icon']}"} <= set(names)
    assert {"clogit/LICENSE", f"clogit/clogit_plugin-{__version__}-py3-none-any.whl"} <= set(names)
    assert "clogit/engine-python.txt" not in names
    assert metadata["general"]["version"] == __version__
    assert "ends in .zip" in clogit("qgis", "zip", "--output", "project_database.sqlite").err
