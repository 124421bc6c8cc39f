"""RandomDeals-v0: (r, R, s, Q) policies that are optimised in continuous time, then rounded."""

import math
from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.periodic_levels import level
from exact.engine._rules import Rule, as_actions
from exact.models.random_deals import Levels, best_levels, candidates
from inv_envs.arrays import Ints
from inv_envs.models.random_deals import RandomDeals


def _on_lattice(model: RandomDeals, levels: Levels) -> Rule:
    def nearest(amount: float) -> float:
        return np.floor(amount / (model.stock_step if amount >= 0 else model.backlog_step) + 0.5)

    reorder_point = nearest(-levels.max_backlog)
    list_target = max(nearest(levels.list_up_to), reorder_point + 1)
    deal_target = nearest(levels.deal_threshold + levels.deal_quantity)
    threshold = levels.deal_threshold + 1e-9 * model.backlog_step

    def rule(states: Ints) -> Ints:
        now, deal = states.T
        takes = (deal == 1) & (model.state_fields[0].real(now) <= threshold)
        target = np.select([takes, now <= reorder_point], [deal_target, list_target], now)
        return as_actions(model, states, np.maximum(target, now) - model.floor)

    return rule


@baseline()
def rrsq(
    model: RandomDeals,
    max_backlog: float | None = None,
    list_up_to: float | None = None,
    deal_threshold: float | None = None,
    deal_quantity: float | None = None,
) -> Rule:
    """The thesis's best (r, R, s, Q) policy.

    The options replace its levels, in units. Here the deal threshold may be negative.
    """
    given = max_backlog, list_up_to, deal_threshold, deal_quantity
    pairs = zip(given, best_levels(model), strict=True)
    levels = Levels(*(best if own is None else own for own, best in pairs))
    return _on_lattice(model, levels.checked(lowest_threshold=None))


@baseline()
def no_backorder(model: RandomDeals) -> Rule:
    """Moinzadeh's policy: the best one that orders as soon as stock runs out."""
    return _on_lattice(model, best_levels(model, backorders=False))


@baseline()
def deal_only(model: RandomDeals) -> Rule:
    """The best policy of the class that never pays the list price."""
    return _on_lattice(model, candidates(model)["deal_only"])


@baseline(ours=True)
def list_eoq(model: RandomDeals) -> Rule:
    """Order the economic quantity when stock runs out, and look for no deal."""
    return _on_lattice(model, candidates(model)["list_only"])


@baseline()
def from_levels(
    model: RandomDeals,
    *,
    max_backlog: Any,
    list_up_to: Any,
    deal_threshold: Any,
    deal_quantity: Any,
) -> Rule:
    """The thesis's (r, R, s, Q) form with given levels, in units.

    If either level of a price is None or NaN, the policy places no orders of that kind.

    Args:
        model: The instance.
        max_backlog: The backlog at which to order at the list price; infinity for never. A negative
            one orders while there is still stock.
        list_up_to: The net inventory after such an order.
        deal_threshold: The net inventory up to which a deal is taken; minus infinity for never.
        deal_quantity: How far above that threshold a deal raises the inventory.

    Raises:
        InputError: A level is not a single number.
    """
    given = max_backlog, list_up_to, deal_threshold, deal_quantity
    levels = Levels(*map(level, Levels._fields, given))
    if math.isnan(levels.max_backlog) or math.isnan(levels.list_up_to):
        levels = levels._replace(max_backlog=math.inf)
    if math.isnan(levels.deal_threshold + levels.deal_quantity):
        levels = levels._replace(deal_threshold=-math.inf)
    return _on_lattice(model, levels)


register(RandomDeals, rrsq, no_backorder, deal_only, list_eoq, from_levels)
