"""A learner's run: its options, curve, log and estimate, and when a stored one is reused."""

import json
import sys
import time
import warnings

import gymnasium as gym
import numpy as np
import pytest

import baselines
import exact
import inv_envs
from baselines import score_suite
from baselines.benchmark import running
from train.cli import main

ONE = {"instances": "PriorityDemand-v0", "seeds": [0]}


def constant(env, seed, order=4):
    return exact.batched(lambda seen: np.full(len(seen), order))


def gap_of(order):
    return exact.evaluate("PriorityDemand-v0", constant(None, 0, order)).gap


def test_the_trials_of_a_search_get_their_own_scores(tmp_path):
    def trial(order):
        return score_suite(lambda env, seed: constant(env, seed, order), **ONE, out=tmp_path)

    assert trial(4).median_gap == gap_of(4)
    for order in (5, 6):
        with pytest.warns(UserWarning, match="already holds runs") as said:
            assert trial(order).median_gap == gap_of(order)
        assert str(tmp_path) in str(said[0].message)
    assert len(list(tmp_path.glob("*.json"))) == 3


def test_options_are_recorded_and_other_settings_are_never_reused(tmp_path):
    (run,) = score_suite(constant, **ONE, options={"order": 5}, out=tmp_path).results
    assert (run.agent, run.options, run.gap) == ("constant (order=5)", {"order": 5}, gap_of(5))
    named = {**ONE, "name": run.agent, "out": tmp_path}
    for other in ({"options": {"order": 6}}, {}, {"options": {"order": 5}, "actions": "flat"}):
        with pytest.raises(inv_envs.InputError, match="was trained with"):
            score_suite(constant, **named, **other)
    with pytest.raises(inv_envs.InputError, match="plain data"):
        score_suite(constant, **ONE, options={"order": len})


