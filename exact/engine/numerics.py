"""What the solvers share: tie-breaking, running maxima, and value iteration with its bounds.

Everything maximises. A solver that thinks in costs negates them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from exact.engine.convergence import MAX_ROUNDS, Convergence
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import ConvergenceError
from inv_envs.jit import NO_ALLOCATION, compiled, jitable

TIE = 1e-9
"""Probabilities and other pure numbers this close are equal. For money, use `tie_margin`."""

TOLERANCE = 1e-10
"""Iterations stop once their proven error is this share of the value."""

ROUNDING = 2e-15
"""The rounding allowed for in one sweep, as a share of the largest value."""

MAX_SWEEPS = MAX_ROUNDS


@jitable
def tie_margin(value: Any, scale: float = 0.0) -> Any:
    """How close another amount of money must be to `value` to tie with it, in any unit.

    A value near 0 may be the difference of large amounts, and carry their rounding errors. Give
    their size as `scale`, such as the model's `reward_scale`.
    """
    return np.maximum(1e-11 * scale, 1e-12 * np.abs(value))


def first_max(values: Floats, axis: int = -1, scale: float = 0.0) -> Any:
    """The smallest index that ties with the maximum."""
    best = values.max(axis=axis, keepdims=True)
    return np.argmax(values >= best - tie_margin(best, scale), axis=axis)


def last_max(values: Floats, axis: int = -1, scale: float = 0.0) -> Any:
    """The largest index that ties with the maximum."""
    return values.shape[axis] - 1 - first_max(np.flip(values, axis), axis, scale)


@compiled
def suffix_max(values: Floats, scale: float = 0.0) -> tuple[Floats, Ints]:
    """For each i, the maximum of `values[i:]` and the smallest index that ties with it."""
    best, where = np.empty(len(values)), np.empty(len(values), dtype=np.int64)
    record, index = -np.inf, len(values) - 1
    for i in range(len(values) - 1, -1, -1):
        record = max(record, values[i])
        if values[i] >= record - tie_margin(record, scale):
            index = i
        best[i], where[i] = record, index
    return best, where


def window_max(values: Floats, reach: int, scale: float = 0.0) -> tuple[Floats, Ints]:
    """For each i, the maximum of `values[i : i + reach + 1]` and its smallest index.

    A queue of candidates keeps the time linear, whatever the reach.
    """
    best, where = np.empty(len(values)), np.empty(len(values), dtype=np.int64)
    _fill_window_max(values, reach, scale, best, where, np.empty_like(where))
    return best, where


@compiled(**NO_ALLOCATION)
def _fill_window_max(
    values: Floats, reach: int, scale: float, best: Floats, where: Ints, queue: Ints
) -> None:
    head = tail = 0
    for i in range(len(values) - 1, -1, -1):
        while tail > head and values[queue[tail - 1]] <= values[i]:
            tail -= 1
        queue[tail] = i
        tail += 1
        if queue[head] > i + reach:
            head += 1
        best[i], chosen = values[queue[head]], head
        tied = best[i] - tie_margin(best[i], scale)
        while chosen + 1 < tail and values[queue[chosen + 1]] >= tied:
            chosen += 1
        where[i] = queue[chosen]


class FixedPoint(NamedTuple):
    values: Floats
    error_bound: float
    """Proven, rounding included: on every value if discounted, and on `gain` if not."""
    gain: float = 0.0
    """The average reward per step."""


def value_iteration(
    sweep: Callable[[Floats], Floats],
    values: Floats,
    discount: float,
    start: Any = 0,
    work: float | None = None,
    refine: Callable[[Floats], Floats] | None = None,
) -> FixedPoint:
    """Iterate a discounted Bellman operator until MacQueen's bounds meet, and take their midpoint.

    Args:
        sweep: The operator.
        values: A first guess.
        discount: The operator's discount factor.
        start: The tolerance is relative to `values[start]`, but no tighter than rounding allows.
        work: The arithmetic operations of one sweep; by default ten for each value.
        refine: Improves the values between two sweeps, as by following the last sweep's policy.
            The bounds do not rely on it. Count its operations in `work`.

    Raises:
        TooSlowError: It would not converge within the size limit.
    """
    factor = discount / (1 - discount)
    with Convergence("Value iteration", work or 10 * values.size, MAX_SWEEPS) as watch:
        while True:
            swept = sweep(values)
            lowest, highest, size = _change(swept.ravel(), values.ravel())
            shift, error = factor * (lowest + highest) / 2, factor * (highest - lowest) / 2
            goal = max(TOLERANCE * abs(swept[start] + shift), ROUNDING * factor * size)
            if watch.reached(error, goal):
                # The discount is itself rounded, which `factor` magnifies in the whole value.
                rounding = (1 + factor) * (ROUNDING * size + np.finfo(float).eps * abs(shift))
                return FixedPoint(swept + shift, error + rounding)
            values = refine(swept) if refine else swept


def relative_value_iteration(
    sweep: Callable[[Floats], Floats],
    values: Floats,
    step: float = 0.8,
    work: float | None = None,
    refine: Callable[[Floats], Floats] | None = None,
) -> FixedPoint:
    """Iterate an undiscounted Bellman operator until Odoni's bounds on the gain meet.

    Args:
        sweep: The operator.
        values: A first guess.
        step: Below 1 it damps the iteration, without which a periodic chain never settles.
        work: The arithmetic operations of one sweep; by default ten for each value.
        refine: Improves the values between two sweeps, as by following the last sweep's policy.
            The bounds do not rely on it. Count its operations in `work`.

    Raises:
        TooSlowError: It would not converge within the size limit.
    """
    rounding = 0.0
    with Convergence("Value iteration", work or 10 * values.size, MAX_SWEEPS) as watch:
        while True:
            swept = sweep(values)
            lowest, highest, size = _change(swept.ravel(), values.ravel())
            gain, error = (lowest + highest) / 2, (highest - lowest) / 2
            rounding = max(rounding, ROUNDING * size)
            if watch.reached(error, max(TOLERANCE * abs(gain) / 10, 2 * rounding)):
                return FixedPoint(values, error + rounding, gain)
            values = values + step * (swept - values)
            values -= values.flat[0]
            values = refine(values) if refine else values


@compiled
def _change(new: Floats, old: Floats) -> tuple[float, float, float]:
    """The least and greatest change, and the largest new value in size."""
    lowest, highest, size = np.inf, -np.inf, 0.0
    for i in range(len(new)):
        if not np.isfinite(new[i]):
            raise ConvergenceError("Value iteration met a value that is not finite.")
        lowest, highest = min(lowest, new[i] - old[i]), max(highest, new[i] - old[i])
        size = max(size, abs(new[i]))
    return lowest, highest, size
