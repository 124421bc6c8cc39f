"""A trial that did not finish is no evidence."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import exact
from exact.engine._rules import NoRuleError
from inv_envs import PolicyError


def make():
    return gym.make("TwoMarket-v0", horizon=4)


class HouseRule(gym.Wrapper):
    """Forbids most random actions, and may lose every third order."""

    def __init__(self, env, loses=False, most=5):
        super().__init__(env)
        self.loses, self.most = loses, most

    def reset(self, **keywords):
        self.steps = 0
        return self.env.reset(**keywords)

    def step(self, action):
        assert action[1] <= self.most, "the warehouse is full"
        self.steps += 1
        return self.env.step([0 if self.loses and self.steps == 3 else action[0], action[1]])


def function(observation):
    return [12, 5]


TABLE = {state: [12, 5] for state in np.ndindex(5, 37)}


@pytest.mark.parametrize("policy", [function, TABLE], ids=["function", "table"])
def test_the_policy_itself_is_tried_where_random_actions_fail(policy):
    for _ in range(2):
        with pytest.raises(NoRuleError, match="what an action does"):
            exact.evaluate(HouseRule(make(), loses=True), policy)
        value = exact.evaluate(HouseRule(make()), policy).value
        assert value == exact.evaluate(make(), policy).value


@pytest.mark.parametrize("policy", [function, TABLE], ids=["function", "table"])
def test_a_policy_whose_trial_fails_is_refused(policy):
    with pytest.raises(PolicyError, match="HouseRule failed.*warehouse is full") as refusal:
        exact.evaluate(HouseRule(make(), most=4), policy)
    assert not isinstance(refusal.value, NoRuleError)


@pytest.mark.parametrize("score", [exact.evaluate, exact.simulate])
def test_a_wrapper_that_was_never_tried_is_not_skipped(score):
    env = wrappers.TransformAction(HouseRule(make()), lambda a: [12, 5 + a], spaces.Discrete(99))
    with pytest.raises(PolicyError, match="failed in a trial with random actions"):
        score(env, exact.solve(make()).policy)


def test_copies_are_compared_though_random_actions_fail():
    def shown(factor):
        return wrappers.TransformObservation(HouseRule(make()), lambda o: factor * o, None)

    with pytest.raises(PolicyError, match="wrappers that differ"):
        exact.evaluate(DummyVecEnv([lambda: shown(1), lambda: shown(2)]), function)


def test_two_failed_trials_do_not_agree():
    def shown(factor):
        return wrappers.TransformObservation(HouseRule(make()), lambda o: factor * o, None)

    agent = PPO("MlpPolicy", shown(3), seed=0)
    agent.policy.action_net.bias.data[[12, 13 + 5]] = 100
    assert exact.evaluate(shown(3), agent).value == exact.evaluate(make(), function).value
    with pytest.raises(PolicyError, match="does something else"):
        exact.evaluate(shown(2), agent)
    with pytest.warns(UserWarning, match="may do something else"):
        exact.simulate(shown(2), agent, 2)
