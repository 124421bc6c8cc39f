"""Proposition 4: the spot prices at which the optimum becomes one of the two benchmarks."""

import math
from typing import NamedTuple

import numpy as np

from exact.models.spot_market._period import Period
from exact.policies._unwrapping import model_of
from exact.solver import optimum_of
from inv_envs.arrays import Floats
from inv_envs.checks import Integer
from inv_envs.errors import InputError
from inv_envs.jit import at
from inv_envs.models.spot_market import SpotMarket


class Thresholds(NamedTuple):
    """Two values of one period's spot price.

    Attributes:
        retain_all_up_to: Below this price it is optimal to withhold all stock from the spot market.
            It is NaN if that is not optimal even at a price of 0, and infinite if it is at every
            valid price, as when there is no stock to sell.
        retain_none_from: From this price on it is optimal to withhold nothing.
    """

    retain_all_up_to: float
    retain_none_from: float


def spot_price_thresholds(env: object, period: int = 0, inventory: float = 0) -> Thresholds:
    """Proposition 4's two thresholds on a period's spot price, with later prices as they are.

    >>> [round(price, 2) for price in spot_price_thresholds("SpotMarket-v0")]
    [57.27, 71.61]

    Args:
        env: A SpotMarket with a finite horizon, lost sales and no rationing, or its env.
        period: The calendar period, counted from 0.
        inventory: The units in stock before production. Only the lower threshold depends on it.

    Raises:
        InputError: The proposition does not cover the instance, or there is no such state.
    """
    model = model_of(env)
    if not isinstance(model, SpotMarket):
        raise InputError(f"spot_price_thresholds needs a SpotMarket, not {type(model).__name__}.")
    if model.horizon is None or model.backlogs or model.primary_rationing:
        raise InputError(
            "spot_price_thresholds needs a finite horizon, backorder_cost=None and "
            "primary_rationing=False."
        )
    period = Integer(at_least=0, at_most=model.horizon - 1)("period", period)
    model = model.replace(initial_inventory=inventory)  # so that the stock bound is out of reach
    later, opening = _next_values(model, period), model.steps(model.initial_inventory)

    def retains_all(price: float) -> bool:
        produce, retain, _ = Period(model, period, price).decide(later).actions[:, opening]
        return retain >= opening + produce

    low, high = 0.0, model.sale_worth(period)
    if not retains_all(low):
        low = math.nan
    elif retains_all(high):
        low = math.inf
    else:
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if retains_all(middle) else (low, middle)

    # Nothing is kept once the price and the holding cost exceed what kept units earn on average.
    earned = model.discount * (later[1:] - later[0]) / (model.unit * np.arange(1, len(later)))
    return Thresholds(low, max(float(earned.max(initial=0)) - at(model.holding_cost, period), 0.0))


def _next_values(model: SpotMarket, period: int) -> Floats:
    stocks, periods_left = np.arange(model.max_stock + 1), model.periods - period - 1
    optimum = optimum_of(model)
    if periods_left == 0:
        return np.zeros(len(stocks))
    return optimum.values(np.column_stack([np.full(len(stocks), periods_left), stocks]))
