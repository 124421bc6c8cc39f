"""When the top of the stock's range changes a result, and a top that provably does not."""

import math

import numpy as np
from scipy import special

from exact.bounds import Bound
from exact.models.spot_market._period import total_demand
from inv_envs.arrays import Bools, Ints
from inv_envs.models.spot_market import SpotMarket

_MOST_WIDENING = 64
"""The check solves an instance with at most this many times the room."""


def stock_bounds(model: SpotMarket) -> list[Bound]:
    """`max_inventory`, given or derived, unless no episode can reach it."""
    if model.horizon is not None and model.max_stock >= model.most_reachable:
        return []

    def binds(states: Ints, actions: Ints) -> Bools:
        """Production runs up against the top, with capacity to spare."""
        capacity = np.take(model.capacity_steps, model.periods - states[:, 0], mode="clip")
        room = model.max_stock - states[:, 1]
        return (capacity > room) & (actions[:, 0] >= np.maximum(room, 1))

    enough = harmless_stock(model)
    if enough <= model.max_stock:
        return [Bound("max_inventory", binds)]
    one_period = model.max_stock + total_demand(model, 0).size
    wider = model.unit * min(enough, _MOST_WIDENING * one_period)
    return [Bound("max_inventory", binds, int(wider) if wider % 1 == 0 else round(wider, 12))]


def harmless_stock(model: SpotMarket) -> float:
    """A top, in steps, that cannot change the optimum; infinite if making and holding are free.

    Over a finite horizon it is all that an episode can reach. With no horizon, compare making the
    y-th unit of stock with not making it. The unit is of no use until the n-th period, in which the
    total demand from now on first reaches y. With H = holding_cost / (1 - discount) and K the worth
    of a contract sale, it then has earned at most discount^(n-1) (K + H) - H. If theta solves
    discount E exp(theta D) = 1 for one period's total demand D, then E discount^n is at most
    exp(-theta y), by Wald's martingale. So from some y on, the unit cannot repay its cost.
    """
    from scipy.optimize import brentq  # slow to import, and seldom needed

    if model.horizon is not None:
        return model.most_reachable
    demands, chances = total_demand(model, 0).table
    forever, patience = model.holding_cost[0] / (1 - model.discount), -math.log(model.discount)
    if model.capacity_steps[0] == 0 or demands.max() == 0:
        return 0
    if model.unit_cost[0] + forever == 0:
        return math.inf

    def excess(theta: float) -> float:
        return special.logsumexp(theta * demands[:, 0], b=chances) - patience

    # By Jensen's inequality, theta is at most patience over the mean demand.
    highest = 2 * patience / float(chances @ demands[:, 0])
    theta = brentq(excess, 0, highest, xtol=1e-9 * highest) if excess(0) < 0 else highest / 2
    odds = (model.sale_worth(0) + forever) / (model.unit_cost[0] + forever)
    return math.ceil((math.log(odds) + patience) / theta)
