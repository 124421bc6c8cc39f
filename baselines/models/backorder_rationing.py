"""BackorderRationing-v0: the thesis's heuristic and algorithm, and simple rules."""

import contextlib
from typing import Any

import numpy as np

from baselines.catalogue import baseline, register
from baselines.models import periodic_levels as given
from exact.engine._rules import Rule, as_actions
from exact.models.backorder_rationing import algorithms, critical_levels, solve, solve_nds
from exact.models.backorder_rationing.solver import follow
from inv_envs.arrays import Floats, Ints
from inv_envs.checks import is_list
from inv_envs.errors import InputError
from inv_envs.models.backorder_rationing import BackorderRationing


@baseline(solves=True, applies=algorithms.is_basic, needs=algorithms.BASIC)
def critical_level(model: BackorderRationing) -> Rule:
    """Withhold a fixed stock from class 2, and order once backlog less stock passes a threshold."""
    levels = critical_levels(model)

    def rule(states: Ints) -> Ints:
        actions = np.empty((len(states), 2), dtype=np.int64)
        for periods_left in np.unique(states[:, 0]):
            rows = states[:, 0] == periods_left
            actions[rows] = levels[-periods_left].actions(states[rows, 1], states[rows, 2])
        return as_actions(model, states, *actions.T)

    return rule


@baseline(solves=True, applies=algorithms.is_nds, needs=algorithms.NDS)
def nds_algorithm(model: BackorderRationing) -> Rule:
    """The thesis's exact algorithm for deterministic class 1 demand."""
    return solve_nds(model).rule


@baseline(solves=True)
def no_rationing(model: BackorderRationing) -> Rule:
    """Serve everyone that stock allows, with the best orders for that."""
    return solve(model, ration=False).rule


@baseline()
def lot_for_lot(model: BackorderRationing) -> Rule:
    """Order exactly what is owed, if it can arrive in time, and withhold nothing."""

    def rule(states: Ints) -> Ints:
        periods_left, inventory, backlog, third_backlog, booked = states.T
        owed = backlog + third_backlog + booked - inventory
        order = np.where(periods_left > model.lead_time, owed, 0)
        return as_actions(model, states, order, backlog + third_backlog)

    return rule


@baseline(ours=True)
def never_order(model: BackorderRationing) -> Rule:
    """Order only what the model forces, and withhold nothing."""
    return lambda states: as_actions(model, states, 0, states[:, 2] + states[:, 3])


@baseline(
    solves=True,
    applies=lambda model: model.lead_time == 0 and model.third_demand is None,
    needs="two classes and lead_time=0",
    proven=lambda model: (
        algorithms.is_basic(model) if model.high_backlog_allowed else algorithms.is_nds(model)
    ),
    extracts=algorithms.is_basic,  # otherwise a good order need not clear the backlog at all
)
def from_levels(
    model: BackorderRationing,
    *,
    reorder_points: Any,
    order_up_to: Any,
    critical_level: Any = None,
    served: Any = None,
) -> Rule:
    """Theorem 2.1's form: at a reorder point, clear every backlog and stock up to one level.

    Each argument is for all periods or for each. A level may be infinite, and one that is None or
    NaN is taken from the nearest backlog or period that has one.

    Args:
        reorder_points: The highest inventory at which to order. A period's entry is one number, or
            a list by class 2 backlog, whose last number holds for any larger backlog.
        order_up_to: The stock that an order leaves, rounded to a whole unit.
        critical_level: The stock that class 2 cannot have between orders. No one level is optimal
            in general. By default the amounts served are the best ones for these orders, which
            takes a backward induction over the model.
        served: For each period, a list of `[inventory, backlog, units]`: what to serve between
            orders in those states. It comes before `critical_level`.
    """
    periods = np.arange(model.horizon)
    rows = [_by_backlog(*row) for row in given.by_period(model, "reorder_points", reorder_points)]
    known = np.flatnonzero([not np.isnan(row).all() for row in rows])
    sources = known[given.nearest(known, periods)] if len(known) else 0 * periods
    points = [given.filled(rows[source], -np.inf) for source in sources]
    up_to = np.rint(given.in_steps(model, "order_up_to", order_up_to, 0)).take(periods, mode="clip")
    critical = np.rint(given.in_steps(model, "critical_level", critical_level, np.nan))
    critical = critical.take(periods, mode="clip")
    withheld = None if np.isnan(critical).all() else critical
    amounts = None if served is None else _amounts(model, served)
    return follow(model, points, up_to, withheld, amounts).rule


def _amounts(model: BackorderRationing, served: Any) -> list[Ints]:
    with contextlib.suppress(TypeError, ValueError):
        tables = [np.array(rows, dtype=float).reshape(len(rows), 3) for rows in served]
        is_whole = all(((table >= 0) & (table % 1 == 0)).all() for table in tables)
        if is_whole and len(tables) == model.horizon:
            return [table.astype(np.int64) for table in tables]
    raise InputError(
        f"served must hold, for each of the {model.horizon} periods, a list of "
        "[inventory, backlog, units] in whole numbers >= 0."
    )


def _by_backlog(name: str, row: Any) -> Floats:
    if not (is_list(row) and len(row)):
        return np.array([given.level(name, row)])
    return np.array([given.level(f"{name}[{i}]", entry) for i, entry in enumerate(row)])


register(
    BackorderRationing,
    critical_level,
    nds_algorithm,
    no_rationing,
    lot_for_lot,
    never_order,
    from_levels,
)
