"""The recursion over production, retention and protection. It does not assume concavity.

With V the value of an inventory x in a period, V' the next period's (0 after the last) and D1, D2
the two demands, the recursion over the stock y, the retention z and the protection w <= z is

    V(x) = max over x <= y <= x + capacity, z and w of  J(y, z, w) - unit_cost (y - x)
    J(y, z, w) = E[primary_price s1 - lost_sales_penalty (D1 - s1) + secondary_price s2
                   - holding_cost k + discount V'(k)]

where s1 = min(D1, y - w) and s2 = min(D2, (y - s1 - z)+) are sold, and k = y - s1 - s2 is left.
With backlogs s1 = D1 before the last period, and a negative k pays backorder_cost. With no horizon
V' = V, which value iteration finds, after policy iteration if the discount is near 1.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine._rules import as_actions
from exact.engine.numerics import first_max, tie_margin, value_iteration, window_max
from exact.limits import Size
from exact.models.spot_market.endless import SLOW_DISCOUNT, policy_iteration
from exact.progress import backwards
from inv_envs._model.copula import GaussianCopula
from inv_envs._model.noise import Lattice
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import at, compiled
from inv_envs.models.spot_market import SpotMarket


def size(model: SpotMarket) -> Size:
    """With no horizon the sweeps are an estimate, and a hopeless iteration is refused early."""
    levels = model.max_stock + model.max_backlog + 1
    sizes = [[law.size for law in model.demands(index)] for index in range(model.noise_count)]
    longest, pairs = max(map(sum, sizes)), max(first * second for first, second in sizes)
    joint = 8 * pairs if model.demand_correlation else 0
    sweeps = model.horizon or round(min(25 / (1 - model.discount), 1000))
    return Size(
        4 * (model.periods + 4) * levels + longest + joint,
        sweeps * levels * min(levels, longest) + model.noise_count * (pairs + 20 * joint),
    )


def total_demand(model: SpotMarket, period: int) -> Lattice:
    """The law of a period's two demands added together."""
    return _sum_of(*model.demands(period), model.demand_correlation)


@functools.lru_cache(maxsize=256)
def _sum_of(first: Lattice, second: Lattice, correlation: float) -> Lattice:
    if correlation == 0:
        return Lattice.from_pmf(np.convolve(first.pmf, second.pmf))
    masses = GaussianCopula(first, second, correlation).masses()
    totals = np.add.outer(first.points, second.points)
    return Lattice.from_pmf(np.bincount(totals.ravel(), masses.ravel()))


class Decision(NamedTuple):
    """One period, solved. Each row of `actions` holds one action field, by inventory."""

    values: Floats
    actions: Ints
    levels: tuple[float, int, int]
    """Produce, retain and protect up to these."""


class Period:
    """One period's money. Arrays run over every stock, from the deepest backlog up.

    The j-th unit of a stock y escapes the contract customers if they want at most y - j, and both
    markets if together they do. Its gain from being kept, not sold on the spot, is therefore
    weighed by the first chance if it is retained and by the second if it is not.

    A `spot_price` takes the place of the model's own in this period.
    """

    def __init__(self, model: SpotMarket, period: int, spot_price: float | None = None) -> None:
        self.model, self.zero, self.scale = model, model.max_backlog, model.reward_scale
        self.stocks = stocks = np.arange(-model.max_backlog, model.max_stock + 1)
        self.capacity = at(model.capacity_steps, period)
        self.demand, total = model.demands(period)[0], total_demand(model, period)
        reach = np.arange(min(total.size, model.max_stock + 1))
        self.primary_exceeds, self.total_exceeds = 1 - self.demand.cdf(reach), 1 - total.cdf(reach)
        self.lowest = self.zero - model.most_backlog(period)
        self.waits = model.backlogs and period < model.periods - 1

        unit = model.unit
        spot_price = at(model.secondary_price, period) if spot_price is None else spot_price
        self.cost = unit * at(model.unit_cost, period) * stocks
        self.forgone = unit * (spot_price + at(model.holding_cost, period))
        self.contract_premium = unit * (model.sale_worth(period) - spot_price)
        leftover = np.cumsum(self.demand.cdf(stocks - 1))
        shortage_cost = model.backlog_rate if self.waits else model.sale_worth(period)
        self.selling_all = unit * (
            at(model.primary_price, period) * self.demand.mean
            - shortage_cost * (self.demand.mean - stocks + leftover)
            + spot_price * leftover
        )

    def worth(self, later: Floats, retain: int) -> Floats:
        """The worth of each stock after production, less its cost, under one retention level."""
        worth, keeping = self._retaining_none(later)
        if retain > 0:
            gains = np.diff(keeping[: retain + 1], prepend=keeping[0])
            added = np.convolve(gains, self.total_exceeds - self.primary_exceeds)[: len(keeping)]
            worth[self.zero : self.zero + len(added)] += added
        return worth

    def decide(self, later: Floats, retain: int | None = None) -> Decision:
        """The best actions if next period's stocks are worth `later`; `retain` fixes that level."""
        shields, protect = np.zeros((2, len(later)), dtype=np.int64), 0
        if retain is None:
            worth, keeping = self._retaining_none(later)
            retain, rations = (
                int(first_max(keeping, scale=self.scale)),
                self.model.primary_rationing,
            )
            if rations:
                protecting = keeping - self.contract_premium * self.stocks
                protect = int(first_max(protecting, scale=self.scale))
            shields[0] = retain
            added, shields[:, self.zero :] = _best_shields(
                np.diff(keeping, prepend=keeping[0]), self.primary_exceeds, self.total_exceeds,
                self.contract_premium, rations, max(retain, protect), protect, self.scale,
            )  # fmt: skip
            worth[self.zero :] += added
        else:
            worth, shields[0] = self.worth(later, retain), retain
        best, chosen = window_max(worth, self.capacity, self.scale)
        actions = np.vstack([self.stocks[chosen] - self.stocks, shields[:, chosen]])
        return Decision(best + self.cost, actions, (self._best_stock(worth), retain, protect))

    def _best_stock(self, worth: Floats) -> float:
        """Minus infinity if it lies below every stock that this period can have.

        A deeper backlog than that is flattered by the bottom of the range, so it is no guide.
        """
        best = int(first_max(worth, scale=self.scale))
        if best < self.lowest:
            best = self.lowest + int(first_max(worth[self.lowest :], scale=self.scale))
            if best == self.lowest:
                return -np.inf
        return best - self.zero

    def _retaining_none(self, later: Floats) -> tuple[Floats, Floats]:
        """`worth` with nothing retained, and what keeping 0, 1, 2, ... units gains."""
        zero, later = self.zero, self.model.discount * later
        keeping = later[zero:] - later[zero] - self.forgone * self.stocks[zero:]
        worth = self.selling_all - self.cost
        if self.waits:
            deepest = np.full(self.demand.high, later[0])
            owing = np.concatenate([deepest, later[np.minimum(self.stocks, 0) + zero]])
            worth += np.convolve(owing, self.demand.pmf, "valid")
        else:
            worth += later[zero]
        gains = np.diff(keeping, prepend=0.0)
        worth[zero:] += keeping - np.convolve(gains, self.total_exceeds)[: len(keeping)]
        return worth, keeping


