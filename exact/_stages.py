"""Where a policy loses on a supply chain: its regret by stage and period."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exact._estimate import _spread
from exact._gap_estimate import GapEstimate
from exact._sampling import gamma_interval
from exact.score import Score
from inv_envs.arrays import Floats
from inv_envs.errors import InputError


@dataclass(frozen=True, eq=False)
class RegretByStage:
    """Arrays with a row for each stage, from the shop up, and a column for each period.

    Attributes:
        regret: In money. It sums to the policy's regret.
        positions: The mean position that the policy raises each echelon to.
        best_positions: The mean that the best decisions would reach from the same states. It is
            below the level where the stage above runs short, and above it where there is too much.
        levels: The optimal levels; minus infinity where nothing should be shipped.
        intervals: For an estimate, the two ends of each of `totals`. None for an exact score.
    """

    regret: Floats
    positions: Floats
    best_positions: Floats
    levels: Floats
    intervals: Floats | None

    @property
    def totals(self) -> Floats:
        """Each stage's regret over all the periods."""
        return self.regret.sum(axis=1)

    def summary(self) -> list[dict[str, Any]]:
        """For each stage: `regret`, its `low` and `high` if estimated, and the mean `excess`.

        The excess is the policy's position less the best one, so it is negative if too little is
        shipped. It can hide mistakes of both signs.
        """
        excess = np.nanmean(self.positions - self.best_positions, axis=1)
        columns = {"stage": np.arange(1, len(excess) + 1), "regret": self.totals}
        if self.intervals is not None:
            columns |= {"low": self.intervals[:, 0], "high": self.intervals[:, 1]}
        columns["excess"] = excess
        return [{name: x[row].item() for name, x in columns.items()} for row in range(len(excess))]


def regret_by_stage(result: Score | GapEstimate) -> RegretByStage:
    """Split a policy's regret on a supply chain by stage and period.

    >>> import exact
    >>> found = exact.estimate_gap("SerialChain-v0", lambda obs: [5, 5], episodes=20)
    >>> regret_by_stage(found).regret.shape
    (2, 12)

    Args:
        result: From `exact.evaluate` or `exact.estimate_gap`.

    Raises:
        InputError: The model's losses do not split by stage.
    """
    model, optimum = result.solution.model, result.solution.optimum
    stages = optimum.stages
    if stages is None:
        raise InputError(
            f"The losses of {type(model).__name__} do not split by stage. Use mistakes(), or an "
            "exact score's regret_by_state."
        )
    states, actions, weights = result.visits.states, result.visits.actions, result.visits.weights
    horizon = stages.levels.shape[1]
    periods = horizon - states[:, model.clock]

    def by_period(amounts: Any) -> Floats:
        return np.array([np.bincount(periods, weights * own, horizon) for own in amounts.T])

    uses = np.bincount(periods, weights, horizon)
    uses = np.where(uses > 0, uses, np.nan)
    losses = stages.losses(states, actions)
    intervals = None
    if isinstance(result, GapEstimate):
        intervals = np.array([_interval(result, own) for own in losses.T])
    return RegretByStage(
        regret=by_period(losses),
        positions=by_period(stages.positions(states, actions)) / uses,
        best_positions=by_period(stages.positions(states, optimum.rule(states))) / uses,
        levels=stages.levels.copy(),
        intervals=intervals,
    )


def _interval(found: GapEstimate, losses: Floats) -> tuple[float, float]:
    """The interval of one stage's regret. A mistake that was not seen may be any stage's."""
    whole = found.visits
    error, freedom, largest = _spread(
        found.solution.model, replace(whole, losses=losses), found.episode
    )
    unseen = max(largest, float((whole.weights * whole.losses).max())) or found.regret_interval[1]
    regret = float(whole.weights @ losses)
    low, high = gamma_interval(regret, error, freedom, unseen, found.confidence)
    return low, high if math.isfinite(found.regret_interval[1]) else math.inf
