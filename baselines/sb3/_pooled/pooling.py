"""From a rollout to one target for each observation, and one advantage for each action in it."""

from typing import NamedTuple

import numpy as np

from baselines.sb3._pooled.rollouts import Distinct, Rollout
from inv_envs.arrays import Floats, Ints

PRIOR_TRIES = 4
"""An observation's mean advantage is shrunk towards 0, as if by this many more tries."""


class Pool(NamedTuple):
    """What a rollout teaches. Each kind of weight sums to 1.

    Attributes:
        targets, target_weights: The critic's, for each observation that was acted on.
        rows, actions: The distinct pairs of an observation's row and an action drawn there.
        advantages, weights: Of those pairs.
        variance: Of a single step's advantage.
    """

    targets: Floats
    target_weights: Floats
    rows: Ints
    actions: Ints
    advantages: Floats
    weights: Floats
    variance: float


def advantages_of(
    rollout: Rollout, values: np.ndarray, gamma: float, gae_lambda: float, *, centred: bool
) -> Floats:
    """The generalised advantage estimates, by period and copy.

    Args:
        rollout: The steps.
        values: The critic's, for each of the rollout's observations.
        gamma, gae_lambda: As in PPO.
        centred: Take the mean off the one-step errors. Where no episode terminates, that changes
            no choice. The critic then learns values up to a constant, which exist at `gamma` 1.
    """
    values = np.append(values, 0.0)  # where TERMINAL points
    errors = rollout.rewards + gamma * values[rollout.after] - values[rollout.before]
    if centred:
        errors -= errors.mean()
    carried = gamma * gae_lambda * ~rollout.ended
    for t in reversed(range(len(errors) - 1)):
        errors[t] += carried[t] * errors[t + 1]
    return errors


def luck_of(advantages: Floats, group_size: int) -> Floats:
    """For each step, the mean advantage of the others in its group, who met the same demands."""
    own = advantages.reshape(-1, group_size)
    totals = own @ np.ones((group_size, 1))
    return ((totals - own) / max(group_size - 1, 1)).reshape(advantages.shape)


def pool(
    rollout: Rollout,
    values: np.ndarray,
    advantages: Floats,
    luck: Floats,
    *,
    pairing: float,
    visit_power: float,
) -> Pool:
    """Average the steps that share an observation, or an observation and a drawn action.

    The keywords are those of `PooledPPO`.
    """
    before, advantages, luck = rollout.before.ravel(), advantages.ravel(), luck.ravel()
    visits = np.bincount(before)
    targets = values[: len(visits)] + np.bincount(before, advantages - pairing * luck) / visits
    per_visit = visits ** (visit_power - 1.0)

    rows = before[rollout.explored]
    gains = (advantages - luck)[rollout.explored]
    gains -= gains.mean()
    gains -= (np.bincount(rows, gains) / (np.bincount(rows) + PRIOR_TRIES))[rows]
    pairs, firsts = Distinct().add(np.column_stack([rows, rollout.draws]).astype(np.uint32))
    tries = np.bincount(pairs)
    rows = rows[firsts]
    return Pool(
        targets,
        _shares(visits * per_visit),
        rows,
        rollout.draws[firsts],
        np.bincount(pairs, gains) / tries,
        _shares(tries * per_visit[rows]),
        float(gains.var()),
    )


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum()
