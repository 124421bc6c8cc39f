"""Backward induction over each period's two stages. It does not assume concavity.

With V the value of a stock x before production, W that of a stock i before pricing, and V' the next
period's V (the salvage after the last), the recursion is

    W(i) = max over markdowns m of  E[price(m) s2 - holding_cost (i - s2) + discount V'(i - s2)]
    V(x) = max over y >= x and z <= y of
           E[class1_price s1 - lost_sales_penalty (D1 - s1) + W(y - s1)] - unit_cost (y - x)

where s1 = min(D1, y - z) goes to Class 1, and s2 = min(i, m + noise) to Class 2.
"""

from typing import Any

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine._rules import as_actions
from exact.engine.numerics import first_max, suffix_max, tie_margin
from exact.limits import Size
from exact.progress import backwards
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import at, compiled
from inv_envs.models.two_class_pricing import PRICING, PRODUCTION, TwoClassPricing


def size(model: TwoClassPricing) -> Size:
    levels = model.max_stock + 1
    longest = max(model.noise(index).size for index in range(model.noise_count))
    choices = model.max_protection + 2 * max(model.markdown_limits) + min(longest, levels)
    return Size(5 * model.horizon * levels + longest, model.horizon * levels * choices)


class Period:
    """One period's money. Arrays run over every stock."""

    def __init__(self, model: TwoClassPricing, period: int) -> None:
        self.model, self.stocks = model, np.arange(model.max_stock + 1)
        self.demand, self.noise = model.demands(period)
        self.cost = model.unit * at(model.unit_cost, period) * self.stocks
        self.holding = model.unit * at(model.holding_cost, period) * self.stocks
        markdowns = range(at(model.markdown_limits, period) + 1)
        self.prices = np.array([model.price(period, markdown) for markdown in markdowns])
        self.exceeds = 1 - self.demand.cdf(self.stocks[: self.demand.size])

    def best_markdowns(self, later: Floats, tolerance: float = 1e-12) -> tuple[Floats, Ints]:
        """The worth of each stock before pricing, and the least markdown that achieves it.

        `later` is the worth of next period's stocks, and `tolerance` the relative size of a tie.
        """
        prices, scale = self.model.unit * self.prices, self.model.reward_scale
        return _best_markdowns(prices, *self._carried(later), tolerance, scale)

    def at_markdown(self, later: Floats, markdown: Any) -> Floats:
        """The worth of each stock before pricing, under one markdown or one for each stock."""
        unsold, worth = (x[np.maximum(self.stocks - markdown, 0)] for x in self._carried(later))
        return self.model.unit * self.prices[markdown] * (self.stocks - unsold) + worth

    def keeping(self, before_pricing: Floats) -> Floats:
        """The worth of each stock before pricing, less what Class 1 would have given for it."""
        return before_pricing - self.model.unit * self.model.sale_worth * self.stocks

    def at_protection(self, before_pricing: Floats, protection: int) -> Floats:
        """The worth of each stock after production, less its cost, under one protection level.

        Class 1 takes the j-th unit of a stock y if it is not protected and demand exceeds y - j.
        """
        gains = np.diff(self.keeping(before_pricing), prepend=0.0)
        gains[: protection + 1] = 0.0
        penalty = self.model.unit * self.model.lost_sales_penalty * self.demand.mean
        return before_pricing - np.convolve(gains, self.exceeds)[: len(gains)] - penalty - self.cost

    def _carried(self, later: Floats) -> tuple[Floats, Floats]:
        """The mean and the worth of the carried stock, by the stock that exceeds the markdown."""
        worth = self.model.discount * later - self.holding
        padded = np.concatenate([np.full(self.noise.high, worth[0]), worth])
        unsold = np.cumsum(self.noise.cdf(self.stocks - 1))
        return unsold, np.convolve(padded, self.noise.pmf, "valid")


