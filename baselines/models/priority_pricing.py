"""PriorityPricing-v0: the thesis's two policy forms, and simpler rules of our own."""

from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models import periodic_levels as given
from exact.engine._rules import Rule
from exact.engine.numerics import first_max
from exact.models.priority_pricing import extra_order_points, plan, pricing, rule_of
from exact.models.shared.priority import (
    Plan,
    distinct_periods,
    meets_assumptions,
    money_scale,
    next_unit_cost,
    ss_orders,
)
from exact.progress import progress
from inv_envs.arrays import Ints
from inv_envs.checks import is_list
from inv_envs.errors import InputError
from inv_envs.jit import at
from inv_envs.models.priority_pricing import PriorityPricing, price_at


def _ss_rule(tables: Plan, *, extra_points: bool) -> Rule:
    model, levels = tables.model, tables.all_levels()
    also = np.zeros(tables.values.shape, dtype=bool)
    for period in range(model.horizon if extra_points else 0):
        also[period, extra_order_points(tables, period) + model.max_order] = True

    def rule(states: Ints) -> Ints:
        cells, up_to = tables.cells(states), levels["order_up_to"]
        orders = ss_orders(model, states, levels["order_below"], up_to)
        return pricing(
            tables, states, np.where(also[cells], up_to[cells[0]] - states[:, 1], orders)
        )

    return rule


@baseline(solves=True)
def modified_ssp(model: PriorityPricing) -> Rule:
    """Theorem 3.4's (s, S, p) policy, with the optimum's levels and prices."""
    return _ss_rule(plan(model), extra_points=False)


@baseline(solves=True)
def modified_ssap(model: PriorityPricing) -> Rule:
    """Theorem 3.5's (s, S, A, p) policy, which also orders on a set A above s."""
    return _ss_rule(plan(model), extra_points=True)


@baseline(
    ours=True,
    solves=True,
    applies=lambda model: all(len(set(values)) == 1 for values in model.curve_keywords),
    needs="the same demand curve and price range in every period",
)
def best_fixed_price(model: PriorityPricing) -> Rule:
    """The best single price for all periods, with the best orders for it."""

    def fixed(level: int) -> Plan:
        return plan(model, lambda period: [level])

    levels = model.levels(0)
    values = np.array([fixed(level).value for level in progress(levels, "Trying prices")])
    return rule_of(fixed(levels[first_max(values, scale=money_scale(model))]))


@baseline(ours=True, solves=True)
def margin_price(model: PriorityPricing) -> Rule:
    """The price that maximises each period's expected margin, with the best orders for it."""

    def best_level(period: int) -> list[int]:
        levels, cost = model.levels(period), at(model.unit_cost, period)
        margins = [(price_at(model, period, level) - cost) * level for level in levels]
        return [levels[first_max(np.array(margins), scale=cost)]]

    return rule_of(plan(model, best_level))


@baseline(ours=True, solves=True)
def ignore_priority(model: PriorityPricing) -> Rule:
    """Chen and Simchi-Levi's policy, as if the contract could wait, plus the orders it forces."""
    return rule_of(plan(model, priority=False))


def _carrying_costs_money(model: PriorityPricing) -> bool:
    return all(
        at(model.unit_cost, period) + at(model.holding_cost, period)
        > next_unit_cost(model, period, 0.0)
        for period in distinct_periods(model)
    )


@baseline(
    ours=True,
    solves=True,
    applies=_carrying_costs_money,
    needs="unit_cost + holding_cost above the next period's discounted unit_cost",
)
def myopic(model: PriorityPricing) -> Rule:
    """The best order and price for one period, valuing what is left at the next unit cost."""
    return rule_of(plan(model, myopic=True))


def _meets_theorem_3_4(model: PriorityPricing) -> bool:
    """Theorem 3.5, on multiplicative noise, needs a continuum of prices, and can fail here."""
    is_never_cut = all(
        at(model.additive_noise, period).sf(-model.unit * (level + 1e-9)) >= 1 - 1e-9
        for period, level in enumerate(model.min_level)
    )
    return model.is_additive and is_never_cut and meets_assumptions(model, 0.0)


@baseline(solves=True, proven=_meets_theorem_3_4)
def from_levels(
    model: PriorityPricing,
    *,
    order_below: Any,
    order_up_to: Any,
    price_after_order: Any = None,
    also_order_at: Any = None,
    prices: Any = None,
    reorder_point: Any = None,
    unconstrained_up_to: Any = None,
) -> Rule:
    """The modified (s, S, A, p) form: order up to a level when low, then price by the supply.

    Each argument is for all periods or for each. A level is in units, and may be infinite. One that
    is None or NaN is taken from the nearest period. If no period has one, only forced orders are
    placed. A price is rounded to the nearest on offer.

    Args:
        order_below: The inventory below which to order. It is raised to the contract quantity.
        order_up_to: The inventory after an order, rounded to the lattice.
        price_after_order: The price at that supply. Where it is None or NaN, that supply is priced
            like any other.
        also_order_at: For each period, a list of further inventories at which to order.
        prices: A price, or `{supply: price}`, which gives any supply the price of the nearest one
            listed. By default each supply gets the price that is best for these levels, which
            takes a backward induction over the model.
        reorder_point: Ignored, like `unconstrained_up_to`. `solution.structure` reports both, but
            the first two levels already take them into account.
    """
    below, up_to = given.ss_levels(model, order_below, order_up_to)
    named = given.as_given(model, "price_after_order", price_after_order)
    also = [_inventories(model, *x) for x in given.by_period(model, "also_order_at", also_order_at)]
    schedules = given.price_schedules(model, "prices", prices)

    def orders(states: Ints) -> Ints:
        """For the states of one period."""
        is_extra = np.isin(states[:, 1], also[min(model.horizon - states[0, 0], len(also) - 1)])
        always, usual = (ss_orders(model, states, point, up_to) for point in (np.inf, below))
        return np.where(is_extra, always, usual)

    def cuts(period: int, supplies: Ints) -> Ints:
        menu = np.array([price_at(model, period, level) for level in model.levels(period)])
        chosen = np.full(len(supplies), -1)
        if schedules is not None:
            listed, charged = schedules[min(period, len(schedules) - 1)]
            chosen = given.nearest_price(menu, charged[given.nearest(listed, supplies)])
        if not np.isnan(price := named.take(period, mode="clip")):
            target = min(up_to.take(period, mode="clip"), model.max_stock)
            chosen[supplies == target] = given.nearest_price(menu, price)
        return chosen

    return rule_of(plan(model, orders=orders, cuts=cuts))


def _inventories(model: PriorityPricing, name: str, listed: Any) -> Any:
    if listed is not None and not is_list(listed):
        raise InputError(f"{name} must be a list of inventories for each period, not {listed!r}.")
    entries = [] if listed is None else [given.level(name, entry) for entry in listed]
    return np.rint(np.divide(entries, model.unit))


register(
    PriorityPricing,
    modified_ssp,
    modified_ssap,
    best_fixed_price,
    margin_price,
    ignore_priority,
    myopic,
    from_levels,
)
