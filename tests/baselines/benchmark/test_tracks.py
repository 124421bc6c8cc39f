"""The tracks' rules: their instances, the budget of steps, families and simulated instances."""

import contextlib
import copy
import json
import math
import runpy
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import baselines
import exact
import inv_envs
from baselines import TRACKS, Result, score_suite, tabular
from baselines.benchmark import running
from baselines.benchmark.instances import Instance
from inv_envs._loops.counting import StepLimitError, count_steps
from train.cli import main

EXAMPLE = Path(__file__).parents[3] / "examples" / "own_learner.py"
LIMIT = TRACKS["sample"].step_limit


def constant(env, seed):
    return exact.batched(lambda seen: np.full(len(seen), 4))


def test_the_tracks_have_the_sizes_that_the_docs_give():
    sizes = {name: len(track.instances) for name, track in TRACKS.items()}
    assert sizes.pop("scale") == 6
    assert sizes == {"core": 17, "sample": 14, "hard": 8, "unseen": 6, "lost_sales": 30}
    assert len({instance.env_id for instance in TRACKS["hard"].instances}) == 8
    assert len(TRACKS["lost_sales"].scored) == 24 and LIMIT == 131_072
    for track in TRACKS.values():
        for env_id, preset in track.instances:
            assert env_id in gym.registry and (track.families or preset in inv_envs.presets(env_id))


