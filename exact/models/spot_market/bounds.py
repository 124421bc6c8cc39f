"""The chapter's newsvendor levels, and the bounds that they put on the optimal ones.

The bounds are for lost sales at a constant contract price and penalty, where a contract sale one
period later is worth more than a spot sale now plus the holding cost.
"""

import math

import numpy as np

from exact.engine.numerics import tie_margin
from exact.models.spot_market._period import total_demand
from inv_envs.errors import InputError
from inv_envs.jit import at
from inv_envs.models.spot_market import SpotMarket


def newsvendor_level(model: SpotMarket, period: int) -> float:
    """The one-period level if the spot market took every leftover; infinite if that pays."""
    worth = model.sale_worth(period)
    cost, spot_price = at(model.unit_cost, period), at(model.secondary_price, period)
    return model.demands(period)[0].quantile((worth - cost) / (worth - spot_price))


def carrying_level(model: SpotMarket, period: int, leftover_worth: float) -> float:
    """The one-period level with no spot market, if a leftover is held and then worth this much."""
    cost = at(model.unit_cost, period)
    underage, overage = model.sale_worth(period) - cost, cost + at(model.holding_cost, period)
    if overage <= leftover_worth:
        return math.inf
    return model.demands(period)[0].quantile(underage / (underage + overage - leftover_worth))


def two_market_level(model: SpotMarket, period: int, underage: float, overage: float) -> int:
    """The first stock at which one more unit does not pay.

    It gains `underage` if contract demand takes it, and loses `overage` if neither market does.
    """
    total = total_demand(model, period)
    short = 1 - model.demands(period)[0].cdf(total.points)
    gains = underage * short - overage * total.cdf(total.points)
    return int(np.argmax(gains <= tie_margin(underage)))


def _forgone(model: SpotMarket, period: int) -> float:
    """What keeping a unit from the spot market costs, in next period's money."""
    return (at(model.secondary_price, period) + at(model.holding_cost, period)) / model.discount


def next_period_need(model: SpotMarket, period: int) -> float:
    """The stock that next period's contracts justify, if it came from this period's spot sales."""
    worth, spot_price = model.sale_worth(period + 1), at(model.secondary_price, period + 1)
    ratio = (worth - _forgone(model, period)) / (worth - spot_price)
    return model.demands(period + 1)[0].quantile(ratio)


def retention_estimate(model: SpotMarket, period: int) -> float:
    """That need, less next period's capacity if producing is cheaper. It can be negative."""
    if period == model.periods - 1:
        return -math.inf
    need = next_period_need(model, period)
    produces = at(model.unit_cost, period + 1) <= _forgone(model, period)
    return need - at(model.capacity_steps, period + 1) if produces else need


def upper_bounds(model: SpotMarket) -> dict[str, list[float]]:
    """Proposition 1: upper bounds on each period's two levels, in the paper's units.

    The proposition's bounds hold the next period's retention. Its own bound stands in for it here,
    so that nothing needs solving.
    """
    if model.horizon is None:
        raise InputError("upper_bounds needs a finite horizon.")
    up_to, keep = [], [0.0]
    for period in reversed(range(model.horizon)):
        keep.append(max(retention_estimate(model, period) + keep[-1], 0.0))
        up_to.append(newsvendor_level(model, period) + keep[-1])
    return {
        "produce_up_to": [model.unit * level for level in reversed(up_to)],
        "retain_up_to": [model.unit * level for level in reversed(keep[1:])],
    }


def ample_capacity_bounds(model: SpotMarket, period: int) -> dict[str, float]:
    """Proposition 3: upper bounds, in the paper's units, for constant costs and ample capacity."""
    worth, cost = model.sale_worth(period), at(model.unit_cost, period)
    carried = model.discount * cost
    up_to = max(newsvendor_level(model, period), carrying_level(model, period, carried))
    keep = 0.0
    if period != model.periods - 1 and cost > _forgone(model, period):
        spread = worth + at(model.holding_cost, period) - carried
        keep = model.demands(period + 1)[0].quantile((worth - _forgone(model, period)) / spread)
    return {"produce_up_to": model.unit * up_to, "retain_up_to": model.unit * keep}


def stationary_level(model: SpotMarket) -> float:
    """Proposition 6: a lower bound on the infinite horizon's produce-up-to level, in units.

    It is the level itself if capacity reaches it and, where the spot market pays more than
    carrying does, reaches `next_period_need` too.
    """
    if model.horizon is not None:
        raise InputError("stationary_level needs horizon=None.")
    cost, spot_price = model.unit_cost[0], model.secondary_price[0]
    if cost >= _forgone(model, 0) or model.capacity_steps[0] < next_period_need(model, 0):
        return model.unit * carrying_level(model, 0, model.discount * cost)
    primary, total = model.demands(0)[0], total_demand(model, 0)
    worth, premium = model.sale_worth(0), model.discount * (_forgone(model, 0) - cost)
    lost = (worth - spot_price) * primary.cdf(total.points) + premium * total.cdf(total.points)
    return model.unit * int(np.argmax(lost >= worth - cost - tie_margin(worth)))
