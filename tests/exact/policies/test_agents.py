"""Stable-Baselines3 agents are scored as they really act, or not at all."""

from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import exact
from exact.engine._rules import NoRuleError
from inv_envs import PolicyError


def make(**keywords):
    return gym.make("TwoMarket-v0", **{"horizon": 3, **keywords})


def as_function(agent, see=lambda observation: observation):
    return lambda observation: agent.predict(see(observation), deterministic=True)[0]


def test_an_agent_scores_as_its_predict_does():
    env = make(actions="continuous", normalize=True)
    agent = PPO("MlpPolicy", env, seed=0)
    assert exact.evaluate(env, agent).value == exact.evaluate(env, as_function(agent)).value


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_vec_normalize_is_applied_frozen_and_demanded(algorithm, tmp_path):
    envs = VecNormalize(DummyVecEnv([lambda: make(actions="flat")]))
    settings = {"n_steps": 64, "n_epochs": 1} if algorithm is PPO else {"buffer_size": 100}
    agent = algorithm("MlpPolicy", envs, seed=0, **settings).learn(64)
    env, count = make(actions="flat"), envs.obs_rms.count
    expected = exact.evaluate(env, as_function(agent, envs.normalize_obs)).value
    assert exact.evaluate(env, agent).value == expected
    assert expected != exact.evaluate(env, as_function(agent)).value
    assert envs.obs_rms.count == count

    agent.save(tmp_path / "agent.zip")
    loaded = algorithm.load(tmp_path / "agent.zip")
    with pytest.raises(PolicyError, match="VecNormalize"):
        exact.evaluate(env, loaded)
    assert exact.evaluate(envs, loaded).value == expected


def test_a_users_own_masks_are_obeyed():
    only = np.arange(make(actions="flat").action_space.n) == 300
    env = ActionMasker(make(actions="flat"), lambda env: only)
    agent = MaskablePPO("MlpPolicy", env, seed=0)
    assert exact.evaluate(env, agent).value == exact.evaluate(env, lambda obs: 300).value


def test_threads_share_an_agent_and_leave_its_mode():
    agent = PPO("MlpPolicy", make(normalize=True), seed=0)
    envs = [make(normalize=True, holding_cost=cost) for cost in (1, 2, 3)] * 4
    serial = [exact.simulate(env, agent, 20 + i) for i, env in enumerate(envs)]
    with ThreadPoolExecutor(4) as pool:
        threaded = pool.map(lambda i: exact.simulate(envs[i], agent, 20 + i), range(len(envs)))
    assert list(threaded) == serial and agent.policy.training


def test_other_spaces_are_refused_with_the_remedy():
    agent = PPO("MlpPolicy", make(actions="continuous", normalize=True))
    with pytest.raises(PolicyError, match='actions="continuous", normalize=True'):
        exact.evaluate(make(), agent)
    with pytest.raises(PolicyError, match="other spaces"):
        exact.evaluate(make(horizon=4, actions="continuous", normalize=True), agent)


def test_a_wrapper_of_the_training_env_is_not_overlooked():
    env = make()
    halved = gym.wrappers.TransformObservation(env, lambda o: o // 2, env.observation_space)
    agent = PPO("MlpPolicy", halved, seed=0)
    expected = exact.evaluate(make(), as_function(agent, lambda o: o // 2)).value
    assert exact.evaluate(make(), agent).value == expected
    assert expected != exact.evaluate(make(), agent.policy).value


def test_a_recurrent_agent_is_simulated_and_not_evaluated():
    agent = RecurrentPPO("MlpLstmPolicy", make(), seed=0, policy_kwargs={"lstm_hidden_size": 4})
    with pytest.raises(NoRuleError, match="estimate_gap"):
        exact.evaluate(make(), agent)
    assert exact.simulate(make(), agent, episodes=20).low < exact.solve(make()).value
