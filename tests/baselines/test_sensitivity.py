"""`vary` gives what solving each point by hand gives."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
import exact
from inv_envs import InputError, make_model
from inv_envs._model.varying import changes_for, read
from train.cli import main

SHORT = make_model("TwoMarket-v0", horizon=3)


def test_each_row_is_that_instance_solved():
    over = {"holding_cost": np.array([5, 20]), "primary_demand.mean": range(80, 121, 40)}
    rows = baselines.vary(SHORT, over).rows
    assert [(r["holding_cost"], r["primary_demand.mean"]) for r in rows] == [
        *((5, 80), (20, 80), (5, 120), (20, 120))
    ]
    model = SHORT.replace(holding_cost=5, primary_demand={"kind": "exponential", "mean": 120})
    best, none = exact.solve(model), exact.evaluate(model, baselines.make("retain_none", model))
    assert (rows[2]["value"], rows[2]["structure"]) == (best.value, best.structure)
    assert rows[2]["baselines"]["retain_none"]["gap"] == none.gap


def test_an_invalid_or_oversized_point_is_marked_and_the_rest_go_on():
    found = baselines.vary(SHORT, {"horizon": [0, 10**9, 2]})
    assert [bool(row["error"]) for row in found.rows] == [True, True, False]
    assert "horizon" in found.rows[0]["error"] and math.isnan(found.rows[0]["value"])
    assert len(found.figure().axes) == 4


def test_a_fixed_policy_keeps_its_choices_whatever_the_encoding_and_fields():
    env = gym.make("TwoMarket-v0", horizon=3, normalize=True)
    over = {"primary_demand.mean": [100, 60], "capacity": [120, 100]}
    rows = baselines.vary(env, over, policy=exact.solve(env).policy, with_baselines=False).rows
    assert rows[0]["policy"]["gap"] == pytest.approx(0, abs=1e-12)
    smaller = SHORT.replace(capacity=100, primary_demand={"kind": "exponential", "mean": 60})
    own = exact.solve(SHORT).policy
    by_hand = exact.evaluate(smaller, lambda obs: np.minimum(own(obs), [10, 30]))
    assert rows[3]["policy"]["value"] == pytest.approx(by_hand.value) and by_hand.gap > 0.01


def test_a_function_of_continuous_actions_means_the_same_at_every_point():
    env = gym.make("TwoMarketContinuous-v0", horizon=3)
    action = exact.Policy(env.unwrapped.encoding, lambda s: np.tile([9, 5], (len(s), 1)), "")
    constant = action(env.reset()[0])
    found = baselines.vary(env, {"capacity": [200]}, policy=lambda obs: constant)
    by_hand = exact.evaluate(SHORT.replace(capacity=200), lambda obs: [9, 5])
    assert found.rows[0]["policy"]["value"] == pytest.approx(by_hand.value)


def test_a_fixed_policy_is_not_asked_about_states_that_it_never_had():
    found = baselines.vary(SHORT, {"horizon": [4]}, policy=exact.solve(SHORT).policy)
    assert "no state of the instance" in found.rows[0]["policy"]["error"]


def test_a_path_over_a_list_keeps_its_shape():
    keywords = {"costs": [30.0, 10.0], "demand": [{"mean": 1.0}, {"mean": 3.0}]}
    changed = changes_for(keywords, {"costs": 10, "demand.mean": 4})
    assert changed == {"costs": [15, 5], "demand": [{"mean": 2}, {"mean": 6}]}
    assert changes_for(keywords, {"costs[1]": 7}) == {"costs": [30, 7]}
    assert read(keywords, "demand.mean") == 2 and keywords["costs"] == [30, 10]


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({"holding": [1]}, "Did you mean 'holding_cost'"),
        ({"primary_demand.sd": [1]}, "mean"),
        ({"holding_cost.mean": [1]}, "table"),
        ({"holding_cost": 5}, "list of settings"),
        ({"holding_cost": range(10**12)}, "points"),
        ({}, "one keyword or two"),
    ],
)
def test_bad_requests_are_refused(over, message):
    with pytest.raises(InputError, match=message):
        baselines.vary(SHORT, over)


def test_the_command_gives_rows_a_table_and_a_picture(tmp_path, capsys):
    table, picture = tmp_path / "table.csv", tmp_path / "curves.svg"
    command = ["vary", "TwoMarket-v0", "--set", "horizon=3", "--over", "holding_cost=-5:15:10"]
    command += ["--policy", "retain_none", "--export", str(table), "--plot", str(picture)]
    assert main([*command, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["holding_cost"] for row in rows] == [-5, 5, 15] and rows[0]["value"] is None
    assert rows[1]["value"] == exact.solve(SHORT.replace(holding_cost=5)).value
    assert f"{rows[1]['value']:.6f}"[:-1] in table.read_text() and "<svg" in picture.read_text()
    assert main(command) == 2  # the files exist
    for over in ("holding_cost", "holding_cost=5:1:1", "holding_cost=1:2:0", "holding_cost=-1"):
        assert main(["vary", "TwoMarket-v0", "--over", over]) == 2


def test_a_plain_function_is_never_handed_another_lattice():
    env = gym.make("TwoMarket-v0", horizon=3)

    def scored(over):
        found = baselines.vary(env, over, policy=lambda obs: [12, 5], with_baselines=False)
        return found.rows[0]["policy"]

    assert "units are not those" in scored({"unit": [5]})["error"]
    smaller = gym.make("TwoMarket-v0", horizon=3, capacity=100)
    clipped = exact.evaluate(smaller, lambda obs: [10, 5])
    assert scored({"capacity": [100]})["value"] == pytest.approx(clipped.value)


def test_a_plain_function_may_know_states_that_its_own_instance_lacks():
    def base_stock(obs):
        return max(10 - obs.sum(), 0)

    env = gym.make("LostSales-v0", lead_time=1)
    found = baselines.vary(env, {"lead_time": [2]}, policy=base_stock, with_baselines=False)
    direct = exact.evaluate(gym.make("LostSales-v0", lead_time=2), base_stock)
    assert found.rows[0]["policy"]["value"] == direct.value


def test_a_gap_that_is_too_large_to_be_exact_is_estimated_with_its_interval():
    env = gym.make("SerialChain-v0", preset="stages_4")
    policy = baselines.make(baselines.names(env)[0], env)
    with exact.size_limit(1e6):
        found = baselines.vary(env, {"backorder_cost": [9]}, policy=policy, with_baselines=False)
    score = found.rows[0]["policy"]
    assert score["estimated"]
    assert score["low"] < score["gap"] < score["high"]
    assert "policy_gap_low" in found.table()[0]