def spender(extra):
    """Takes the whole budget, through every kind of env, and then `extra` steps."""

    def learn(env, seed):
        vector = gym.make_vec(env.spec, 256)
        vector.reset(seed=seed)
        for _ in range(LIMIT // 256 - 1):
            vector.step(np.full(256, 4))
        synced = gym.make_vec(env.spec, 4, vectorization_mode="sync")
        synced.reset(seed=seed)
        synced.step(np.full(4, 4))
        for single, steps in (
            (copy.deepcopy(env), 2),
            (gym.make(env.spec), 50),
            (env, 200 + extra),
        ):
            single.reset(seed=seed)
            with contextlib.suppress(Exception):
                for _ in range(steps):
                    single.step(4)
        return constant(env, seed)

    return learn


def test_the_budget_is_counted_to_the_step_even_if_its_error_is_caught():
    within = score_suite(spender(0), "LostSales-v0", seeds=[0], track="sample")
    assert within.results[0].steps == LIMIT and within.score < 1
    over = score_suite(spender(1), "LostSales-v0", seeds=[0], track="sample")
    (error,) = over.failures.values()
    assert isinstance(error, StepLimitError) and "131,072" in str(error) and over.score == 1
    assert score_suite(spender(1), "LostSales-v0", seeds=[0]).results[0].steps == LIMIT + 1


def test_runs_of_two_tracks_share_a_folder_without_mixing(tmp_path):
    score_suite(spender(1), "LostSales-v0", seeds=[0], out=tmp_path)
    assert score_suite(spender(1), "LostSales-v0", seeds=[0], out=tmp_path, track="sample").failures


def test_workers_give_the_same_results_for_a_closure():
    order = 4
    learn = lambda env, seed: lambda seen: order + seed  # noqa: E731
    apart = score_suite(learn, "PriorityDemand-v0", seeds=[0], workers=2)
    assert apart.gaps == score_suite(learn, "PriorityDemand-v0", seeds=[0]).gaps


def test_one_command_ranks_a_learner_among_the_references(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, "mine.py")
    command = ["benchmark", "TwoMarket-v0", "--track=sample", "--learner=mine.py:learn", "--json"]
    command += ["--actions=continuous", "--normalize", "--seed=0", "--workers=1"]
    assert main(command) == 0
    (ranking,) = json.loads(capsys.readouterr().out)["rankings"]
    (mine,) = (agent for agent in ranking["agents"] if not agent["reference"])
    learn, encoding = runpy.run_path(EXAMPLE)["learn"], {"actions": "continuous", "normalize": True}
    env = gym.make("TwoMarket-v0", **encoding)
    assert mine["score"] == pytest.approx(exact.evaluate(env, learn(env, 0)).gap)
    assert not mine["whole"] and len(ranking["agents"]) == 1 + len(TRACKS["sample"].agents)
    assert ranking["heuristics"]["score"] == pytest.approx(0.0009, abs=5e-5)
    assert {"PooledPPO", "PPO", "mine.py:learn"} < {a["algorithm"] for a in ranking["agents"]}
    assert (scores := [agent["score"] for agent in ranking["agents"]]) == sorted(scores)

    Path("mine.py").write_text(EXAMPLE.read_text().replace("rounds=16", "rounds=1600"))
    assert main(command) == 2 and "earlier version of mine.py" in capsys.readouterr().err
    assert main([*command, "--name=greedy"]) == 1
    assert "The budget is 131,072 env steps" in capsys.readouterr().err.splitlines()[-1]

    assert main(["report", "--json"]) == 0
    (ranking,) = json.loads(capsys.readouterr().out)["rankings"]
    assert {a["agent"]: a["score"] for a in ranking["agents"]}["greedy"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--track=smaple"], "sample"),
        (["TwoMarket-v0:seasonal", "--track=sample"], "not on the track"),
        (["--learner=absent.py"], "no file absent.py"),
        ([f"--learner={EXAMPLE}:lern"], "learn"),
        ([f"--learner={EXAMPLE}", "--algo=sac"], "for recipes"),
        ([f"--learner={EXAMPLE}", "--hyper=elit=0.1"], "Did you mean 'elite'"),
        ([f"--learner={EXAMPLE}", "--actions=real"], "continuous"),
        (["TwoMarketFlat-v0"], "an encoding of TwoMarket-v0"),
    ],
)
def test_mistakes_are_named_before_any_run(arguments, message, tmp_path, capsys):
    assert main(["benchmark", *arguments, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_an_instance_with_no_optimum_is_simulated_and_not_scored(monkeypatch):
    monkeypatch.setattr(running, "SIMULATION", {"episodes": 200, "steps": 500})
    names = ["LostSales-v0:zipkin_poisson_p19_l2", "LostSales-v0:zipkin_poisson_p19_l10"]
    scored = score_suite(constant, names, track="lost_sales")
    short, long = scored.results
    assert math.isnan(long.gap) and scored.score == pytest.approx(min(short.gap, 1))
    # A constant order costs the same at any lead time.
    assert long.value == pytest.approx(short.value, abs=4 * long.standard_error)


def test_a_family_is_scored_on_its_members_inside_the_ranges(tmp_path):
    rule = lambda seen: [12, 5]  # noqa: E731
    scored = score_suite(lambda env, seed: rule, "TwoMarket-v0", seeds=[0], track="unseen")
    (result,) = scored.results
    test = inv_envs.family("TwoMarket-v0").test
    gaps = [exact.evaluate(gym.make("TwoMarket-v0", **member), rule).gap for member in test]
    assert [member["gap"] for member in result.members] == pytest.approx(gaps)
    assert [member["outside"] for member in result.members] == [False] * 15 + [True] * 5
    assert scored.score == pytest.approx(np.exp(np.log(np.minimum(gaps[:15], 1)).mean()))
    result.write(tmp_path / "run.json")
    assert Result.read(tmp_path / "run.json").members == result.members


def test_a_model_in_a_file_is_an_instance(tmp_path):
    (tmp_path / "near.py").write_text(
        "from inv_envs.models.two_market import TwoMarket\n"
        "class Near(TwoMarket):\n"
        "    presets = {'short': {'horizon': 2}}\n"
    )
    file = tmp_path / "near.py"
    assert Instance.parse(f"{file}:Near") == Instance.parse(file) == ("Near-v0", "default")
    assert Instance.parse(f"{file}:Near:short") == Instance.parse(f"{file}:short")
    learn = lambda env, seed: lambda seen: [12, 5]  # noqa: E731
    (result,) = score_suite(learn, f"{file}:short", seeds=[0], workers=1).results
    assert result.model_source["class"] == "Near"
    assert result.gap == exact.evaluate(gym.make("TwoMarket-v0", horizon=2), learn(0, 0)).gap


def test_an_action_grid_spans_every_field_within_its_size():
    model = inv_envs.make_model("TwoClassPricing-v0")
    grid = tabular.action_grid(model, 64)
    assert 27 < len(np.unique(grid, axis=0)) == len(grid) <= 64
    assert grid.max(axis=0).tolist() == [field.high for field in model.action_fields]
    assert len(tabular.action_grid(inv_envs.make_model("LostSales-v0"), 64)) == 28


def test_q_learning_beats_every_constant_order():
    env = gym.make("LostSales-v0", lead_time=1)
    with count_steps(40_000):
        policy = tabular.q_learning(env, 0, steps=40_000)
    constant_order = exact.evaluate(env, baselines.make("constant_order", env))
    assert exact.evaluate(env, policy).gap < constant_order.gap
