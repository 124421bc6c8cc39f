"""A step gives what the plain definitions give."""

import gymnasium as gym
import numpy as np
import pytest

import inv_envs
from inv_envs._loops.batch import Batch
from tests.contract.cases import every_id, every_variant

ENV_ID = "TwoMarket-v0"


@every_variant
def test_steps_are_the_models_own_draws_and_transitions(env_id, keywords):
    env, rng = gym.make(env_id, **keywords).unwrapped, np.random.default_rng(3)
    model, is_over = env.model, True
    env.np_random = np.random.default_rng(3)
    env.action_space.seed(0)
    for _ in range(60):
        if is_over:
            env.reset()
            assert env.state == model.start.draw(rng)
        state, action = env.state, env.action_space.sample()
        decision = tuple(env.encoding.decode([action])[0].tolist())
        noise = model.noise(model.noise_index(state, decision)).draw(rng)
        after, expected, details = model.transition(state, decision, noise)
        _, reward, is_over, _, info = env.step(action)
        assert (env.state, reward, tuple(info.values())) == (after, expected, details)
        assert {type(value) for value in info.values()} == {float}


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937])
def test_a_generator_can_be_replaced_and_shared_mid_episode(kind):
    env = gym.make(ENV_ID).unwrapped
    env.reset(seed=0)
    env.step([1, 1])
    env.np_random, twin = np.random.Generator(kind(5)), np.random.Generator(kind(5))
    for _ in range(10):
        assert env.step([1, 1])[4]["demand"] == env.model.unit * env.model.noise(0).draw(twin)[0]
        assert env.np_random.normal() == twin.normal()


def test_the_env_enforces_the_order_without_a_wrapper():
    env = gym.make(ENV_ID, render_mode="ansi")
    assert env is env.unwrapped
    for call in (lambda: env.step([0, 0]), env.render):
        with pytest.raises(gym.error.ResetNeeded):
            call()


def test_a_batch_converts_its_actions_after_its_loop_is_pinned():
    actions = np.array([[1, 2], [3, 4], [5, 6]])
    results = []
    for given in (actions, np.asfortranarray(actions), actions.astype(np.int32)):
        batch = Batch(inv_envs.make_model(ENV_ID), 3)
        batch.seed(range(3))
        batch.restart(np.ones(3, dtype=bool))
        batch.step(actions)
        results.append(batch.step(given)[0].tolist())
    assert results[0] == results[1] == results[2]
    with pytest.raises(ValueError, match="shape"):
        batch.step(actions[:2])


@every_id
def test_the_ends_of_each_action_field_are_exact(env_id):
    env = gym.make(env_id)
    layout = env.unwrapped.encoding.action
    for column, name in enumerate(layout.names):
        for end, beyond in ((layout.low, -1), (layout.high, 1)):
            env.reset(seed=0)
            action = end.copy()
            env.step(action if len(action) > 1 else action[0])
            action[column] += beyond
            with pytest.raises(inv_envs.InputError, match=name):
                env.step(action if len(action) > 1 else action[0])
