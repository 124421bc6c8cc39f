"""Clark and Scarf's decomposition: one problem in one dimension for each echelon.

Echelon j pays c(x) = (its holding cost less that of the stage above) x on its stock x, and the
shop also pays (backorder_cost + its holding cost) on a backlog. With D(k) the demand of the next k
periods, L the lead time into the stage, and a prime for a later period,

    F(y) = E[c(y - D(L)) + P'(y - D(L))] + E C'(y - D(1))     the cost of raising its position to y
    S    = the least y that minimises F
    C(x) = F(max(x, S))
    P(u) = F(min(u, S)) - F(S)

P is what an echelon loses when it can reach only u. The echelon above pays it, so the P' in an
echelon's F is that of the echelon below.

Stages and periods count from 0 here. A period's tables run from the deepest backlog that can have
arisen by then up to `max_position`, so no expectation reads beyond the edge of a table.
"""

from functools import partial

import numpy as np

from exact.engine._optimum import Optimum, Stages
from exact.engine.numerics import first_max
from exact.limits import Size
from exact.models.serial_chain._echelons import (
    largest_shipments,
    positions,
    raised_positions,
    shipments_up_to,
)
from inv_envs.arrays import Floats, Ints
from inv_envs.models.serial_chain import SerialChain


def size(model: SerialChain) -> Size:
    """A table for each stage and period, and a convolution for each period of a lead time."""
    entries = model.horizon * (model.max_position + model.most_demand(model.horizon) // 2 + 1)
    outcomes = max(model.noise(index).size for index in range(model.noise_count))
    convolutions = sum(model.lead_times) + model.stages
    return Size(int(entries) * model.stages, int(entries) * convolutions * outcomes)


class _Decomposition:
    """The solved echelons. The methods take whole non-terminal states, one per row.

    Attributes:
        levels: S, by stage and period. It is the lowest position where nothing should be shipped.
        lowest: The lowest position that can occur in each period, and after the last.
    """

    def __init__(self, model: SerialChain) -> None:
        self.model = model
        self.lowest = -model.most_demand(np.arange(model.horizon + 1))
        self.levels = np.empty((model.stages, model.horizon), dtype=np.int64)
        # Each stage's row holds its F for all the periods, end to end.
        self._firsts = np.cumsum([0, *(model.max_position + 1 - self.lowest[:-1])])
        self._costs = np.empty((model.stages, self._firsts[-1]))
        for stage, lead_time in enumerate(model.lead_times):
            onward = np.zeros(len(self._grid(model.horizon)))
            for period in reversed(range(model.horizon)):
                costs = self._table(stage, period)
                costs[:] = self._due(stage, period, lead_time) + self._before_demand(onward, period)
                best = first_max(-costs, scale=model.reward_scale)
                self.levels[stage, period] = self.lowest[period] + best
                onward = costs.copy()
                onward[:best] = costs[best]

    def rule(self, states: Ints) -> Ints:
        """Raise each position towards its level, as far as the stock above allows."""
        return shipments_up_to(self.model, states, self.levels.T[self.model.horizon - states[:, 0]])

    def losses_by_stage(self, states: Ints, actions: Ints) -> Floats:
        """Each stage's share of V* - Q*, with one column for each stage."""
        model = self.model
        periods = model.horizon - states[:, 0]
        now = positions(model, states)
        best = np.clip(self.levels.T[periods], now, now + largest_shipments(model, states))
        chosen = raised_positions(model, states, actions)
        return np.maximum(self._look_up(periods, chosen) - self._look_up(periods, best), 0.0)

    def losses(self, states: Ints, actions: Ints) -> Floats:
        """V* - Q*."""
        return self.losses_by_stage(states, actions).sum(axis=1)

    def values(self, states: Ints) -> Floats:
        """Minus the sum of each echelon's C, and of what its earlier shipments have settled."""
        model = self.model
        periods = model.horizon - states[:, 0]
        now = positions(model, states)
        costs = self._look_up(periods, np.maximum(now, self.levels.T[periods])).sum(axis=1)
        for period in np.unique(periods):
            rows = np.flatnonzero(periods == period)
            for stage, lead_time in enumerate(model.lead_times):
                first, end = model.pipeline_starts[stage : stage + 2]
                for ahead in range(lead_time):
                    arrived = now[rows, stage] - states[rows, first + ahead : end].sum(axis=1)
                    costs[rows] += self._due(stage, period, ahead)[arrived - self.lowest[period]]
        return -costs

    def _grid(self, period: int) -> Ints:
        return np.arange(self.lowest[period], self.model.max_position + 1)

    def _table(self, stage: int, period: int) -> Floats:
        return self._costs[stage, self._firsts[period] : self._firsts[period + 1]]

    def _look_up(self, periods: Ints, raised: Ints) -> Floats:
        zeros = self._firsts[periods] - self.lowest[periods]
        return self._costs[np.arange(self.model.stages), zeros[:, None] + raised]

    def _before_demand(self, later: Floats, period: int) -> Floats:
        """The expectation, over one period's demand, of a table of the next period."""
        return np.convolve(later, self.model.noise(period).pmf, "valid")

    def _due(self, stage: int, period: int, ahead: int) -> Floats:
        """E[c + P'] of a stock after the demand of `ahead` periods. With none, c is past."""
        model, then = self.model, period + ahead
        if then > model.horizon:
            return np.zeros(len(self._grid(period)))
        stock = self._grid(then)
        costs = np.zeros(len(stock))
        if ahead > 0:
            holding = (*model.holding_costs, 0.0)
            costs += (holding[stage] - holding[stage + 1]) * stock
            if stage == 0:
                costs += (model.backorder_cost + holding[0]) * np.maximum(-stock, 0)
        if stage > 0 and then < model.horizon:
            below = self._table(stage - 1, then)
            best = self.levels[stage - 1, then] - self.lowest[then]
            costs[:best] += below[:best] - below[best]
        for earlier in reversed(range(period, then)):
            costs = self._before_demand(costs, earlier)
        return costs


def solve(model: SerialChain) -> Optimum:
    solved = _Decomposition(model)
    levels = np.where(solved.levels > solved.lowest[:-1], solved.levels, -np.inf)
    return Optimum(
        value=float(solved.values(model.start.table[0])[0]),
        values=solved.values,
        rule=solved.rule,
        structure={"order_up_to": levels.tolist()},
        losses=solved.losses,
        stages=Stages(levels, partial(raised_positions, model), solved.losses_by_stage),
    )
