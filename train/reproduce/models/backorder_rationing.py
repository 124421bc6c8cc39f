"""Xu (2010), Chapter 2: first-period policies, and the heuristic's levels and worst gaps."""

import functools
from typing import Any

import numpy as np

from exact.models.backorder_rationing import critical_levels, solve
from inv_envs.arrays import Ints
from inv_envs.models.backorder_rationing import BackorderRationing
from train.reproduce.records import Record

PRINTED_BACKLOGS = np.arange(11)
LOWEST_INVENTORY, HIGHEST_INVENTORY, HIGHEST_BACKLOG = -60, 100, 100
"""The opening states over which the worst gap is taken. The window is ours."""


def compute(record: Record) -> Any:
    if record.quantity == "policy_row":
        return _first_actions(record.model(initial_backlog=PRINTED_BACKLOGS[-1]), PRINTED_BACKLOGS)
    if record.quantity == "order_up_to":
        model = record.model()
        order = _first_actions(model, model.initial_backlog)[0, 0]
        return model.initial_inventory + order - model.initial_backlog
    # The first period's states run from the opening inventory up, and the opening backlog down.
    model = record.model(initial_inventory=LOWEST_INVENTORY, initial_backlog=HIGHEST_BACKLOG)
    return _heuristic(model)[record.quantity]


def _opening_states(model: BackorderRationing, inventory: Any, backlog: Any) -> Ints:
    columns = np.broadcast_arrays(model.horizon, inventory, backlog, 0, model.most_booked(0))
    return np.column_stack([column.ravel() for column in columns])


def _first_actions(model: BackorderRationing, backlog: Any) -> Any:
    return solve(model).rule(_opening_states(model, model.initial_inventory, backlog))


@functools.cache
def _heuristic(model: BackorderRationing) -> dict[str, Any]:
    first = critical_levels(model)[0]
    assert first.costs is not None
    inventories = np.arange(LOWEST_INVENTORY, HIGHEST_INVENTORY + 1)
    states = _opening_states(model, inventories[:, None], np.arange(HIGHEST_BACKLOG + 1))
    costs = first.costs[states[:, 1] + first.grid.zero, states[:, 2], 0]
    levels = first.reorder_point, first.reorder_backlog, first.critical_level, first.order_up_to
    return {
        "heuristic_levels": levels,
        "heuristic_max_gap_percent": 100 * (costs / -solve(model).values(states) - 1).max(),
    }
