"""LostSales-v0: four of Zipkin's heuristics, and Xin's capped base-stock policy.

A level that is not given is the best one, found by an exact search.
"""

from functools import partial
from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.periodic_levels import level as read_level
from exact.engine._rules import Rule, as_actions
from exact.models.lost_sales import best_base_stock, best_capped, best_constant_order
from exact.models.lost_sales.basics import Capped
from exact.models.lost_sales.myopic import myopic_2_orders, myopic_orders
from inv_envs.checks import Integer, OrNone
from inv_envs.errors import InputError
from inv_envs.models.lost_sales import LostSales


@baseline()
def base_stock(model: LostSales, level: int | None = None) -> Rule:
    """Order up to one level of stock plus outstanding orders."""
    level = _checked(model, "level", level)
    level = best_base_stock(model) if level is None else level
    return partial(Capped(level, level).actions, model)


@baseline()
def capped_base_stock(model: LostSales, level: int | None = None, cap: int | None = None) -> Rule:
    """Order up to one level, but never more than a cap (Xin, 2021)."""
    level, cap = _checked(model, "level", level), _checked(model, "cap", cap)
    policy = best_capped(model, level, cap) if level is None or cap is None else Capped(level, cap)
    return partial(policy.actions, model)


@baseline()
def constant_order(model: LostSales, quantity: int | None = None) -> Rule:
    """Order the same quantity every period, below the mean demand."""
    quantity = _checked(model, "quantity", quantity)
    quantity = best_constant_order(model) if quantity is None else quantity
    return lambda states: as_actions(model, states, quantity)


@baseline()
def myopic(model: LostSales) -> Rule:
    """Minimise the expected cost of the period in which the order arrives."""
    return lambda states: as_actions(model, states, myopic_orders(model, states))


@baseline()
def myopic_2(model: LostSales) -> Rule:
    """Minimise the expected cost of the period in which the order arrives and of the next."""
    return lambda states: as_actions(model, states, myopic_2_orders(model, states))


@baseline()
def from_levels(
    model: LostSales,
    *,
    base_stock_level: Any = None,
    order_cap: Any = None,
    highest_position: Any = None,
    largest_order: Any = None,
) -> Rule:
    """A capped base-stock policy with given levels. No policy of this form need be optimal.

    A level that is infinite, None or NaN sets no limit.

    Args:
        model: The instance.
        base_stock_level: The stock plus outstanding orders to order up to.
        order_cap: The most to order at once.
        highest_position: The name that `solution.structure` has for the first.
        largest_order: The name that it has for the second.

    Raises:
        InputError: No level is given, or one is not a single number.
    """
    levels = {"base_stock_level": base_stock_level, "highest_position": highest_position}
    caps = {"order_cap": order_cap, "largest_order": largest_order}
    if all(given is None for given in (levels | caps).values()):
        raise InputError("The baseline from_levels needs base_stock_level, order_cap or both.")

    def limit(named: dict[str, Any]) -> int:
        given = [read_level(name, value) for name, value in named.items()]
        return round(max(np.nanmin([*given, model.max_position]), 0))

    return partial(Capped(limit(levels), limit(caps)).actions, model)


def _checked(model: LostSales, name: str, given: int | None) -> int | None:
    return OrNone(Integer(at_least=0, at_most=model.max_position))(name, given)


register(LostSales, base_stock, capped_base_stock, constant_order, myopic, myopic_2, from_levels)
