"""What `exact.estimate_gap` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from exact.engine.numbering import scramble
from exact.registry import solver_of
from exact.regret import Mistake, _mistakes
from exact.solution import Solution
from exact.visits import Form, Visits
from inv_envs.arrays import Ints

_SUMMARY = (
    *("value", "optimal_value", "regret", "gap"),
    *("low", "high", "standard_error", "episodes", "decisions"),
)


@dataclass(frozen=True, eq=False, repr=False)
class GapEstimate:
    """A policy's gap, estimated from the exact losses of a sample of its decisions.

    Attributes:
        gap: `regret / |optimal_value|`, a fraction; NaN if the optimum is zero.
        low, high: The gap's interval, at this `confidence`.
        standard_error: Of the gap.
        regret: The estimate of `optimal_value - value`, in money.
        regret_interval: Its interval, which has a meaning even if the optimum is zero.
        episodes: How many were priced.
        decisions: How many the policy was asked for, those of a warm-up included.
        unreadable: How many of its replies `AsText` could not read.
        visits: One row for each priced decision. Its weights times its losses sum to `regret`.
        episode: The number of the episode of each of those rows.
        solution: The optimum that priced them.
    """

    gap: float
    low: float
    high: float
    confidence: float
    standard_error: float
    regret: float
    regret_interval: tuple[float, float]
    episodes: int
    decisions: int
    unreadable: int
    visits: Visits
    episode: Ints
    solution: Solution

    @property
    def optimal_value(self) -> float:
        """The best that any policy achieves. It is exact."""
        return self.solution.value

    @property
    def value(self) -> float:
        """The estimate of the policy's criterion from `reset()`."""
        return self.optimal_value - self.regret

    @property
    def optimal_share(self) -> float:
        """The share of the priced decisions, by weight, that were optimal."""
        return self.visits.share(self.visits.losses == 0)

    @cached_property
    def common(self) -> Visits:
        """`visits`, with one row for each distinct state and action."""
        first, group = distinct(self.visits.states, self.visits.actions)
        rows = self.visits[first]
        weights = np.bincount(group, self.visits.weights).astype(float)
        return Visits(rows.states, rows.actions, weights, rows.losses)

    @cached_property
    def form(self) -> Form:
        """The levels that these decisions imply, and how far they obey the paper's theorems."""
        model = self.solution.model
        return solver_of(model).recover(model, self.common)

    def mistakes(self, count: int = 5) -> list[Mistake]:
        """The `count` most expensive mistakes that were seen, worst first."""
        wrong = self.common[self.common.losses > 0]
        worst = np.argsort(-wrong.weights * wrong.losses, kind="stable")[:count]
        return _mistakes(self.solution, wrong[worst])

    def summary(self) -> dict[str, float]:
        """What `Score.summary` holds, with the gap's interval and the size of the sample."""
        return {name: getattr(self, name) for name in _SUMMARY} | {"estimated": True}

    def __repr__(self) -> str:
        return (
            f"GapEstimate(gap={self.gap:.4%}, {100 * self.confidence:g}% interval {self.low:.4%} "
            f"to {self.high:.4%}, from {self.decisions:,} decisions)"
        )


def distinct(states: Ints, actions: Ints) -> tuple[Ints, Ints]:
    """One row for each distinct pair, and for every row the position of its pair among those."""
    rows = np.hstack([states, actions]).astype(np.uint64)
    keys: Any = np.zeros(len(rows), dtype=np.uint64)
    for column in rows.T:  # a 64-bit hash, since sorting whole rows is several times slower
        keys = scramble(keys + column + np.uint64(1))
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first, group
