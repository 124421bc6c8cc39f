"""The two methods of the thesis's section 2.4, for two classes and no lead time."""

import math
from typing import NamedTuple

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine.numerics import tie_margin
from exact.limits import Size, check_size
from exact.models.backorder_rationing.solver import (
    Grid,
    Stage,
    best_level,
    expected_later,
    induct,
    period_costs,
)
from exact.progress import backwards
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.errors import InputError
from inv_envs.models.backorder_rationing import HIGH, LOW, BackorderRationing

BASIC = (
    "two classes, lead_time=0 and high_backorder_cost > low_backorder_cost > unit_cost "
    "(the first is ignored if class 1 cannot wait)"
)
NDS = (
    "two classes, lead_time=0, high_backlog_allowed=False, a constant high_demand in each period "
    "and low_backorder_cost > unit_cost"
)


def is_basic(model: BackorderRationing) -> bool:
    """Whether the thesis's theorems cover the instance."""
    urgent = model.high_backorder_cost if model.high_backlog_allowed else math.inf
    is_ordered = urgent > model.low_backorder_cost > model.unit_cost
    return is_ordered and model.lead_time == 0 and model.third_demand is None


def is_nds(model: BackorderRationing) -> bool:
    """Whether, in addition, class 1 is deterministic and cannot wait."""
    drawn = range(1, max(len(model.high_demand), 2))
    is_certain = (len(model.demand(HIGH, period).table[1]) == 1 for period in drawn)
    return is_basic(model) and not model.high_backlog_allowed and all(is_certain)


class CriticalLevels(NamedTuple):
    """The heuristic in one period. A threshold beyond the states that matter is infinite.

    Attributes:
        reorder_point: The highest negative inventory that orders when no class 2 unit waits.
        reorder_backlog: With no class 1 backlog, order once backlog less stock reaches this.
        critical_level: The stock that class 2 cannot have.
        order_up_to: The stock that an order leaves, after clearing every backlog.
        grid: The states that `orders` and `costs` cover.
        orders: Where the heuristic orders.
        costs: Its expected cost from each state on; kept for the first period only.
    """

    reorder_point: float
    reorder_backlog: float
    critical_level: float
    order_up_to: int
    grid: Grid
    orders: Bools
    costs: Floats | None

    def actions(self, inventory: Ints, backlog: Ints) -> Ints:
        orders = self.orders[inventory + self.grid.zero, backlog, 0]
        order = np.where(orders, self.order_up_to + backlog - inventory, 0)
        serve = np.where(orders, backlog, _rationed(inventory, backlog, self.critical_level))
        return np.column_stack([order, serve])


def critical_levels(model: BackorderRationing) -> list[CriticalLevels]:
    """The critical-level heuristic, period by period, each fitted to its own later costs.

    The critical level is at most the class 1 demand still to come, and is sought where backlog
    equals stock. So the grid is widened to backlogs that no episode has.
    """
    if not is_basic(model):
        raise InputError(f"The critical-level heuristic needs {BASIC}.")
    last = model.horizon - 1
    reach = int(model.most_arrived(HIGH, last) + 2 * model.most_arrived(LOW, last)) + 2
    margin = max(reach - model.initial_backlog, 0)
    box = model.state_fields[1].size * (model.state_fields[2].size + margin)
    check_size(model, Size((6 + model.horizon // 8) * box, reach * box), "fit the heuristic to")

    levels, costs = [], None
    for period in backwards(model.horizon):
        grid = Grid.of(model, period, margin)
        ending = period_costs(model, grid) + expected_later(model, period, grid, costs)
        fitted = _fit_period(model, grid, ending)
        costs = fitted.costs
        levels.append(fitted._replace(costs=None) if period else fitted)
    return levels[::-1]


def _fit_period(model: BackorderRationing, grid: Grid, ending: Floats) -> CriticalLevels:
    inventory, backlog, zero = grid.inventory, grid.backlog, grid.zero
    up_to, ordering = _ordering_costs(model, grid, ending)
    pays = _is_cheaper(ordering, ending)
    reorder_point = -1 - _first(pays[:zero, 0, 0][::-1])
    reorder_backlog = _first(pays[zero, :, 0])
    # Past the class 1 demand to come, withholding only adds cost, so the search can stop there.
    diagonal = np.diagonal(ending[zero:, :, 0])
    critical = _first(np.append(_is_cheaper(diagonal[:-1], diagonal[1:]), True))

    orders = np.where(inventory < 0, pays, backlog - inventory >= reorder_backlog)
    served = _rationed(inventory, backlog, critical)
    costs = np.where(orders, ordering, ending[inventory + zero - served, backlog - served, 0])
    return CriticalLevels(reorder_point, reorder_backlog, critical, up_to, grid, orders, costs)


def _is_cheaper(cost: Floats, other: Floats) -> Bools:
    return cost + tie_margin(cost) < other


def _rationed(inventory: Ints, backlog: Ints, critical: float) -> Ints:
    return np.minimum(backlog, np.maximum(inventory - int(critical), 0))


def _first(holds: Bools) -> float:
    return int(holds.argmax()) if holds.any() else math.inf


def _ordering_costs(model: BackorderRationing, grid: Grid, ending: Floats) -> tuple[int, Floats]:
    """The order-up-to level, and the cost of clearing every backlog and stocking up to it."""
    level = best_level(model, grid, ending)
    bought = level + grid.backlog - grid.inventory
    return level, model.setup_cost + ending[grid.zero + level, 0, 0] + model.unit_cost * bought


def solve_nds(model: BackorderRationing) -> Optimum:
    """The exact algorithm for deterministic class 1 demand, with two candidates a state at most.

    Stock is withheld only in amounts that cover class 1 for a whole number of periods (Lemmas 2.9
    and 2.10). Every other state serves one unit and copies its diagonal neighbour.
    """
    if not is_nds(model):
        raise InputError(f"The N/D/S algorithm needs {NDS}.")

    def decide(grid: Grid, later: Floats, period: int) -> Stage:
        ending, zero = period_costs(model, grid) + later, grid.zero
        up_to, ordering = _ordering_costs(model, grid, ending)
        orders = (grid.inventory <= 0) & _is_cheaper(ordering, ending)
        costs = np.where(orders, ordering, ending)
        order = np.where(orders, up_to + grid.backlog - grid.inventory, 0).astype(np.int32)
        serve = np.where(orders, grid.backlog, 0).astype(np.int32)

        arrived = model.most_arrived(HIGH, np.arange(period, model.horizon))
        reserves = set((arrived - arrived[0]).tolist())
        for row in range(zero + 1, len(costs)):
            neighbour = costs[row - 1, :-1]
            serves = _is_cheaper(neighbour, ending[row, 1:]) if row - zero in reserves else True
            np.copyto(costs[row, 1:], neighbour, where=serves)
            np.copyto(order[row, 1:], order[row - 1, :-1], where=serves)
            np.copyto(serve[row, 1:], serve[row - 1, :-1] + 1, where=serves)
        return Stage(grid, costs[None], order[None], serve[None], up_to)

    return induct(model, decide)
