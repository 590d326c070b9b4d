import subprocess
import sys

from clogit_plugin.installing.examples import create_example


def test_after_compile_a_first_run_with_turns_and_classes_compiles_nothing(tmp_path, monkeypatch):
    def clogit(*arguments):
        command = [sys.executable, "-m", "clogit_plugin", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "compiled"))
    assert "The code is compiled." in clogit("compile").stdout
    project = create_example("sioux_falls", tmp_path / "project")
    turns = tmp_path / "turns.csv"
    turns.write_text("from_node,via_node,to_node,penalty\n3,4,5,inf\n", encoding="utf-8")
    with (project / "classes.yml").open("a", encoding="utf-8") as run_file:
        run_file.write(f"turn_restrictions: {turns}\n")
    assert "Compiling" not in clogit("assign", "--config", project / "classes.yml").stderr
    assert "Compiling" not in clogit("assign", "--config", project / "run.yml", "--method", "via").stderr