def test_an_edited_model_or_its_data_does_not_get_the_old_gap(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = (
        "from dataclasses import dataclass\n"
        "from inv_envs.models.two_market import TwoMarket\n"
        "@dataclass(frozen=True, kw_only=True)\n"
        "class Edited(TwoMarket):\n"
        "    presets = {'short': {'horizon': 2}}\n"
    )
    (tmp_path / "mine.py").write_text("def learn(env, seed):\n    return lambda obs: [12, 5]\n")
    command = ["benchmark", "edited.py:short", "--learner=mine.py", "--seed=0", "--workers=0"]
    (tmp_path / "edited.py").write_text(model)
    assert main(command) == main(command) == 0
    assert "Reusing 1 of the runs in results" in capsys.readouterr().err
    (stored,) = tmp_path.glob("results/*.json")  # as if a data file had held other prices
    stored.write_text(json.dumps(json.loads(stored.read_text()) | {"optimal_value": 1}))
    assert main(command) == 2 and "earlier version of Edited" in capsys.readouterr().err
    (tmp_path / "edited.py").write_text(model + "    holding_cost: float = 1.0\n")
    assert main(command) == 2 and "not known to be today's" in capsys.readouterr().err


def test_a_checkpoint_costs_the_run_nothing():
    def slow(seen):
        other, began = gym.make("PriorityDemand-v0"), time.process_time()
        other.reset(seed=0), other.step(0)
        while time.process_time() < began + 0.01:
            pass
        return np.full(len(seen), 5)

    def learn(env, seed):
        env.reset(seed=seed), env.step(0)
        began = time.process_time()
        assert baselines.checkpoint(exact.batched(slow)) is None
        spent.append(time.process_time() - began)
        env.step(0)
        baselines.checkpoint("no policy")
        env.step(0)
        return constant(env, seed)

    spent = []
    learn(gym.make("PriorityDemand-v0"), 0)  # outside a run, checkpoints do nothing
    with pytest.warns(UserWarning, match="no point at step 2"):
        (run,) = score_suite(learn, **ONE).results
    assert [(row[0], row[3]) for row in run.curve] == [(1, gap_of(5)), (3, gap_of(4))]
    assert run.steps == 3 and run.cpu_seconds < spent[1] / 2


@pytest.mark.parametrize("has_memory", [False, True])
def test_the_steps_of_a_planner_count(has_memory):
    def learn(env, seed, looks):
        copies, rng = gym.make_vec(env.spec, 512, info=False), np.random.default_rng(0)

        def act(seen):
            if len(taken) < looks:
                copies.reset(seed=0), copies.step(np.full(512, 5))
                taken.append(512)
            return int(rng.integers(4, 6)) if has_memory else 4

        return act

    taken = []
    (run,) = score_suite(learn, **ONE, track="sample", options={"looks": 100}).results
    assert run.steps == sum(taken) == 51_200 and bool(run.estimate) == has_memory
    taken.clear()
    (error,) = score_suite(learn, **ONE, track="sample", options={"looks": 300}).failures.values()
    assert "while it was scored" in str(error)


@pytest.mark.parametrize("batched", [False, True])
def test_the_steps_of_a_planner_count_where_it_is_simulated(batched, monkeypatch):
    def learn(env, seed):
        env.reset(seed=seed), env.step(4)

        def act(seen):
            taken.append(env.step(4))
            return np.full(len(seen), 4) if batched else 4

        return exact.batched(act) if batched else act

    taken = []
    monkeypatch.setattr(running, "SIMULATION", {"episodes": 3, "steps": 200})
    name = "LostSales-v0:zipkin_poisson_p19_l10"
    (run,) = score_suite(learn, name, track="lost_sales").results
    assert run.steps == 1 + len(taken) > 200


@pytest.mark.parametrize(
    ("name", "track"),
    [("LostSales-v0", None), ("LostSales-v0:zipkin_poisson_p19_l10", "lost_sales")],
)
def test_a_learners_time_limit_does_not_shorten_its_scoring(name, track, monkeypatch):
    def learn(env, seed):
        limits.append(env.unwrapped.time_limit)
        rng = np.random.default_rng(0)
        return lambda seen: int(rng.integers(4, 6))

    limits = []
    monkeypatch.setattr(running, "SIMULATION", {"episodes": 20, "steps": 500})
    usual, short = (
        score_suite(learn, name, seeds=[0], track=track, time_limit=limit).results[0]
        for limit in (None, 3)
    )
    assert limits[1] == 3 and short.value == usual.value


def test_runs_that_share_their_demands_are_named():
    def learn(env, seed, apart):
        gym.make_vec(env.spec, 64).reset(seed=seed * apart)
        return constant(env, seed)

    with pytest.warns(UserWarning, match="seeds 0 and 4 met mostly the same demands"):
        score_suite(learn, "PriorityDemand-v0", seeds=[0, 4], options={"apart": 1})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The runs of")
        score_suite(learn, "PriorityDemand-v0", seeds=[0, 4], options={"apart": 64})


@pytest.mark.filterwarnings("always:diverged")
@pytest.mark.parametrize("workers", [0, 1])
def test_what_a_learner_prints_is_in_its_log(workers, tmp_path, monkeypatch):
    def learn(env, seed):
        print("\u03b5 = 0.1")
        print("loss 42", file=sys.stderr)
        warnings.warn("diverged", DeprecationWarning, stacklevel=1)
        return lambda seen: 4

    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert score_suite(learn, **ONE, out=tmp_path, workers=workers).results
    log = next(tmp_path.glob("*.log")).read_text(encoding="utf-8")
    assert [log.count(x) for x in ("\u03b5 = 0.1", "loss 42", "Warning: diverged")] == [1, 1, 1]


def test_scale_estimates_on_fixed_seeds_to_within_a_twentieth():
    learn = lambda env, seed: baselines.make("newsvendor_levels", env)  # noqa: E731
    scored = score_suite(learn, "SerialChain-v0:stages_2", seeds=[0, 1], track="scale")
    one, other = scored.results
    assert one.gap == other.gap and "estimated score" in str(scored)
    assert scored.interval == pytest.approx((one.estimate["low"], one.estimate["high"]))
    truth = 0.00352140  # from exact.evaluate, which lists 12 million states
    assert 0.95 * one.gap <= scored.interval.low < truth < scored.interval.high <= 1.05 * one.gap
