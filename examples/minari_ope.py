"""Record a Minari data set, and hold an off-policy estimate from it against the exact truth.

It needs the `libraries` extra. The data set goes to a temporary folder.
"""

import os
import tempfile

import gymnasium as gym
import minari
import numpy as np

import exact

NOISE = 0.3
"""The share of the recorded decisions that are made at random."""


class SameKeys(minari.StepDataCallback):
    """Minari needs the same infos at a reset as at a step, and a reset has none to give."""

    def __call__(self, env, obs, info, *args, **kwargs):
        blank = dict.fromkeys(env.unwrapped.model.info_names, np.nan)
        return super().__call__(env, obs, blank | info, *args, **kwargs)


def record(env, policy, episodes, rng):
    """A data set of episodes in which `policy` sometimes gives way to a random action."""
    recorder = minari.DataCollector(env, SameKeys, record_infos=True)
    for _ in range(episodes):
        observation, _ = recorder.reset(seed=int(rng.integers(2**31)))
        ended = False
        while not ended:
            explores = rng.random() < NOISE
            action = rng.integers(env.action_space.n) if explores else policy(observation)
            observation, _, terminated, truncated, _ = recorder.step(action)
            ended = terminated or truncated
    return recorder.create_dataset(
        "inventory/two-market/noisy-v0",
        eval_env=env,
        algorithm_name="a fixed rule with noise",
        description="Three periods of TwoMarket-v0.",
    )


def importance_sampling(dataset, policy, gamma):
    """The policy's value and its standard error, by per-decision importance sampling."""
    chance = 1 - NOISE + NOISE / dataset.action_space.n  # that the recorder did as the policy does
    returns = []
    for episode in dataset.iterate_episodes():
        agrees = [policy(seen) for seen in episode.observations[:-1]] == episode.actions
        weights = np.cumprod(agrees / chance) * gamma ** np.arange(len(agrees))
        returns.append(weights @ episode.rewards)
    return np.mean(returns), np.std(returns, ddof=1) / np.sqrt(len(returns))


def main(episodes=1000):
    env = gym.make("TwoMarket-v0", horizon=3, actions="flat")
    policy = exact.solve(env).policy
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        dataset = record(env, policy, episodes, np.random.default_rng(0))
        print("Recorded with each step:", ", ".join(dataset[0].infos))
        estimate, error = importance_sampling(dataset, policy, env.unwrapped.gamma)
        truth = exact.value_of(dataset.recover_environment(), policy)
    print(f"Importance sampling gives {estimate:,.0f} +- {error:,.0f}. The truth is {truth:,.0f}.")
    return estimate, error, truth


if __name__ == "__main__":
    main()
