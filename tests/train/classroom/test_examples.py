import io
import math
import re
import runpy
import shlex
import shutil
import sys
import textwrap
import types
from pathlib import Path

import pytest

import baselines
import exact
from tests.train.classroom.cases import ROOT, write_roster
from train.classroom.key import Key

ASSIGNMENTS = ROOT / "examples" / "assignments"


RELATIVE = ("--relative-to", "retain_none", "--spread", "0.05")


def assign(run, name, roster=ASSIGNMENTS / "roster.csv"):
    """Set an example assignment as the docs do, and return the students' folders."""
    folder = ASSIGNMENTS / name
    options = ("--config", folder / "instance.toml", "--task", folder / "task.md", *RELATIVE)
    assert run("assign", *options, "--roster", roster).code == 0
    return sorted(Path("handouts").absolute().iterdir())


def gaps(run):
    return [row["gap"] for row in run("grade", "handouts", "--json").document["students"]]


@pytest.mark.parametrize("name", ["two_levels", "backward_induction", "ppo_regret"])
def test_the_steps_of_a_handout_work_as_written(run, monkeypatch, name):
    if name == "ppo_regret":
        pytest.importorskip("stable_baselines3")
    folder = assign(run, name)[0]
    handout = (folder / "handout.md").read_text("utf-8")
    monkeypatch.chdir(folder)
    monkeypatch.setitem(sys.modules, "policy", starter := types.ModuleType("policy"))
    vars(starter).update(runpy.run_path(str(folder / "policy.py")))
    names = {}
    for block in re.findall(r"```python\n(.*?)```", handout, re.DOTALL):
        exec(textwrap.dedent(block).replace("100_000", "2_000"), names)
    for command in dict.fromkeys(re.findall(r"`inv-envs ([^`]*)`", handout)):
        monkeypatch.setattr("sys.stdin", io.StringIO("100\n50\n"))
        assert run(*shlex.split(command)).code == 0, command
    if name == "ppo_regret":
        assert run("check", "--json").document["gap"] == pytest.approx(names["score"].gap)


def test_the_manual_sets_the_assignments_as_these_tests_do():
    page = (ROOT / "docs" / "classroom.md").read_text("utf-8")
    assert " ".join(RELATIVE) in page.partition("## Ready assignments")[2]


def levels(model, **changes):
    """The optimal levels for somebody who has misread the instance, with any of them replaced."""
    found = exact.solve(model.replace(**changes.pop("misread", {}))).structure
    return baselines.make("from_levels", model, **{**found, **changes})


def quick_start(observation):
    return [12, 5 if observation[0] > 1 else 0]


MISTAKES = {
    "two_levels": {
        "ignores S": lambda model: levels(model, produce_up_to=math.inf),
        "ignores R": lambda model: levels(model, retain_up_to=0),
        "keeps everything": lambda model: levels(model, retain_up_to=[math.inf, 0]),
        "keeps stock at the end": lambda model: levels(model, retain_up_to=260),
        "takes S for R": lambda model: levels(model, retain_up_to=[175, 0]),
        "forgets the penalty": lambda model: levels(model, misread={"lost_sales_penalty": 0}),
        "pastes another answer": lambda model: quick_start,
    },
    "backward_induction": {
        "forgets the future": lambda model: baselines.make("retain_none", model),
        "looks one period ahead": lambda model: baselines.make("lower_bound_policy", model),
        "forgets the penalty": lambda model: levels(model, misread={"lost_sales_penalty": 0}),
    },
    "ppo_regret": {
        "builds no stock for the peak": lambda model: baselines.make("lower_bound_policy", model),
        "ignores the season": lambda model: levels(
            model, misread={"primary_demand": {"kind": "exponential", "mean": 100}}
        ),
        "pastes another answer": lambda model: quick_start,
    },
}


@pytest.mark.parametrize("name", MISTAKES)
@pytest.mark.parametrize("students", [12, pytest.param(100, marks=pytest.mark.slow)])
def test_the_solution_gets_full_marks_and_a_mistake_costs_everyone_alike(run, name, students):
    assign(run, name, write_roster(*(f"S{number}" for number in range(students)))[1])
    key = Key.read(Path("key"))

    def marks(policy_for):
        for entry in key.students:
            model = key.model(entry)
            regret = exact.evaluate(model, policy_for(model, entry)).regret
            yield key.scale.mark(regret / entry.baseline_regret)

    def solution(model, entry):
        copy = shutil.copy(ASSIGNMENTS / name / "solution.py", Path("handouts", entry.folder))
        return runpy.run_path(str(copy))["policy"]

    if name != "ppo_regret":  # whose solution trains, and has a test of its own
        assert {*marks(solution)} == {100}
    for mistake, make in MISTAKES[name].items():
        earned = [*marks(lambda model, entry, make=make: make(model))]
        assert max(earned) < 99 and max(earned) - min(earned) < 15, mistake


@pytest.mark.slow
def test_the_ppo_solution_gets_full_marks(run, monkeypatch):
    pytest.importorskip("stable_baselines3")
    for folder in assign(run, "ppo_regret"):
        with monkeypatch.context() as inside:
            inside.chdir(folder)
            inside.setattr(sys, "argv", ["solution.py"])
            runpy.run_path(str(ASSIGNMENTS / "ppo_regret/solution.py"))
    rows = run("grade", "handouts", "--json").document["students"]
    assert [row["mark"] for row in rows] == [100] * 3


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
        inside.setattr(sys, "argv", ["solution.py", "2000"])
        solution = runpy.run_path(str(ASSIGNMENTS / "ppo_regret/solution.py"))
    assert solution["by_period"].sum() == pytest.approx(solution["score"].regret)
    assert (folder / "regret.png").read_bytes().startswith(b"\x89PNG")
    assert gaps(run)[0] == pytest.approx(solution["score"].gap)


@pytest.mark.parametrize("in_full", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_lesson_runs_and_is_stored_without_outputs(tmp_path, in_full):
    pytest.importorskip("stable_baselines3")
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook = nbformat.read(ROOT / "examples" / "quick_start.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    if not in_full:
        for cell in cells:
            cell.source = cell.source.replace("1_500_000", "2_000").replace("50_000", "2_500")
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    printed = "".join(output.get("text", "") for output in outputs)
    gaps = [float(gap) for gap in re.findall(r"(?i)gap (?:is )?([\d.]+)%", printed)]
    newsvendor, by_hand, table, network = gaps
    assert newsvendor > 1 and by_hand > 1, "an exercise starts from its answer"
    if in_full:
        assert table < by_hand and network < 1
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
