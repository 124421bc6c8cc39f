"""PriorityPricing-v0: one convolution for each price, then the best order.

With V the value of a net inventory x in a period, V' the next period's (0 after the last) and D(p)
the walk-in demand at a price p, the recursion over the supply y after ordering is

    V(x) = max over the allowed y >= x of  J(y) - unit_cost (y - x) - setup_cost [y > x]
    J(y) = max over p of  E[p D(p) + discount V'(k) - holding and backorder cost of k]

where k = y - priority_demand - D(p). Quantities are in lattice steps, and periods in calendar
order, unless a function says otherwise.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine._rules import as_actions
from exact.engine.numerics import first_max
from exact.limits import Size
from exact.models.shared.periodic_fits import usual_prices
from exact.models.shared.priority import (
    Plan,
    after_demand,
    backward_induction,
    induction_size,
    money_scale,
    order_view,
    periods_of,
    recover_orders,
    supplies_after,
)
from exact.registry import register_solver
from exact.visits import Form, View, Visits, fit_level
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import at
from inv_envs.models.priority_pricing import PriorityPricing, level_at, price_at


def size(model: PriorityPricing) -> Size:
    outcomes = max(model.walk_ins(t, level).size for t, level in enumerate(model.max_level))
    return induction_size(model, outcomes, model.price_count)


def plan(
    model: PriorityPricing,
    levels: Callable[[int], Sequence[int]] | None = None,
    *,
    priority: bool = True,
    myopic: bool = False,
    orders: Callable[[Ints], Any] | None = None,
    cuts: Callable[[int, Ints], Ints] | None = None,
) -> Plan:
    """The optimal tables, or the best ones if a period may use only its `levels(period)`.

    Every level is tried, since the profit is not concave in it: the next period's value jumps at
    the contract quantity. Ties go to the highest price.

    Args:
        priority, myopic, orders: As in `backward_induction`.
        cuts: From a period and its supplies to the position among the levels that each must use.
            Where that is negative, the best level is used.
    """

    def sell(period: int, ending: Floats, count: int) -> tuple[Floats, Ints]:
        offered = (levels or model.levels)(period)
        profits = np.empty((len(offered), count))
        for row, level in enumerate(offered):
            walk_ins = model.walk_ins(period, level)
            outcomes, probs = walk_ins.table
            revenue = price_at(model, period, level) * model.unit * (probs @ outcomes[:, 0])
            later = after_demand(ending, at(model.contract_steps, period), walk_ins, count)
            profits[row] = revenue + later
        rows, worth = first_max(profits, axis=0, scale=money_scale(model)), profits.max(axis=0)
        if cuts is not None:
            fixed = cuts(period, np.arange(1 - count, 1) + model.max_stock)
            rows = np.where(fixed < 0, rows, fixed)
            worth = profits[rows, np.arange(count)]
        return worth, np.take(offered, rows) - at(model.min_level, period)

    return backward_induction(model, sell, priority=priority, myopic=myopic, orders=orders)


def pricing(tables: Plan, states: Ints, orders: Ints) -> Ints:
    """Actions that place these orders, and price the supply that the env will then hold."""
    supply = supplies_after(tables.model, states, orders)
    price_cut = tables.price_cut[tables.cells(states, supply)]
    return as_actions(tables.model, states, supply - states[:, 1], price_cut)


def rule_of(tables: Plan) -> Callable[[Ints], Ints]:
    return lambda states: pricing(
        tables, states, tables.supply[tables.cells(states)] - states[:, 1]
    )


def extra_order_points(tables: Plan, period: int) -> Ints:
    """Theorem 3.5's set A: the inventories from s to (s + S) / 2 at which an order still pays."""
    supplies, levels = tables.curve(period)[0], tables.levels(period)
    middle = (levels.reorder_point + levels.unconstrained_up_to) / 2
    between = (levels.reorder_point <= supplies) & (supplies <= middle)
    return supplies[between & tables.worth_raising(period)]


def solve(model: PriorityPricing) -> Optimum:
    tables, periods = plan(model), range(model.horizon)
    cuts = tables.price_cut[periods, tables.all_levels()["order_up_to"] + model.max_order]
    return Optimum(
        value=tables.value,
        values=lambda states: tables.values[tables.cells(states)],
        rule=rule_of(tables),
        structure={
            **tables.structure(),
            "price_after_order": _prices(model, periods, cuts).tolist(),
            "also_order_at": [
                (model.unit * extra_order_points(tables, t)).tolist() for t in periods
            ],
        },
    )


def references(model: PriorityPricing) -> dict[str, float]:
    """An upper bound, which is our addition: the optimum if the contract could wait."""
    return {"no_priority_bound": plan(model, priority=False).value}


def _prices(model: PriorityPricing, periods: Any, price_cuts: Any) -> Floats:
    def price(period: int, price_cut: int) -> float:
        return price_at(model, period, level_at(model, period, price_cut))

    return np.vectorize(price, otypes=[float])(periods, price_cuts)


def views(model: PriorityPricing) -> list[View]:
    def price(states: Ints, actions: Ints) -> Floats:
        return _prices(model, periods_of(model, states), actions[:, 1])

    return [order_view(model), View("Walk-in price", "periods_left", "inventory", price)]


def recover(model: PriorityPricing, visits: Visits) -> Form:
    """The modified (s, S, p) rule that fits best and, for additive demand, Lemma 3.5."""
    form = recover_orders(model, visits, "Theorem 3.4")
    periods = periods_of(model, visits.states)
    supply = supplies_after(model, visits.states, visits.actions[:, 0])
    ordered, cuts = supply > visits.states[:, 1], visits.actions[:, 1]
    prices, schedules, rises = [], [], np.full(len(supply), np.nan)
    for period in range(model.horizon):
        rows = np.flatnonzero(periods == period)
        charged, after = _prices(model, period, cuts[rows]), ordered[rows]
        usual = fit_level(visits[rows[after]], charged[after], float, np.unique(charged[after]))
        prices.append(float(usual.level))
        schedules.append(usual_prices(visits[rows], model.unit * supply[rows], charged))
        if deepest := len(model.levels(period)) - 1:
            rises[rows] = _never_falls(supply[rows], supply[rows] - np.minimum(cuts[rows], deepest))
    lemma = {"expected leftover rises with supply (Lemma 3.5)": visits.share(rises)}
    return Form(
        {**form.levels, "price_after_order": prices},
        {**form.theorems, **(lemma if model.is_additive else {})},
        {"prices": schedules},
    )


def _never_falls(x: Ints, y: Ints) -> Floats:
    """For each point, whether y is at least the least y at the next smaller x; NaN if none is."""
    points, which = np.unique(x, return_inverse=True)
    least = np.full(len(points) + 1, np.inf)
    np.minimum.at(least, which + 1, y)
    return np.where(which == 0, np.nan, y >= least[which])


register_solver(
    PriorityPricing, solve=solve, size=size, views=views, recover=recover, references=references
)
