"""Tabular Q-learning, and the short list of actions that a value-based learner chooses from."""

import itertools
import math
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.spatial import KDTree

import exact
from baselines._checkpoints import checkpoint
from inv_envs._encoding.encoding import Encoding
from inv_envs._model.model import Model
from inv_envs.arrays import Ints


def action_grid(model: Model, most: int) -> Ints:
    """At most `most` of the model's actions, one per row, spread evenly over its continuous box.

    A learner with one value for each action cannot take a million of them. A model with few
    enough actions keeps them all.
    """
    encoding = Encoding(model, "continuous")
    layout, counts = encoding.action, [1] * len(encoding.action.sizes)
    while growing := [
        i
        for i, count in enumerate(counts)
        if count < layout.sizes[i] and math.prod(counts) // count * (count + 1) <= most
    ]:
        counts[min(growing, key=counts.__getitem__)] += 1
    values = []
    for i, count in enumerate(counts):
        box = np.repeat(np.linspace(-1, 1, count)[:, None], len(counts), axis=1)
        spread = np.unique(layout.shown(encoding.decode(box))[:, i])
        whole = np.arange(layout.low[i], layout.high[i] + 1)
        values.append(whole if count == len(whole) else spread)
    return layout.filled(np.array(list(itertools.product(*values))))


def q_learning(
    env: Any,
    seed: int,
    *,
    steps: int,
    num_envs: int = 16,
    grid: int = 16,
    memory: float = 10.0,
    exploration: float = 0.5,
    checkpoints: int = 1,
) -> Any:
    """Learn a table of action values over the states that are met.

    Args:
        env: From `gym.make`.
        seed: For the envs and the exploration.
        steps: The most env steps to take.
        num_envs: The copies that are stepped together.
        grid: The most actions to choose among; see `action_grid`.
        memory: The learning rate of a state and action halves over its first this many uses.
        exploration: The first chance of a random action. It falls in a straight line to 0.
        checkpoints: The points of its curve in a benchmark run, counting the final policy.

    Returns:
        The greedy policy. In a state that it never met, it acts as in the nearest that it did.
    """
    envs = gym.make_vec(env.spec, num_envs, info=False)
    rng, encoding = np.random.default_rng(seed), env.unwrapped.encoding
    actions = encoding.encode(action_grid(encoding.model, grid))
    values: dict[tuple[float, ...], dict[int, float]] = {}
    uses: dict[tuple[tuple[float, ...], int], int] = {}

    def best(state: tuple[float, ...]) -> int:
        return max(values[state], key=values[state].__getitem__)

    def greedy() -> Any:
        nearest, choices = KDTree(list(values)), actions[[best(state) for state in values]]
        return exact.batched(lambda observations: choices[nearest.query(observations)[1]])

    states = list(map(tuple, envs.reset(seed=int(rng.integers(2**31)))[0].tolist()))
    ended, rounds = np.zeros(num_envs, dtype=bool), steps // num_envs
    for done in range(rounds):
        if done and done % math.ceil(rounds / checkpoints) == 0:
            checkpoint(greedy())
        chosen = rng.integers(len(actions), size=num_envs)
        for i in np.flatnonzero(rng.random(num_envs) >= exploration * (1 - done / rounds)):
            if states[i] in values:
                chosen[i] = best(states[i])
        observations, rewards, terminated, truncated, _ = envs.step(actions[chosen])
        afters = list(map(tuple, observations.tolist()))
        for i in np.flatnonzero(~ended):  # the others spent this step on their reset
            state, action, target = states[i], int(chosen[i]), float(rewards[i])
            if not terminated[i] and afters[i] in values:
                target += env.unwrapped.gamma * max(values[afters[i]].values())
            row, used = values.setdefault(state, {}), uses.get((state, action), 0)
            old = row.get(action, target)
            row[action] = old + (target - old) * memory / (used + memory)
            uses[state, action] = used + 1
        states, ended = afters, terminated | truncated
    return greedy()
