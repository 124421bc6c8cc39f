"""Every id, variant and encoding is a well-behaved Gymnasium env."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import inv_envs
from inv_envs.models import BUILT_IN
from tests.contract.cases import (
    assert_same,
    every_encoding,
    every_id,
    every_variant,
    random_rollout,
)
from tests.instances import MODULES


def test_every_id_has_instances():
    assert set(MODULES) == set(BUILT_IN) <= set(inv_envs.ids())


@every_variant
@every_encoding
@pytest.mark.filterwarnings("ignore:.*maximum and minimum values are equal")
def test_checkers_pass(env_id, keywords, encoding):
    from stable_baselines3.common.env_checker import check_env as check_sb3_env

    env = gym.make(env_id, **keywords, **encoding).unwrapped
    check_env(env, skip_render_check=True)
    check_sb3_env(env)


@every_variant
@every_encoding
def test_random_rollouts_stay_in_the_space(env_id, keywords, encoding):
    env = gym.make(env_id, **keywords, **encoding)
    for observation, reward, *_, info in random_rollout(env, 150):
        assert observation in env.observation_space
        assert np.isfinite(reward)
        assert tuple(info) == env.unwrapped.model.info_names

    envs = gym.make_vec(env_id, num_envs=64, **keywords, **encoding)
    envs.reset(seed=1)
    space, rng = envs.single_observation_space, np.random.default_rng(0)
    decode, layout = envs.encoding, envs.encoding.action
    for _ in range(300):  # some copies push to one extreme, where the bounds bind
        actions = rng.integers(layout.low, layout.high + 1, (64, len(layout.low)))
        actions[:8], actions[8:16] = layout.low, layout.high
        observations = envs.step(decode.encode(layout.filled(actions)))[0]
        assert ((space.low <= observations) & (observations <= space.high)).all()
        assert (decode.states_of(observations) == envs.batch.states).all()


@every_variant
def test_transition_reports_every_info_name(env_id, keywords):
    model, rng = inv_envs.make_model(env_id, **keywords), np.random.default_rng(0)
    state, action = model.start.draw(rng), tuple(field.high for field in model.action_fields)
    noise = model.noise(model.noise_index(state, action)).draw(rng)
    assert len(model.transition(state, action, noise)[2]) == len(set(model.info_names)) > 0


@every_variant
def test_seeds_and_copies_give_the_same_episode(env_id, keywords):
    env = gym.make(env_id, **keywords)
    assert_same(
        random_rollout(env, 40, seed=5), random_rollout(gym.make(env_id, **keywords), 40, 5)
    )
    env.reset(seed=3)
    action = env.action_space.sample()
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(action)
    for other in copies:
        assert_same(other.step(action), expected)


@every_variant
@every_encoding
def test_every_action_can_be_encoded(env_id, keywords, encoding):
    env = gym.make(env_id, **keywords, **encoding)
    coding = env.unwrapped.encoding
    layout = coding.action
    sweep = np.minimum(layout.low + np.arange(max(layout.sizes))[:, None], layout.high)
    encoded = coding.encode(layout.filled(sweep))
    assert (coding.decode(encoded) == layout.filled(sweep)).all()
    assert (np.diff(encoded, axis=0) >= 0).all()
    assert encoded[0] in env.action_space and encoded[-1] in env.action_space


@every_id
def test_presets_are_valid_and_keywords_round_trip(env_id):
    for preset in inv_envs.presets(env_id):
        model = gym.make(env_id, preset=preset).unwrapped.model
        assert inv_envs.make_model(env_id, **json.loads(json.dumps(model.keywords()))) == model


@every_id
def test_rendering(env_id):
    text, picture = (gym.make(env_id, render_mode=mode) for mode in ("ansi", "rgb_array"))
    text.reset(seed=0)
    first = text.render()
    random_rollout(text, 3)
    random_rollout(picture, 3)
    assert all(name in first for name in text.unwrapped.encoding.state.names)
    assert "reward" in text.render()
    frame = picture.render()
    assert frame.dtype == np.uint8 and frame.shape[2] == 3 and frame.std() > 0
