"""PriorityDemand-v0: the optimum, the myopic levels, and the conditions of the thesis's theorems.

With V the value of a net inventory x in a period, V' the next period's (salvage_value x after the
last) and D the walk-in demand, the recursion over the supply y after ordering is

    V(x) = max over the allowed y >= x of  J(y) - unit_cost (y - x) - setup_cost [y > x]
    J(y) = E[discount V'(k) - holding and backorder cost of k],  k = y - priority_demand - D

Quantities are in lattice steps, and periods in calendar order, unless a function says otherwise.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine._rules import as_actions
from exact.engine.numerics import tie_margin
from exact.limits import Size
from exact.models.shared.priority import (
    Plan,
    after_demand,
    backward_induction,
    distinct_periods,
    grows_both_ways,
    induction_size,
    inventory_cost,
    next_unit_cost,
    order_view,
    recover_orders,
    supplies_after,
)
from exact.registry import register_solver
from exact.visits import Form, View, Visits
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError
from inv_envs.jit import at
from inv_envs.models.priority_demand import PriorityDemand


def size(model: PriorityDemand) -> Size:
    return induction_size(model, max(model.most_walk_ins) + 1)


def plan(model: PriorityDemand, *, priority: bool = True) -> Plan:
    """The optimal tables; without `priority`, those of a contract that may wait."""

    def sell(period: int, ending: Floats, count: int) -> tuple[Floats, int]:
        return after_demand(ending, at(model.contract_steps, period), model.noise(period), count), 0

    return backward_induction(model, sell, model.salvage_value, priority=priority)


def rule_of(model: PriorityDemand, tables: Plan) -> Callable[[Ints], Ints]:
    return lambda states: ordering(
        model, states, tables.supply[tables.cells(states)] - states[:, 1]
    )


def ordering(model: PriorityDemand, states: Ints, orders: Ints) -> Ints:
    """Actions that place these orders, raised to what the contract requires."""
    return as_actions(model, states, supplies_after(model, states, orders) - states[:, 1])


def solve(model: PriorityDemand) -> Optimum:
    tables = plan(model)
    return Optimum(
        value=tables.value,
        values=lambda states: tables.values[tables.cells(states)],
        rule=rule_of(model, tables),
        structure=tables.structure(),
    )


def references(model: PriorityDemand) -> dict[str, float]:
    """An upper bound, which is our addition: the optimum if the contract could wait."""
    return {"no_priority_bound": plan(model, priority=False).value}


def _carrying_cost(model: PriorityDemand, period: int) -> float:
    """What buying a unit now costs beyond buying it one period later."""
    return at(model.unit_cost, period) - next_unit_cost(model, period, model.salvage_value)


def myopic_slope(model: PriorityDemand, period: int, supply: int) -> float:
    """What one more step of supply adds to the thesis's one-period cost G."""
    demand = model.noise(period)
    ending = model.unit * (supply - at(model.contract_steps, period) - demand.points)
    before, after = (inventory_cost(model, period, ending + more) for more in (0, model.unit))
    return model.unit * _carrying_cost(model, period) + float(demand.pmf @ (after - before))


def _flat_slope(model: PriorityDemand, period: int) -> float:
    """A slope of G up to this size is rounding error."""
    rates = model.unit_cost, model.holding_cost, model.backorder_cost
    linear, quadratic = sum(at(rate, period) for rate in rates), model.quadratic_backorder_cost
    per_unit = linear + at(quadratic, period) * model.unit
    return float(tie_margin(0.0, per_unit * model.unit * model.typical_demand))


def has_myopic_levels(model: PriorityDemand) -> bool:
    """Whether every one-period cost grows without bound on both sides, as the theorems assume."""
    return all(grows_both_ways(model, t, model.salvage_value) for t in distinct_periods(model))


def myopic_level(model: PriorityDemand, period: int) -> int:
    """The smallest supply that minimises the one-period cost, which is convex."""
    if not grows_both_ways(model, period, model.salvage_value):
        raise InputError(
            f"Period {period + 1} has no myopic level, because holding or backordering is free "
            "once the change in unit_cost is counted. Raise holding_cost or backorder_cost."
        )
    lowest = 0
    excess = _carrying_cost(model, period) - at(model.backorder_cost, period)
    if excess >= 0:  # only the quadratic cost stops a deep backlog from paying
        lowest = -math.ceil(excess / (2 * at(model.quadratic_backorder_cost, period) * model.unit))
    supplies = range(lowest, at(model.contract_steps, period) + at(model.most_walk_ins, period))
    flat = _flat_slope(model, period)
    return lowest + bisect_left(supplies, -flat, key=lambda y: myopic_slope(model, period, y))


def meets_weak_condition(model: PriorityDemand) -> bool:
    """Theorem 3.2's condition: no one-period cost is rising as supply reaches the contract."""
    listed = max(len(distinct_periods(model)), len(model.contract_steps), len(model.demand))
    return all(
        myopic_slope(model, t, at(model.contract_steps, t) - 1) <= _flat_slope(model, t)
        for t in range(model.horizon)[-listed:]
    )


def meets_sobel_zhang_condition(model: PriorityDemand) -> bool:
    """The stronger one: what a myopic level leaves for walk-ins lies between 0 and the next one."""
    levels = np.array([myopic_level(model, period) for period in range(model.horizon)])
    spare = levels - model.contract_steps
    return bool((spare >= 0).all() and (spare[:-1] <= levels[1:]).all())


def views(model: PriorityDemand) -> list[View]:
    return [order_view(model)]


def recover(model: PriorityDemand, visits: Visits) -> Form:
    """The modified (s, S) rule that fits best, and whether orders clear the backlog."""
    form = recover_orders(model, visits, "Theorem 3.3" if model.clear_backlog else "Theorem 3.2")
    supply = supplies_after(model, visits.states, visits.actions[:, 0])
    contract = np.take(model.contract_steps, model.horizon - visits.states[:, 0], mode="clip")
    could_leave_it = (contract > 0) & (visits.states[:, 1] < 0) & (not model.clear_backlog)
    cleared = visits.share(supply >= contract, could_leave_it)
    return Form(form.levels, {**form.theorems, "orders clear the backlog (Property A)": cleared})


register_solver(
    PriorityDemand, solve=solve, size=size, views=views, recover=recover, references=references
)
