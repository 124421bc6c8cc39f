import math
import re
import runpy
from pathlib import Path

import pytest

import baselines
import exact
import inv_envs
from baselines.benchmark.suite import Instance
from inv_envs.models import BUILT_IN

TWO = ["TwoMarket-v0", "TwoMarket-v0:seasonal"]


def heuristic(env, seed):
    return baselines.make("retain_none", env)


def test_the_suite_is_every_default_and_three_presets():
    assert [i.env_id for i in baselines.SUITE if i.preset == "default"] == list(BUILT_IN)[:14]
    assert len({Instance.parse(str(instance)) for instance in baselines.SUITE}) == 17


def test_scores_are_exact_and_saved_runs_are_not_repeated(tmp_path):
    scored = baselines.score_suite(heuristic, TWO[:1], seeds=[0], out=tmp_path, actions="flat")
    gap = exact.evaluate("TwoMarket-v0", heuristic("TwoMarket-v0", 0)).gap
    assert scored.gaps == {Instance("TwoMarket-v0"): gap} and scored.median_gap == gap
    assert scored.results[0].best_heuristic[0] == "retain_none"
    assert f"{gap:.2%}" in str(scored)
    with pytest.warns(UserWarning, match=re.escape(f"Reusing 1 of the runs in {tmp_path}")):
        again = baselines.score_suite(
            heuristic, TWO[:1], seeds=[0], name="heuristic", out=tmp_path, actions="flat"
        )
    assert again.results[0].cpu_seconds == scored.results[0].cpu_seconds
    assert again.gaps == scored.gaps


def test_a_failed_run_counts_against_the_learner_and_stops_nothing():
    def fragile(env, seed):
        if env.unwrapped.model.secondary_price == 60:
            raise RuntimeError("diverged")
        return heuristic(env, seed)

    scored = baselines.score_suite(fragile, TWO, seeds=[0])
    assert scored.gaps[Instance("TwoMarket-v0")] == math.inf
    assert len(scored.results) == 1 and "diverged" in str(scored)


def test_mistakes_are_caught_before_any_training():
    with pytest.raises(inv_envs.InputError, match="seasonal"):
        baselines.score_suite(None, ["TwoMarket-v0", "TwoMarket-v0:seasnal"])
    with pytest.raises(inv_envs.InputError, match="horizon"):
        baselines.score_suite(heuristic, TWO, horizon=1)


def test_the_q_learning_example_learns():
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "q_learning_suite.py")
    learn = example["q_learning"]
    (result,) = baselines.score_suite(learn, "PriorityDemand-v0", seeds=[0], actions="flat").results
    assert result.gap < result.heuristics["ignore_priority"]["gap"]
