"""Steps per second, beside Gymnasium's CartPole."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym

import inv_envs  # noqa: F401  (registers the ids)
from benchmarks.rows import Line
from benchmarks.timing import Task, race

PEER = "CartPole-v1"
STEPS = 1000
"""The steps in one timed block of a single env."""

COPIES = 1024
VECTOR_STEPS = 100
BATCHES = 10
"""A vector block cycles through this many batches of actions, so they stay in the cache as an
agent's fresh actions would."""

SINGLE_TARGET = 1.5
VECTOR_TARGET = 3.0
VECTOR_TARGETS = {"TwoMarket-v0": 5.0}


def single(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """One env through gym.make, in steps per second."""
    peer = _single_block(PEER)
    for env_id in env_ids:
        ours, theirs = race(_single_block(env_id), peer, rounds=rounds)
        cells = {
            "Env": env_id,
            "Ours": f"{STEPS / ours:,.0f}",
            PEER: f"{STEPS / theirs:,.0f}",
            "Ratio": f"{theirs / ours:.2f}x",
            "Target": f"{SINGLE_TARGET:g}x",
        }
        yield Line(cells, theirs / ours >= SINGLE_TARGET)


def vector(env_ids: list[str], rounds: int) -> Iterator[Line]:
    """gym.make_vec with 1024 copies, in millions of steps per second. Judged with info=False."""
    peer, millions = _vector_block(PEER), COPIES * VECTOR_STEPS / 1e6
    for env_id in env_ids:
        blocks = _vector_block(env_id), _vector_block(env_id, info=False), peer
        with_info, ours, theirs = race(*blocks, rounds=rounds)
        target = VECTOR_TARGETS.get(env_id, VECTOR_TARGET)
        cells = {
            "Env": env_id,
            "With info": f"{millions / with_info:.1f} ({theirs / with_info:.2f}x)",
            "info=False": f"{millions / ours:.1f}",
            PEER: f"{millions / theirs:.1f}",
            "Ratio": f"{theirs / ours:.2f}x",
            "Target": f"{target:g}x",
        }
        yield Line(cells, theirs / ours >= target)


def _single_block(env_id: str) -> Task:
    env = gym.make(env_id)
    actions = _begin(env, STEPS)

    def block() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return block


def _vector_block(env_id: str, **keywords: Any) -> Task:
    envs = gym.make_vec(env_id, COPIES, vectorization_mode="vector_entry_point", **keywords)
    actions = _begin(envs, BATCHES) * (VECTOR_STEPS // BATCHES)

    def block() -> None:
        for action in actions:
            envs.step(action)

    return block


def _begin(env: Any, steps: int) -> list[Any]:
    """Reset an env, and draw its random actions ahead, since sampling is slower than stepping."""
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(steps)]
