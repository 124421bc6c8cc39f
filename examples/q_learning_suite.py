"""Score a tabular Q-learner with one call. Any library's agent plugs in the same way.

A table suits only the instances with few states and actions. For a learner that can take them
all, leave the list out of `score_suite`.
"""

import gymnasium as gym
import numpy as np

import baselines
import exact

SMALL = ["PriorityDemand-v0", "LostSales-v0", "MakeToStockLostSales-v0"]

MEMORY = 30
"""The learning rate of a state and action halves over its first this many uses."""


def q_learning(env: gym.Env, seed: int, copies: int = 256, steps: int = 40_000):
    """Learn from many copies of the env at once, and return the greedy policy."""
    envs, rng = gym.make_vec(env.spec, copies, info=False), np.random.default_rng(seed)
    low, high, choices = env.observation_space.low, env.observation_space.high, env.action_space.n
    q = np.zeros((*(high - low + 1), choices))
    uses = np.zeros(q.shape)
    # Copy i gets the stream seed + i, so runs on the seeds 0, 1, 2 must draw seeds far apart.
    observations, _ = envs.reset(seed=int(rng.integers(2**31)))
    states, ended = tuple((observations - low).T), np.zeros(copies, dtype=bool)
    for step in range(steps):
        explores = rng.random(copies) < 0.5 * (1 - step / steps)
        actions = np.where(explores, rng.integers(choices, size=copies), q[states].argmax(axis=1))
        observations, rewards, terminated, truncated, _ = envs.step(actions)
        after, pairs = tuple((observations - low).T), (*states, actions)
        errors = rewards + envs.gamma * ~terminated * q[after].max(axis=1) - q[pairs]
        # A copy whose episode had ended spent this step on its reset, so it teaches nothing.
        uses[pairs] += ~ended
        q[pairs] += ~ended * errors * MEMORY / (uses[pairs] + MEMORY)
        states, ended = after, terminated | truncated
    greedy = q.argmax(axis=-1)
    return exact.batched(lambda observations: greedy[tuple((observations - low).T)])


if __name__ == "__main__":
    print(baselines.score_suite(q_learning, SMALL, actions="flat"))
