"""What Gymnasium's users expect of `reset`, of time limits, of `info` and of assignments."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import inv_envs
from inv_envs import InputError
from tests.contract.cases import assert_same, every_id, random_rollout
from tests.contract.test_vector import assert_close

FINITE, UNENDING = "TwoMarket-v0", "LostSales-v0"


def later_state(env_id):
    """The observation after one step, which is a state that no episode starts from by itself."""
    return random_rollout(gym.make(env_id), 1)[0][0]


def length(env, most=2600):
    """The step at which the first episode is truncated, or None."""
    env.reset(seed=0)
    action = env.action_space.sample()
    return next((step for step in range(1, most) if np.all(env.step(action)[3])), None)


@every_id
@pytest.mark.parametrize(("suffix", "actions"), [("Continuous", "continuous"), ("Flat", "flat")])
def test_an_id_with_a_suffix_is_an_encoding(env_id, suffix, actions):
    twin, keywords = env_id.replace("-v", f"{suffix}-v"), {"actions": actions, "normalize": True}
    expected = random_rollout(gym.make(env_id, **keywords), 20)
    assert_same(random_rollout(gym.make(twin), 20), expected)
    assert_same(random_rollout(inv_envs.InventoryEnv(twin), 20), expected)
    envs, spelt_out = gym.make_vec(twin, 2), gym.make_vec(env_id, 2, **keywords)
    assert envs.action_space == spelt_out.action_space
    assert_same(envs.reset(seed=0), spelt_out.reset(seed=0))


@every_id
def test_a_vector_env_starts_from_a_state_as_single_envs_do(env_id):
    options = {"state": later_state(env_id)}
    native, sync = gym.make_vec(env_id, 2), gym.make_vec(env_id, 2, "sync")
    assert_close(native.reset(seed=1, options=options), sync.reset(seed=1, options=options))
    actions = native.action_space.sample()
    assert_close(native.step(actions), sync.step(actions))


def test_each_copy_can_have_its_own_start_and_only_some_be_reset():
    envs = gym.make_vec(FINITE, 3)
    starts = [[3, 5], [2, 1], [1, 0]]
    assert envs.reset(options={"state": starts})[0].tolist() == starts
    options = {"state": [9, 9], "reset_mask": np.array([False, True, False])}
    assert envs.reset(options=options)[0].tolist() == [[3, 5], [9, 9], [1, 0]]
    for state, message in [
        (starts[:2], "Give one state, or 3, not 2"),
        ([0, 5], "no periods left"),
        ([3, -1], "inventory must be an integer"),
        ("35", "must be 2 numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            envs.reset(options={"state": state})
    assert envs.observe().tolist() == [[3, 5], [9, 9], [1, 0]]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_no_option_is_ignored_in_silence(make):
    env = make(FINITE)
    for name in ("stat", "State", "start", "initial_state"):
        with pytest.raises(InputError, match="Did you mean 'state'"):
            env.reset(options={name: [3, 5]})
    with pytest.raises(InputError, match="must be a dictionary"):
        env.reset(options=[3, 5])
    with pytest.warns(UserWarning, match="ignores the reset option 'difficulty'"):
        env.reset(options={"difficulty": 2})


@pytest.mark.parametrize(
    "make", [gym.make, gym.make_vec, lambda *a, **k: gym.make_vec(*a, 1, "sync", **k)]
)
@pytest.mark.parametrize(
    ("keywords", "steps"),
    [
        ({}, 1000),
        ({"max_episode_steps": 7}, 7),
        ({"max_episode_steps": 1500}, 1500),
        ({"max_episode_steps": -1}, None),
        ({"max_episode_steps": 1500, "time_limit": 9}, 9),
        ({"max_episode_steps": -1, "time_limit": 9}, 9),
    ],
)
def test_max_episode_steps_replaces_the_default_limit(make, keywords, steps):
    assert length(make(UNENDING, **keywords)) == steps


def test_a_longer_limit_survives_the_spec_and_a_copy():
    env = gym.make(UNENDING, max_episode_steps=1500)
    assert length(gym.make(env.spec)) == length(copy.deepcopy(env)) == 1500


@pytest.mark.parametrize(("asked", "steps"), [(1500, 1500), (-1, None)])
def test_the_fallback_vector_env_keeps_the_limit(asked, steps, monkeypatch):
    monkeypatch.setattr(inv_envs._envs.vector, "can_tabulate", lambda model: False)
    envs = gym.make_vec(UNENDING, 1, max_episode_steps=asked)
    assert isinstance(envs, gym.vector.SyncVectorEnv) and length(envs) == steps


def test_a_vector_env_seeds_its_generator_and_draws_from_an_assigned_one():
    envs = gym.make_vec(FINITE, 4)
    envs.reset(seed=7)
    assert envs.np_random_seed == 7
    assert envs.np_random.random() == np.random.default_rng(7).random()

    def demands(seed):
        envs.np_random = np.random.default_rng(seed)
        envs.reset()
        return envs.step(np.zeros((4, 2), dtype=int))[4]["demand"].tolist()

    assert demands(1) == demands(1) != demands(2)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_no_two_entries_of_info_share_memory(mode):
    envs = gym.make_vec(FINITE, 2, autoreset_mode=mode)
    envs.reset(seed=0, options={"state": [[1, 0], [5, 0]]})
    info = envs.step(np.zeros((2, 2), dtype=int))[4]
    arrays = [*info.pop("final_info", {}).values(), *info.values(), envs.batch.ended]
    assert len(arrays) > 20
    assert not any(np.shares_memory(a, b) for i, a in enumerate(arrays) for b in arrays[:i])


@every_id
def test_an_assigned_state_takes_effect(env_id):
    state, env = later_state(env_id), gym.make(env_id)
    action = env.action_space.sample()
    env.reset(seed=0, options={"state": state})
    whole, expected = env.state, env.step(action)
    for given in (state, state.tolist(), state.astype(float), whole, np.array(whole)):
        env.reset(seed=0, options={"state": state})
        env.step(action)
        env.state, env.np_random = given, np.random.default_rng(0)
        assert_same(env.step(action), expected)
    with pytest.raises(InputError, match="must be an integer in"):
        env.state = state + 10**9


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_any_other_assignment_takes_effect_or_is_refused(make):
    env = make(UNENDING)
    for name in ("model", "encoding"):
        with pytest.raises(InputError, match="Make another env"):
            setattr(env, name, getattr(env, name))
    env.time_limit = 3
    assert length(env) == 3
