"""Step the vector env inside `jax.lax.scan`, and score the jitted policy exactly.

The env runs on the host, so the scan reaches it through a callback. It needs the `libraries` extra.
"""

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import io_callback

import exact

COPIES, PERIODS = 256, 12
envs = gym.make_vec("TwoMarket-v0", COPIES, actions="continuous", normalize=True, info=False)
SEEN = jax.ShapeDtypeStruct(envs.observation_space.shape, jnp.float32)
EARNED = jax.ShapeDtypeStruct((COPIES,), jnp.float32)


def host_step(actions):
    observations, rewards, *_ = envs.step(np.asarray(actions))
    return observations, rewards.astype(np.float32)


@jax.jit
def act(weights, observation):
    return jnp.tanh(observation @ weights[1:] + weights[0])


@jax.jit
def returns(population, observations):
    """The discounted return of one episode, in which each copy has weights of its own."""

    def step(seen, _):
        actions = jax.vmap(act)(population, seen)
        return io_callback(host_step, (SEEN, EARNED), actions, ordered=True)

    _, rewards = jax.lax.scan(step, observations, length=PERIODS)
    return envs.gamma ** jnp.arange(PERIODS) @ rewards


def main(rounds=100, pairs=COPIES // 2):
    """An evolution strategy. Two copies with opposite noise meet the same demands."""
    weights = jnp.zeros((SEEN.shape[1] + 1, envs.single_action_space.shape[0]))
    for done, key in enumerate(jax.random.split(jax.random.key(0), rounds)):
        noise = 0.1 * jax.random.normal(key, (pairs, *weights.shape))
        population = jnp.concatenate([weights + noise, weights - noise])
        observations, _ = envs.reset(seed=2 * list(range(done * pairs, (done + 1) * pairs)))
        earned = np.asarray(returns(population, observations))  # waits for the last step
        gains = earned[:pairs] - earned[pairs:]
        weights += (1 - done / rounds) * jnp.tensordot(gains / gains.std(), noise, 1) / pairs
    score = exact.evaluate(envs, exact.batched(lambda seen: act(weights, seen)))
    print(f"The gap is {score.gap:.2%}.")
    return score


if __name__ == "__main__":
    main()
