"""A learner of your own for the benchmark: the cross-entropy method on a linear policy.

inv-envs benchmark --track sample --learner own_learner.py --actions continuous --normalize
Add `--hyper elite=0.1` for another setting.
"""

import gymnasium as gym
import numpy as np

import baselines
import exact


def linear(weights):
    return exact.batched(lambda seen: (seen @ weights[1:] + weights[0]).clip(-1, 1))


def learn(env, seed, elite=0.2, copies=64, rounds=16, length=128):  # at most 131,072 steps
    envs, rng = gym.make_vec(env.spec, copies, info=False), np.random.default_rng(seed)
    shape = (env.observation_space.shape[0] + 1, env.action_space.shape[0])
    mean, spread = np.zeros(shape), np.full(shape, 0.3)
    for done in range(1, rounds + 1):
        weights, earned = rng.normal(mean, spread, (copies, *shape)), np.zeros(copies)
        seen, _ = envs.reset(seed=[int(rng.integers(2**31))] * copies)  # the same luck for all
        for _ in range(length):
            actions = np.einsum("ci,cia->ca", seen, weights[:, 1:]) + weights[:, 0]
            seen, rewards, *_ = envs.step(actions.clip(-1, 1))
            earned += rewards
        best = weights[np.argsort(earned)[-round(elite * copies) :]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.01
        if done % 4 == 0:
            baselines.checkpoint(linear(mean))
    return linear(mean)