@compiled
def _best_shields(
    gains: Floats, primary_exceeds: Floats, total_exceeds: Floats, contract_premium: float,
    rations: bool, usual_retain: int, usual_protect: int, scale: float,
) -> tuple[Floats, Ints]:  # fmt: skip
    """For each stock, the most that retention and protection add, and levels that achieve it.

    Levels that no demand reaches act alike, so ties go to the chapter's levels, the usual ones.
    """
    added, shields = np.zeros(len(gains)), np.zeros((2, len(gains)), dtype=np.int64)
    for stock in range(len(gains)):
        retaining = protecting = best_protecting = best = usual_retaining = usual_protecting = 0.0
        protect = 0
        for level in range(max(stock - len(total_exceeds), 0) + 1, stock + 1):
            wanted = primary_exceeds[stock - level]
            retaining += gains[level] * (total_exceeds[stock - level] - wanted)
            if rations:
                protecting += (gains[level] - contract_premium) * wanted
                if protecting > best_protecting:
                    best_protecting, protect = protecting, level
                if level <= usual_protect:
                    usual_protecting = protecting
            if retaining + best_protecting > best:
                best = retaining + best_protecting
                shields[0, stock], shields[1, stock] = level, protect
            if level <= usual_retain:
                usual_retaining = retaining
        added[stock] = best
        if usual_retaining + usual_protecting >= best - tie_margin(best, scale):
            shields[0, stock], shields[1, stock] = usual_retain, usual_protect
    return added, shields


def solve(model: SpotMarket, retain: Callable[[int], int] | None = None) -> Optimum:
    """The optimum, or the best production if `retain(period)` is retained and nothing protected."""
    zero = model.max_backlog
    start, later = zero + model.steps(model.initial_inventory), np.zeros(zero + model.max_stock + 1)
    if model.horizon is None:
        now = Period(model, 0)
        step = functools.partial(now.decide, retain=retain(0) if retain else None)
        if model.discount > SLOW_DISCOUNT:
            later = policy_iteration(now, step, later)
        work = len(later) * len(now.total_exceeds)
        later, error_bound, _ = value_iteration(
            lambda values: step(values).values, later, model.discount, start, work
        )
        decisions = [step(later)._replace(values=later)]
    else:
        decisions, error_bound = [], 0.0
        for period in backwards(model.horizon):
            decisions.append(
                Period(model, period).decide(later, retain(period) if retain else None)
            )
            later = decisions[-1].values
    values, actions, levels = map(np.array, zip(*reversed(decisions), strict=True))

    def rule(states: Ints) -> Ints:
        chosen = actions[model.periods - states[:, 0], :, zero + states[:, 1]]
        return as_actions(model, states, *chosen.T)

    return Optimum(
        value=values[0, start],
        values=lambda states: values[model.periods - states[:, 0], zero + states[:, 1]],
        rule=rule,
        structure=named_levels(model, levels),
        error_bound=error_bound,
    )


def named_levels(model: SpotMarket, levels: Any) -> dict[str, Any]:
    """Three levels for each period as `structure` shows them: lists, or numbers with no horizon."""
    names = ["produce_up_to", "retain_up_to", "protect_up_to"][: 2 + model.primary_rationing]
    columns = model.unit * np.transpose(levels[0] if model.horizon is None else levels)
    return dict(zip(names, columns.tolist(), strict=False))