@compiled
def _best_markdowns(
    prices: Floats, unsold: Floats, carried: Floats, tolerance: float, scale: float
) -> tuple[Floats, Ints]:
    best, markdowns = np.empty(len(unsold)), np.zeros(len(unsold), dtype=np.int64)
    worth = np.empty(len(prices))
    for stock in range(len(unsold)):
        record = -np.inf
        # A markdown equal to the stock sells all of it, so a deeper one only lowers the price.
        for markdown in range(min(stock + 1, len(prices))):
            spare = stock - markdown
            worth[markdown] = prices[markdown] * (stock - unsold[spare]) + carried[spare]
            record = max(record, worth[markdown])
        best[stock] = record
        while worth[markdowns[stock]] < record - max(
            tie_margin(0.0, scale), tolerance * abs(record)
        ):
            markdowns[stock] += 1
    return best, markdowns


@compiled
def _best_protections(
    keeping: Floats, exceeds: Floats, usual: int, scale: float
) -> tuple[Floats, Ints]:
    """For each stock, the most that protection adds, and a level that achieves it.

    `keeping` has an entry for each protection level, and `exceeds` one for each stock. Every level
    above the stock acts alike, so ties go to `usual`, the chapter's one level.
    """
    added, levels = np.zeros(len(exceeds)), np.zeros(len(exceeds), dtype=np.int64)
    for stock in range(len(exceeds)):
        total = at_usual = 0.0
        for level in range(1, min(stock + 1, len(keeping))):
            total += (keeping[level] - keeping[level - 1]) * exceeds[stock - level]
            if total > added[stock]:
                added[stock], levels[stock] = total, level
            if level <= usual:
                at_usual = total
        if at_usual >= added[stock] - tie_margin(added[stock], scale):
            levels[stock] = usual
    return added, levels


def solve(model: TwoClassPricing) -> Optimum:
    horizon, count, scale = model.horizon, model.max_stock + 1, model.reward_scale
    values = np.empty((horizon, 2, count))
    level, protection, markdown = np.empty((3, horizon, count), dtype=np.int64)
    later, named = model.unit * model.salvage * np.arange(count, dtype=np.float64), []
    for period in backwards(horizon):
        now = Period(model, period)
        before_pricing, markdown[period] = now.best_markdowns(later)
        keeping = now.keeping(before_pricing)[: model.max_protection + 1]
        usual = int(first_max(keeping, scale=scale))
        exceeds = 1 - now.demand.cdf(now.stocks)
        added, protections = _best_protections(keeping, exceeds, usual, scale)
        worth = now.at_protection(before_pricing, 0) + added
        best, level[period] = suffix_max(worth, scale)
        protection[period], later = protections[level[period]], best + now.cost
        values[period, PRODUCTION], values[period, PRICING] = later, before_pricing
        named.append((level[period, 0], usual, now.prices[markdown[period, usual]]))

    def rule(states: Ints) -> Ints:
        cells = horizon - states[:, 0], states[:, 2]
        return staged(model, states, level[cells], protection[cells], markdown[cells])

    return Optimum(
        value=values[0, PRODUCTION, model.initial_stock],
        values=lambda states: values[horizon - states[:, 0], states[:, 1], states[:, 2]],
        rule=rule,
        structure=named_levels(model, named[::-1]),
    )


def staged(
    model: TwoClassPricing, states: Ints, level: Any, protection: Any, markdown: Any
) -> Ints:
    """Actions that the masks allow: 0 in each field that a state's stage does not read."""
    pricing = states[:, 1] == PRICING
    level = np.maximum(level, states[:, 2])
    return as_actions(model, states, level * ~pricing, protection * ~pricing, markdown * pricing)


def named_levels(model: TwoClassPricing, periods: Any) -> dict[str, Any]:
    """Each period's level and protection, in steps, and its price, as `structure` shows them."""
    level, protection, price = np.transpose(periods)
    return {
        "produce_up_to": (model.unit * level).tolist(),
        "protect_up_to": (model.unit * protection).tolist(),
        "price_at_protection": price.tolist(),
    }
