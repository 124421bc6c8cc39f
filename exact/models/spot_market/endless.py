"""Policy iteration for the infinite horizon, where value iteration alone can be very slow."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from exact.limits import max_operations, max_size
from exact.models.spot_market._period import Decision, Period
from exact.progress import progress
from inv_envs.arrays import Floats, Ints

SLOW_DISCOUNT = 0.99
"""Up to this discount, value iteration needs at most a few thousand sweeps."""

_MOST_ROUNDS = 40


def policy_iteration(now: Period, step: Callable[[Floats], Decision], values: Floats) -> Floats:
    """Values that are optimal but for a constant, from which value iteration proves its bound.

    Each round solves one banded linear system for a correction. Constants are left out throughout,
    since they grow as 1 / (1 - discount) and would drown the differences in rounding. If the system
    would pass the size limit, `values` are returned as they are.
    """
    count = len(values)
    down, up = len(now.total_exceeds) - 1, min(now.capacity, count - 1)
    work = _MOST_ROUNDS * count * down * (down + up)
    if 3 * count * (down + up + 1) > max_size() or work > max_operations():
        return values
    best, least_error, actions = values, np.inf, np.empty(0, dtype=np.int64)
    for _ in progress(iter(range(_MOST_ROUNDS)), "Policy iteration"):
        decision = step(values)
        change = decision.values - values
        error, is_settled = np.ptp(change), np.array_equal(decision.actions, actions)
        if is_settled and error >= least_error / 2:
            break
        if error < least_error:
            best, least_error = values, error
        actions = decision.actions
        band = -now.model.discount * _chances(now, actions, down, up)
        band[up] += 1
        values = values + linalg.solve_banded((down, up), band, change - np.median(change))
        values -= values[0]
    return best


def _chances(now: Period, actions: Ints, down: int, up: int) -> Floats:
    """The chance of each next inventory from each inventory, laid out for `solve_banded`.

    The j-th unit of a stock survives a period for certain if it is protected, unless contract
    demand reaches it if it is retained, and unless total demand does otherwise.
    """
    produce, retain, protect = actions
    band, survived = np.zeros((down + up + 1, len(produce))), np.zeros(len(produce))
    for sold in range(down + 1):
        unit = now.stocks + produce - sold
        taken = np.where(unit <= retain, now.primary_exceeds[sold], now.total_exceeds[sold])
        survives, rows = np.where(unit <= protect, 1.0, 1 - taken), unit >= 0
        band[up + sold - produce[rows], unit[rows]] = (survives - survived)[rows]
        survived = survives
    return band
