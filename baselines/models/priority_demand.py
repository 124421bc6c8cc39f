"""PriorityDemand-v0: the thesis's modified (s, S) policies, and simpler rules of our own."""

from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models.periodic_levels import ss_levels
from exact.engine._rules import Rule
from exact.models.priority_demand import (
    has_myopic_levels,
    meets_weak_condition,
    myopic_level,
    ordering,
    plan,
    rule_of,
)
from exact.models.shared.priority import meets_assumptions, periods_of, ss_orders
from inv_envs.arrays import Ints
from inv_envs.models.priority_demand import PriorityDemand


def _ss_rule(model: PriorityDemand, order_below: Any, order_up_to: Any) -> Rule:
    return lambda states: ordering(
        model, states, ss_orders(model, states, order_below, order_up_to)
    )


@baseline(solves=True)
def modified_ss(model: PriorityDemand) -> Rule:
    """Order up to S when stock is below s or below the contract, with the optimum's s and S."""
    levels = plan(model).all_levels()
    return _ss_rule(model, levels["order_below"], levels["order_up_to"])


@baseline(solves=True)
def modified_ss_as_printed(model: PriorityDemand) -> Rule:
    """The modified policy as printed, which orders at any backlog in a period with no contract."""
    tables = plan(model)
    levels = tables.all_levels()
    up_to = levels["unconstrained_up_to"]
    if model.clear_backlog:
        up_to = np.array([tables.covering_level(period) for period in range(model.horizon)])
    return _ss_rule(model, np.maximum(levels["reorder_point"], model.contract_steps), up_to)


@baseline(solves=True)
def clear_backlog(model: PriorityDemand) -> Rule:
    """The best policy among those that serve the old backlog in every period with a contract."""
    return rule_of(model, plan(model.replace(clear_backlog=True)))


@baseline(ours=True, solves=True)
def ignore_priority(model: PriorityDemand) -> Rule:
    """The policy that would be optimal if the contract could wait, plus the orders it forces."""
    return rule_of(model, plan(model, priority=False))


@baseline(
    ours=True,
    applies=has_myopic_levels,
    needs="holding and backorder costs that outweigh every change in unit_cost",
)
def myopic_base_stock(model: PriorityDemand) -> Rule:
    """Order up to the level that is best for one period, whatever the setup cost."""

    def rule(states: Ints) -> Ints:
        periods, which = np.unique(periods_of(model, states), return_inverse=True)
        up_to = np.array([myopic_level(model, period) for period in periods.tolist()])
        return ordering(model, states, up_to[which] - states[:, 1])

    return rule


@baseline(ours=True)
def minimum_order(model: PriorityDemand) -> Rule:
    """Order only what the contract forces."""
    return lambda states: ordering(model, states, np.zeros(len(states), dtype=np.int64))


@baseline(
    proven=lambda model: (
        meets_assumptions(model, model.salvage_value)
        and (model.clear_backlog or meets_weak_condition(model))
    )
)
def from_levels(
    model: PriorityDemand,
    *,
    order_below: Any,
    order_up_to: Any,
    reorder_point: Any = None,
    unconstrained_up_to: Any = None,
) -> Rule:
    """The modified (s, S) form: order up to one level when inventory is below another.

    Each level is in units, for all periods or for each, and may be infinite. One that is None or
    NaN is taken from the nearest period. If no period has one, only forced orders are placed.

    Args:
        order_below: The inventory below which to order. It is raised to the contract quantity.
        order_up_to: The inventory after an order, rounded to the lattice.
        reorder_point: Ignored, like `unconstrained_up_to`. `solution.structure` reports both, but
            the first two levels already take them into account.
    """
    return _ss_rule(model, *ss_levels(model, order_below, order_up_to))


register(
    PriorityDemand,
    modified_ss,
    modified_ss_as_printed,
    clear_backlog,
    ignore_priority,
    myopic_base_stock,
    minimum_order,
    from_levels,
)
