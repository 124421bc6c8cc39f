import importlib
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import exact
import train
from exact.policies.neighbours import importing_from
from tests.train.commands import document, mistake, run

ENV_ID = "TwoMarket-v0"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def evaluating(policy, *more):
    return "evaluate", ENV_ID, "--policy", policy, *more


def test_a_file_may_print_and_import_a_train_py_beside_it():
    Path("train.py").write_text("KEEP = 5\nif __name__ == '__main__':\n    raise SystemExit(1)")
    source = "from train import KEEP\ndef policy(obs):\n    print('hi')\n    return [12, KEEP]"
    Path("my rule.py").write_text(source, encoding="utf-16")
    expected = exact.evaluate(ENV_ID, lambda obs: [12, 5]).value
    assert document(*evaluating("my rule.py:policy"))["value"] == expected
    assert document(*evaluating("my rule.py"))["value"] == expected
    assert sys.modules["train"] is train


def test_a_function_sees_the_chosen_encoding():
    Path("a.py").write_text("def flat(obs):\n    return 12 * 145 + 5")
    scored = document(*evaluating("a.py:flat", "--set", "actions=flat"))
    assert scored["value"] == exact.evaluate(ENV_ID, lambda obs: [12, 5]).value


@pytest.mark.parametrize("spec", [r"C:\work\a.py:act", r"C:\work\a.py"])
def test_a_drive_letter_is_part_of_the_path(spec):
    assert r"There is no file C:\work\a.py." in mistake(*evaluating(spec))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def act(obs) return 1", "a.py, line 1: expected ':'"),
        ("x = 1\nimport absent_module", "a.py, line 2: ModuleNotFoundError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("def acts(obs): return 1", "Did you mean 'acts'"),
        ("x = 1", "defines no function"),
        ("def act(obs): return 1 / 0", "observation [12, 0]"),
        ("def act(obs): raise SystemExit(0)", "SystemExit"),
        ("def act(obs): return [12, float('nan')]", "observation [12, 0]"),
    ],
)
def test_a_broken_function_is_explained(source, cause):
    Path("a.py").write_text(source)
    assert cause in mistake(*evaluating("a.py:act"))


def test_a_table_in_a_code_page_needs_its_encoding():
    rows = "".join(f"{left},0,120\N{NO-BREAK SPACE},0,été\n" for left in range(1, 13))
    Path("a.csv").write_text(f"periods_left,inventory,produce,retain,note\n{rows}", "cp1252")
    assert "cp1252" in mistake(*evaluating("a.csv"))
    scored = document(*evaluating("a.csv", "--encoding", "cp1252"))
    assert scored["value"] == exact.evaluate(ENV_ID, lambda obs: [12, 0]).value


def test_an_agent_finds_its_own_classes_beside_it():
    from sb3_contrib import MaskablePPO

    Path("work").mkdir()
    source = Path("work", "my_policy.py")
    source.write_text("from sb3_contrib.ppo_mask import MlpPolicy\nclass Mine(MlpPolicy): pass")
    with importing_from(source.parent.resolve()):
        agent = MaskablePPO(importlib.import_module("my_policy").Mine, gym.make(ENV_ID, horizon=2))
        agent.save("work/agent.zip")
    sys.path.remove(str(source.parent.resolve()))
    arguments = evaluating("work/agent.zip", "--set", "horizon=2")
    assert document(*arguments)["value"] == exact.evaluate(agent.get_env(), agent).value
    source.write_text("class Renamed: pass")
    assert "Mine" in mistake(*arguments)
    sys.modules.pop("my_policy", None)
    source.unlink()
    assert "needs the module my_policy" in mistake(*arguments)


def test_other_files_and_folders_are_refused():
    Path("a.ods").touch()
    Path("a.zip").touch()
    assert "saved as .csv" in mistake(*evaluating("a.ods"))
    assert "not an agent" in mistake(*evaluating("a.zip"))
    assert "not a finished run" in mistake("evaluate", "--policy", ".")


@pytest.mark.filterwarnings("always:.*another instance")
def test_a_run_is_scored_on_its_own_instance_or_not_at_all():
    from baselines import sb3

    trained = sb3.train(ENV_ID, preset="table1_row6", steps=1, out="run", unit_cost=45)
    for said in ((), (ENV_ID,), ("--set", "unit_cost=45")):
        assert document("evaluate", "--policy", "run", *said)["gap"] == trained.score.gap
    for said in (("LostSales-v0",), ("--set", "unit_cost=50"), ("--preset", "table1_row6")):
        message = mistake("evaluate", "--policy", "run", *said)
        assert "was trained on TwoMarket-v0 (preset table1_row6, unit_cost=45), not on" in message

    agent = evaluating("run/model.zip", "--preset", "table1_row6")
    assert document(*agent, "--set", "unit_cost=45")["gap"] == trained.score.gap
    elsewhere = run(*agent)
    assert elsewhere.code == 0
    assert "trained on another instance" in elsewhere.err
    assert "other spaces" in mistake(*evaluating("run/model.zip"))
