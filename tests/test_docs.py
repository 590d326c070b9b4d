"""Runs each page from top to bottom, in a folder that holds the Sioux Falls example as `model`."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.docs import ROOT, blocks

PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES)
def test_every_code_block_runs(page, project, clogit, spatialite, tmp_path, monkeypatch):
    shutil.move(project, tmp_path / "model")
    monkeypatch.chdir(tmp_path)
    namespace, printed = {}, ""
    for note, language, code in blocks(page):
        if note.startswith("tested in "):
            assert "blocks_left_to" in (ROOT / note.removeprefix("tested in ")).read_text(encoding="utf-8")
        elif note.startswith("file: "):
            Path(note.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page, "exec"), namespace)
        elif language == "sh":
            printed = "".join(_run(line, clogit) for line in code.replace("\\\n", " ").splitlines())
        elif note == "printed":
            for line in code.splitlines():
                assert any(_reads_alike(line, each) for each in printed.splitlines()), f"{line}\n{printed}"
        else:
            assert language == "text", f"{page} has a block that nothing runs:\n{code}"


def _run(line, clogit):
    words = shlex.split(line, comments=True)
    if words[:1] == ["clogit"] and ">" not in words:
        printed = clogit(*words[1:])
        assert printed.code == 0, f"{line}\n{printed.err}"
        return printed.out
    if words:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        subprocess.run(line, shell=True, check=True, env=os.environ | {"PATH": path})
    return ""


def _reads_alike(quoted, printed):
    """Routes of equal cost may differ between machines, and move a benefit by several per cent."""
    number = r"\d[\d,]*(?:\.\d+)?"
    words = [re.sub(number, "#", text).split() for text in (quoted, printed)]
    numbers = [
        [float(each.replace(",", "")) for each in re.findall(number, text)] for text in (quoted, printed)
    ]
    return words[0] == words[1] and numbers[0] == pytest.approx(numbers[1], rel=0.1)


@pytest.mark.parametrize("page", PAGES)
def test_links_between_pages_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", (ROOT / page).read_text("utf-8")
    ):
        file = (ROOT / page).parent / target if target else ROOT / page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings]
