"""Copies of the wrappers are played, so the user's own can be used at the same time."""

import gc
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib.common.wrappers import ActionMasker

import exact
from inv_envs import PolicyError
from tests.exact._wrappers.stacks import Logged, reading_the_state


def make(**keywords):
    return gym.make("TwoMarket-v0", horizon=4, **keywords)


def rule(observation):
    return [max(12 - int(observation[1]), 0), 5]


class Counting(gym.Wrapper):
    def reset(self, **keywords):
        self.count = 0
        return self.env.reset(**keywords)

    def step(self, action):
        self.count += 1
        return self.env.step(action)


@pytest.fixture
def restless_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def test_threads_score_one_env_while_another_plays_in_it(restless_threads):
    env = Logged(reading_the_state(make()))
    inner = env.env

    def job(number):
        if number == 0:
            seen = [env.reset(seed=seed) and env.step([12, 5])[0] for seed in range(300)]
            return np.array(seen).tolist()
        if number % 2:
            return exact.evaluate(env, lambda o: [rule(o)[0], number]).value
        return exact.simulate(env, lambda o: [rule(o)[0], number], 30).mean

    serial = [job(number) for number in range(6)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(job, range(6))) == serial
    assert env.env is inner and len(env.rewards) == 600


def test_a_lambda_reads_the_copy_of_the_wrapper_that_it_holds():
    counting, log = Counting(make()), []
    env = wrappers.TransformObservation(
        counting, lambda o: log.append(o) or o + counting.count, None
    )
    with pytest.raises(PolicyError, match="what a policy sees"):
        exact.evaluate(env, rule)
    assert log == [] and "count" not in vars(counting)


def test_a_class_that_names_the_users_env_reads_the_state_being_scored():
    held = make()

    class Careless(gym.ObservationWrapper):
        def observation(self, observation):
            return np.array(held.unwrapped.state)

    held.reset(seed=0)
    assert exact.evaluate(Careless(held), rule).value == exact.evaluate(make(), rule).value
    assert held.unwrapped.state == (4, 0)


def test_what_cannot_be_copied_is_shared_and_stays_open(tmp_path):
    class Stored(gym.ObservationWrapper):
        def observation(self, observation):
            with self.lock:
                return observation * self.database.execute("select 1").fetchone()[0]

        def __del__(self):
            self.database.close()

    stored = Stored(make())
    stored.database, stored.lock = sqlite3.connect(":memory:"), threading.Lock()
    with (tmp_path / "log").open("w") as file:
        env = wrappers.TransformAction(stored, lambda a: print(a, file=file) or a, None)
        for _ in range(2):
            assert exact.evaluate(env, rule).value == exact.evaluate(make(), rule).value
            gc.collect()
    assert (tmp_path / "log").read_text() == ""
    env.reset()


def test_a_policy_that_reads_the_users_own_wrapper_is_warned_of(recwarn):
    env = Counting(make())
    env.reset()
    env.level = 12
    exact.simulate(env, lambda _: [env.level, 5], 2)
    assert not recwarn
    with pytest.warns(UserWarning, match="read Counting.count"):
        exact.simulate(env, lambda _: [12 - env.count, 5], 2)


def test_a_masked_function_gets_the_masks_of_a_wrapper():
    def only(env):
        return np.arange(13 * 49) == 49 * rule(env.unwrapped.state)[0] + 5

    env = ActionMasker(make(actions="flat"), only)
    obedient = exact.masked(lambda _, masks: masks.argmax(axis=-1))
    for policy in (obedient, exact.batched(obedient)):
        assert exact.evaluate(env, policy).value == exact.evaluate(make(), rule).value
        assert exact.simulate(env, policy, 5) == exact.simulate(make(), rule, 5)
