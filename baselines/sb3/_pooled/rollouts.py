"""`PooledPPO`'s rollouts, in which the actor meets each distinct observation only once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

from baselines.sb3._pooled.choosing import Chooser
from baselines.sb3.ordinal import OrdinalPolicy
from baselines.sb3.vec_env import ArrayStep, Sb3VecEnv
from exact.engine.numbering import Numbering, scramble
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.jit import compiled

TERMINAL = -1
"""The number of what follows the last step of an episode that has terminated."""


class Rollout(NamedTuple):
    """Steps by period and copy. They name each observation by its row in `observations`.

    Attributes:
        observations: The distinct ones. Those that were acted on come first.
        outputs, ranges: The actor's, for those that were acted on.
        before, after: The two observations of each step.
        explored, draws: The steps that drew their action, as flat indices, and what they drew.
    """

    observations: np.ndarray
    outputs: np.ndarray
    ranges: np.ndarray
    before: Ints
    after: Ints
    rewards: Floats
    ended: Bools
    explored: Ints
    draws: Ints


class Distinct:
    """Numbers rows of 32-bit entries in order of first appearance, by a 64-bit digest."""

    def __init__(self) -> None:
        self._numbering = Numbering()

    def add(self, rows: np.ndarray) -> tuple[Ints, Ints]:
        """Each row's number, and the index at which each new number first appears."""
        known = len(self._numbering)
        numbers = self._numbering.add(_digests(np.ascontiguousarray(rows).view(np.uint32)))
        return numbers, _firsts(numbers, known, len(self._numbering))


@torch.no_grad()
def play(
    env: Sb3VecEnv,
    policy: OrdinalPolicy,
    shown: np.ndarray,
    steps: int,
    explore: float,
    rng: np.random.Generator,
    go_on: Callable[[ArrayStep], bool],
) -> Rollout | None:
    """Step every copy `steps` times, or return None as soon as `go_on` says no to a step.

    At each step, a random share `explore` of the copies draw their actions. The rest take the mode.
    """
    copies = env.num_envs
    fields = len(policy.heads)
    chooser = Chooser(policy.heads)
    outputs = np.empty((steps * copies, sum(policy.action_dist.widths)), dtype=np.float32)  # type: ignore[attr-defined]
    ranges = np.empty((steps * copies, 2, fields), dtype=np.float32)
    modes = np.empty((steps * copies, fields), dtype=np.int64)
    distinct = Distinct()
    observations: list[np.ndarray] = []

    def number(rows: np.ndarray) -> tuple[Ints, Ints]:
        numbers, firsts = distinct.add(rows)
        observations.append(rows.take(firsts, axis=0))
        return numbers, firsts

    order = np.tile(rng.permutation(copies), 2)
    explorers = max(1, round(explore * copies))
    before, taken, explored, draws = [], [], [], []
    for t in range(steps):
        numbers, firsts = number(shown)
        if len(firsts):
            new = slice(numbers[firsts[0]], numbers[firsts[-1]] + 1)
            seen = torch.from_numpy(observations[-1])
            outputs[new] = policy.outputs(seen).numpy()
            # The env's spans are the policy's own, at a fraction of the cost.
            spans = env.env.action_spans()[:, firsts] if policy.masked_as else policy.ranges(seen)
            ranges[new] = np.asarray(spans).swapaxes(0, 1)
            modes[new] = chooser.modes(outputs[new], ranges[new])
        actions = modes.take(numbers, axis=0)
        which = order[rng.integers(copies) :][:explorers]
        rows = numbers[which]
        draws.append(chooser.draws(outputs.take(rows, axis=0), ranges.take(rows, axis=0), rng))
        actions[which] = draws[-1]
        explored.append(t * copies + which)
        before.append(numbers)
        taken.append(env.step_arrays(actions))
        if not go_on(taken[-1]):
            return None
        shown = taken[-1].observations

    acted_on = sum(map(len, observations))
    after = np.array([*before[1:], number(shown)[0]])
    for row, (*_, endings, _) in zip(after, taken, strict=True):
        last = number(endings.observations)[0]
        row[endings.copies] = np.where(endings.is_truncated, last, TERMINAL)
    return Rollout(
        np.concatenate(observations),
        outputs[:acted_on],
        ranges[:acted_on],
        np.array(before),
        after,
        np.array([step.rewards for step in taken]),
        np.array([step.ended for step in taken]),
        np.concatenate(explored),
        np.concatenate(draws),
    )


@compiled
def _digests(words: Any) -> Ints:
    keys = np.empty(len(words), dtype=np.int64)
    for i in range(len(words)):
        key = np.uint64(0)
        for j in range(words.shape[1]):
            key = scramble(key ^ np.uint64(words[i, j]))
        keys[i] = np.int64(key)
    return keys


@compiled
def _firsts(numbers: Ints, known: int, count: int) -> Ints:
    firsts = np.empty(count - known, dtype=np.int64)
    for i in range(len(numbers) - 1, -1, -1):
        if numbers[i] >= known:
            firsts[numbers[i] - known] = i
    return firsts
