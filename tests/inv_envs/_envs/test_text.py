"""Envs in sentences."""

import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import exact
from inv_envs import AsText, InputError, InventoryEnv
from inv_envs._envs.sentences import action_range
from tests.contract.cases import every_encoding, every_id, scrambled_rule
from tests.shop import Shop
from tests.train.classroom.cases import smallest


def assert_plays_as_the_env_does(model, **encoding):
    text, plain = AsText(InventoryEnv(model, **encoding)), InventoryEnv(model, **encoding)
    text.reset(seed=1)
    plain.reset(seed=1)
    assert all(name in text.rules for name in model.keywords())
    for _ in range(min(model.episode_steps or 15, 15)):
        actions = scrambled_rule(model)(np.array([plain.state]))
        actions = np.clip(actions, *action_range(model, plain.state))
        turn, reward, *_ = text.step(f"Hmm. I pick {plain.encoding.action.show(actions[0])}.")
        assert reward == plain.step(plain.encoding.encode(actions)[0])[1]
        assert turn in text.observation_space and text.unwrapped.state == plain.state
    assert text.unreadable == 0


@every_id
def test_every_env_can_be_played_in_words(env_id):
    assert_plays_as_the_env_does(smallest(env_id))


@every_encoding
def test_a_users_model_can_be_played_in_any_encoding(encoding):
    assert_plays_as_the_env_does(Shop(), **encoding)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_it_is_a_gymnasium_env():
    check_env(AsText(gym.make("TwoMarket-v0")), skip_render_check=True)
    with pytest.raises(InputError, match="one env"):
        AsText(gym.make_vec("TwoMarket-v0", 2))


def test_the_rules_hold_the_instances_numbers():
    rules = AsText(gym.make("TwoMarket-v0", holding_cost=7.25)).rules
    assert "holding_cost is 7.25." in rules and "exponential with mean 100" in rules
    assert "cannot be read counts as produce 0 and retain 0" in rules


@pytest.mark.parametrize(
    ("reply", "played"),
    [
        ("produce = 100, retain = 50", (100, 50)),
        ("Demand is about 100, so I'll retain at most 50 and produce 120 units.", (120, 50)),
        ('```json\n{"produce": 100, "retain": 50.0}\n```', (100, 50)),
        ("**Produce:** 80\n**Retain:** 1,200", (80, 1200)),
        ("produce: 10, retain: 10. No, wait. produce: 20", (20, 10)),
        ("produce = 120, retain = 0, since if I produce 130 it is cut", (120, 0)),
        ("<think>produce = 10</think> I produce ten and retain nothing", (10, 0)),
        ("With 12 periods left:\n100,120", (100, 120)),
        ("[100, 50]", (100, 50)),
        ("produce 97, retain -5", (100, 0)),
        ("produce " + "9" * 400 + " retain 0", (120, 0)),
        ("Choose produce (0 to 120 by 10) and retain (0 to 120 by 10).", None),
        ("produce 100", None),
        ("1 or 2 or 3", None),
        ("", None),
        (None, None),
    ],
)
def test_replies_are_read_or_counted(reply, played):
    text = AsText(gym.make("TwoMarket-v0"))
    text.reset(seed=0)
    turn, *_, info = text.step(reply)
    assert "produce {} and retain {}.".format(*played or (0, 0)) in turn
    assert info["unreadable"] == text.unreadable == (played is None) == ("not be read" in turn)


def test_a_text_agent_gets_the_gap_of_its_decisions():
    env, replies = gym.make("TwoMarket-v0"), iter(["?"] * 3 + ["120, 50"] * 21)
    spoken = exact.estimate_gap(AsText(env), lambda turn: "produce 120, retain 50", decisions=48)
    assert spoken.gap == exact.estimate_gap(env, lambda obs: [12, 5], decisions=48).gap
    with pytest.warns(exact.EstimateWarning, match="3 of the 24 replies"):
        assert (
            exact.estimate_gap(AsText(env), lambda _: next(replies), decisions=24).unreadable == 3
        )


@pytest.mark.slow
def test_the_example_scores_a_real_model():
    pytest.importorskip("transformers")
    example = Path(__file__).parents[3] / "examples" / "language_model.py"
    command = [sys.executable, example, "HuggingFaceTB/SmolLM2-135M-Instruct", "6"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    gap, low, high = map(float, re.findall(r"([\d.]+)%(?! interval)", printed)[:3])
    assert 0 <= low <= gap <= high and "of its 6 replies" in printed
