"""An env that is misused says so, and stays as it was."""

import re

import gymnasium as gym
import numpy as np
import pytest

from inv_envs import InputError

ENV_ID = "TwoMarket-v0"

BAD_ACTIONS = [
    ("discrete", [13, 0], "produce must be an integer in 0..12, not 13."),
    ("discrete", [0, -1], "retain must be an integer in 0.."),
    ("discrete", [1.5, 0], "not 1.5."),
    ("discrete", [np.nan, 0], "not nan."),
    ("discrete", [1, 2, 3], "(produce, retain) must be 2 numbers"),
    ("discrete", ["a", "b"], "must be 2 numbers, not '"),
    ("continuous", [np.nan, 0], "An action is NaN."),
    ("flat", 10**6, "index must be an integer in 0.."),
]


@pytest.mark.parametrize(("actions", "action", "message"), BAD_ACTIONS)
def test_a_bad_action_changes_nothing(actions, action, message):
    env, twin = (gym.make(ENV_ID, actions=actions) for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match=re.escape(message)):
        env.step(np.array(action))
    good = env.action_space.sample()
    assert env.step(good)[4] == twin.step(good)[4]


@pytest.mark.parametrize(("actions", "action", "message"), BAD_ACTIONS)
def test_one_bad_action_moves_no_copy(actions, action, message):
    envs, twin = (gym.make_vec(ENV_ID, 3, actions=actions) for _ in range(2))
    envs.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match=re.escape(message)):
        envs.step(np.array([np.zeros_like(action), np.zeros_like(action), action]))
    good = envs.action_space.sample()
    assert (envs.step(good)[1] == twin.step(good)[1]).all()


def test_a_continuous_action_is_clipped():
    env = gym.make(ENV_ID, actions="continuous")
    env.reset(seed=0)
    assert env.step([np.inf, -7.0])[4]["produced"] == 120


def test_an_episode_starts_only_from_a_state_of_the_model():
    env = gym.make(ENV_ID)
    assert env.reset(options={"state": [3, 5]})[0].tolist() == [3, 5]
    with pytest.raises(InputError, match="must be an integer in"):
        env.reset(options={"state": [3, -5]})


def test_a_vector_env_names_what_is_wrong():
    envs = gym.make_vec(ENV_ID, 3)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(envs.action_space.sample())
    with pytest.raises(InputError, match="seed must be one integer or 3, not 2"):
        envs.reset(seed=[1, 2])
    envs.reset(seed=0)
    with pytest.raises(InputError, match="Give 3 actions, one per copy, not 2"):
        envs.step(np.zeros((2, 2), dtype=int))
    with pytest.raises(InputError, match="Did you mean 'SameStep'"):
        gym.make_vec(ENV_ID, 3, autoreset_mode="same_step")
    with pytest.raises(InputError, match="num_envs must be an integer >= 1"):
        gym.make_vec(ENV_ID, 0)
