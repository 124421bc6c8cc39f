"""An env that is misused says so, and stays as it was."""

import gc
import re
import weakref

import gymnasium as gym
import numpy as np
import pytest

from inv_envs import InputError, InventoryEnv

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


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("env_id", [ENV_ID, "TwoMarketFamily-v0"])
def test_a_keyword_cannot_be_assigned(make, env_id):
    env = make(env_id).unwrapped
    for name in ("holding_cost", "normalize", "preset"):
        with pytest.raises(InputError, match=f"Assigning {name} to an env does not change it"):
            setattr(env, name, 5)
        assert not hasattr(env, name)
    env.note = "Any other attribute is the user's own."


def test_a_subclass_that_assigns_a_keyword_is_warned():
    class Mine(InventoryEnv):
        pass

    with pytest.warns(UserWarning, match="Assigning holding_cost"):
        Mine(ENV_ID).holding_cost = 5


@pytest.mark.parametrize("env_id", ["LostSales-v0", "LostSalesFamily-v0"])
def test_an_env_made_from_a_spec_has_no_limit_either(env_id):
    spec = gym.make(env_id, max_episode_steps=-1).spec
    copies = gym.make(spec), gym.make(type(spec).from_json(spec.to_json())), gym.make_vec(spec, 2)
    assert [copy.time_limit for copy in copies] == [None] * 3
    assert gym.make(env_id).time_limit == 1000


def test_closed_envs_give_their_laws_back():
    laws = []
    for mean in (20_000, 20_001):
        demand = {"kind": "exponential", "mean": mean}
        env = gym.make(ENV_ID, unit=1, horizon=2, capacity=30_000, primary_demand=demand)
        env.reset(seed=0)
        env.step([5, 5])
        laws.append((env, weakref.ref(env.model.noise(0).table[0])))
        env.close()
    gc.collect()
    assert laws[0][1]() is None
