"""One period of the recursion that `solver` states: its money, and its best actions."""

from typing import NamedTuple

import numpy as np

from exact.engine.numerics import first_max, tie_margin, window_max
from inv_envs._model.copula import GaussianCopula
from inv_envs._model.noise import Lattice
from inv_envs._model.recent_laws import keep_recent_laws
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import at, compiled
from inv_envs.models.spot_market import SpotMarket


def total_demand(model: SpotMarket, period: int) -> Lattice:
    """The law of a period's two demands added together."""
    return _sum_of(*model.demands(period), model.demand_correlation)


@keep_recent_laws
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
        self.model = model
        self.zero = model.max_backlog
        self.scale = model.reward_scale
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
            retain = int(first_max(keeping, scale=self.scale))
            rations = self.model.primary_rationing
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
