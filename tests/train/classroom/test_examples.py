import runpy
import shutil
import sys
from pathlib import Path

import pytest

from tests.train.classroom.cases import ROOT

ASSIGNMENTS = ROOT / "examples" / "assignments"


def assign(run, name):
    """Set an example assignment as the docs do, and return the students' folders."""
    folder = ASSIGNMENTS / name
    options = ("--config", folder / "instance.toml", "--task", folder / "task.md")
    assert run("assign", *options, "--roster", ASSIGNMENTS / "roster.csv").code == 0
    return sorted(Path("handouts").absolute().iterdir())


def gaps(run):
    return [row["gap"] for row in run("grade", "handouts", "--json").document["students"]]


def test_two_levels_found_by_hand_are_nearly_optimal(run):
    for folder in assign(run, "two_levels"):
        shutil.copy(ASSIGNMENTS / "two_levels/solution.py", folder / "policy.py")
    assert max(gaps(run)) < 0.01


def test_backward_induction_agrees_with_exact(run, capsys):
    for folder in assign(run, "backward_induction"):
        shutil.copy(ASSIGNMENTS / "backward_induction/solution.py", folder / "policy.py")
    assert gaps(run) == pytest.approx([0, 0, 0], abs=1e-9)
    assert runpy.run_path(str(folder / "policy.py"), run_name="__main__")["difference"] < 0.005


def test_the_ppo_agent_is_marked_at_the_gap_that_it_trained_to(run, monkeypatch):
    pytest.importorskip("stable_baselines3")
    folder = assign(run, "ppo_regret")[0]
    with monkeypatch.context() as inside:
        inside.chdir(folder)
        inside.setattr(sys, "argv", ["solution.py", "30000"])
        solution = runpy.run_path(str(ASSIGNMENTS / "ppo_regret/solution.py"))
    assert solution["by_period"].sum() == pytest.approx(solution["score"].regret)
    assert (folder / "regret.png").read_bytes().startswith(b"\x89PNG")
    assert gaps(run)[0] == pytest.approx(solution["score"].gap)


def test_the_notebook_runs_and_is_stored_without_outputs(tmp_path):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook = nbformat.read(ROOT / "examples" / "quick_start.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    assert "31755.57" in str(outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)
