"""Capped base-stock policies, the one that bounds the optimum, and what a period does to stock."""

from typing import NamedTuple

import numpy as np

from exact.engine._rules import as_actions
from inv_envs.arrays import Floats, Ints
from inv_envs.models.lost_sales import LostSales


class Capped(NamedTuple):
    """A capped base-stock policy. A cap as high as the level never binds."""

    level: int
    cap: int

    def orders(self, positions: Ints) -> Ints:
        """The order at each position: up to the level, but at most the cap."""
        return np.clip(self.level - positions, 0, self.cap)

    def actions(self, model: LostSales, states: Ints) -> Ints:
        """The same orders, as a rule's actions in these states."""
        return as_actions(model, states, self.orders(states.sum(axis=1)))


def critical_ratio(model: LostSales) -> float:
    """The chance of meeting all demand at which one more unit costs as much as it saves."""
    return model.lost_sale_cost / (model.lost_sale_cost + model.holding_cost)


def morton_bounds(model: LostSales) -> Capped:
    """Morton's bounds: no optimal order need exceed that of this capped base-stock policy.

    They are the first and last of the bounds (4) in Zipkin (2008).
    """
    ratio = critical_ratio(model)
    return Capped(model.covering(model.lead_time + 1, ratio), model.covering(1, ratio))


class Period(NamedTuple):
    """For each stock from 0 up: P(demand = stock), P(demand >= stock) and the expected reward."""

    pmf: Floats
    tail: Floats
    rewards: Floats

    @classmethod
    def of(cls, model: LostSales, most: int) -> "Period":
        """Up to a stock of `most`. Nothing is subtracted, so a rare, dear shortage stays exact."""
        demand = model.noise(0)
        pmf = np.pad(demand.pmf, (0, max(most + 1 - demand.high, 1)))
        tail = np.cumsum(pmf[::-1])[::-1]
        lost = np.cumsum(tail[:0:-1])[::-1]
        leftover = np.append(0.0, np.cumsum(np.cumsum(pmf[:-2])))
        rewards = -model.holding_cost * leftover - model.lost_sale_cost * lost
        return cls(*(column[: most + 1].copy() for column in (pmf, tail, rewards)))
