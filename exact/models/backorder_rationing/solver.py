"""Backward induction in two linear sweeps a period: one to serve, one to order.

This file thinks in costs. With v the cost from an inventory x and a class 2 backlog y, v' the next
period's (0 after the last), and no lead time, the recursion is

    ending(x, y) = holding and backorder costs of (x, y) + discount E v'(x - D1, y + D2)
    serving(x, y) = min over 0 <= w <= min(x+, y) of  ending(x - w, y - w)
    v(x, y) = min(serving(x, y), min over q > 0 of  setup_cost + unit_cost q + serving(x + q, y))

With a lead time, the period's holding and backorder costs do not see the order, so the two minima
change places. Class 3 adds an axis, which is served once y is 0.

A period's arrays run over inventory, class 2 backlog and class 3 backlog, and cover the states that
the period can have. They grow from one period to the next by the largest demands, so no edge is
ever approximated.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine.numerics import first_max, tie_margin
from exact.limits import Size
from exact.progress import backwards
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import compiled
from inv_envs.models.backorder_rationing import HIGH, LOW, THIRD, BackorderRationing


class Grid(NamedTuple):
    """The values along each axis of a period's arrays, shaped to broadcast."""

    inventory: Ints
    backlog: Ints
    third_backlog: Ints

    @classmethod
    def of(cls, model: BackorderRationing, period: int, margin: int = 0) -> "Grid":
        """A period's states, with `margin` more units of class 2 backlog."""
        lowest, backlog, third_backlog = model.extremes(period)
        inventory = np.arange(0 if model.is_booked else lowest, model.max_stock + 1)
        backlogs = np.arange(backlog + margin + 1), np.arange(third_backlog + 1)
        return cls(*np.ix_(inventory, *backlogs))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self)

    @property
    def zero(self) -> int:
        """The row of zero inventory."""
        return -self.inventory.item(0)


class Stage(NamedTuple):
    """One period's solution. Its arrays have the booked demand as a first axis."""

    grid: Grid
    costs: Floats
    order: np.ndarray
    serve: np.ndarray
    order_up_to: int


def size(model: BackorderRationing) -> Size:
    box = math.prod(field.size for field in model.state_fields[1:])
    outcomes = sum(int(model.most_arrived(k, model.horizon - 1)) for k in (HIGH, LOW, THIRD))
    return Size((model.horizon + 4) * box, outcomes * box)


def solve(model: BackorderRationing, ration: bool = True) -> Optimum:
    """The optimum or, without `ration`, the best orders if stock is never withheld.

    Ties go to the smallest order and then the fewest units served; with a lead time, the reverse.
    """

    def decide(grid: Grid, later: Floats, period: int) -> Stage:
        if model.lead_time:
            return _serve_then_order(model, grid, later, int(model.most_booked(period)), ration)
        return _order_then_serve(model, grid, later, ration)

    return induct(model, decide)


def follow(
    model: BackorderRationing,
    reorder_points: list[Floats],
    up_to: Floats,
    critical: Floats | None,
    served: list[Ints] | None = None,
) -> Optimum:
    """The policy and value of Theorem 2.1's orders, for two classes and no lead time.

    Args:
        reorder_points: For each period and backlog, the highest inventory that orders. The last
            entry holds for any larger backlog.
        up_to: For each period, the stock that an order leaves after clearing every backlog.
        critical: For each period, the stock that is withheld between orders. With None, the amounts
            that are best for these orders are served.
        served: For each period, rows of an inventory, a backlog, and what to serve there instead.
    """

    def decide(grid: Grid, later: Floats, period: int) -> Stage:
        inventory, backlog, zero = grid.inventory, grid.backlog, grid.zero
        ending = period_costs(model, grid) + later
        most = np.minimum(model.max_stock - inventory, model.max_order)
        wanted = np.clip(up_to[period] + backlog - inventory, 0, most).astype(np.int64)
        chosen = wanted * (inventory <= reorder_points[period].take(backlog, mode="clip"))
        order = chosen if model.high_backlog_allowed else np.maximum(chosen, -inventory)
        if critical is None:
            rationed = _serve(ending, zero, True)[1]
        else:
            rationed = np.clip(inventory - max(critical[period], 0), 0, backlog).astype(np.int32)
        if served is not None:
            stocks, waiting, amounts = served[period].T
            kept = (stocks > 0) & (stocks <= model.max_stock) & (waiting < backlog.size)
            amounts = np.minimum(amounts, np.minimum(stocks, waiting))
            rationed[zero + stocks[kept], waiting[kept], 0] = amounts[kept]
        serve = np.where(chosen > 0, np.clip(inventory + order, 0, backlog), rationed)
        left = ending[zero + inventory + order - serve, backlog - serve, 0]
        costs = left + model.setup_cost * (order > 0) + model.unit_cost * order
        order, serve = order.astype(np.int32), serve.astype(np.int32)
        return Stage(grid, costs[None], order[None], serve[None], int(wanted[zero, 0, 0]))

    return induct(model, decide)


def induct(model: BackorderRationing, decide: Callable[[Grid, Floats, int], Stage]) -> Optimum:
    """Run `decide(grid, expected later cost, period)` from the last period to the first."""
    stages: dict[int, Stage] = {}
    costs = None
    for period in backwards(model.horizon):
        grid = Grid.of(model, period)
        stage = stages[period] = decide(grid, expected_later(model, period, grid, costs), period)
        booking = model.demand(HIGH, period + 1).pmf if model.is_booked else np.ones(1)
        costs = np.tensordot(booking, stage.costs, 1)

    def read(states: Ints, name: str, dtype: type) -> Any:
        found: np.ndarray = np.empty(len(states), dtype)
        for periods_left in np.unique(states[:, 0]):
            rows, stage = states[:, 0] == periods_left, stages[model.horizon - periods_left]
            _, inventory, backlog, third_backlog, booked = states[rows].T
            cells = booked, inventory + stage.grid.zero, backlog, third_backlog
            found[rows] = getattr(stage, name)[cells]
        return found

    starts, chances = model.start.table
    calendar = [stages[period] for period in range(model.horizon)]
    return Optimum(
        value=0.0 - chances @ read(starts, "costs", float),
        values=lambda states: 0.0 - read(states, "costs", float),
        rule=lambda states: np.column_stack([read(states, n, int) for n in ("order", "serve")]),
        structure={
            "order_up_to": [stage.order_up_to for stage in calendar],
            "reorder_points": [_reorder_points(stage) for stage in calendar],
        },
    )


def expected_later(
    model: BackorderRationing, period: int, grid: Grid, costs: Floats | None
) -> Floats:
    """The discounted cost of the later periods, given the next one's `costs`, before its demand.

    Booked class 1 demand is left for the caller to subtract.
    """
    if costs is None:
        return np.zeros(grid.shape)
    for axis, customer in enumerate((HIGH, LOW, THIRD)):
        pmf = model.demand(customer, period + 1).pmf
        if len(pmf) > 1 and not (customer == HIGH and model.is_booked):
            before, after = costs.shape[:axis], costs.shape[axis + 1 :]
            weights = np.ascontiguousarray(pmf[::-1] if customer == HIGH else pmf)
            lines = _correlate(costs.reshape(math.prod(before), -1), weights, math.prod(after))
            costs = lines.reshape(*before, -1, *after)
    return model.discount * costs


def period_costs(model: BackorderRationing, grid: Grid) -> Floats:
    """The holding and backorder costs of ending a period in each state."""
    short = model.high_backorder_cost * -grid.inventory if model.high_backlog_allowed else np.inf
    stock = np.where(grid.inventory < 0, short, model.holding_cost * grid.inventory)
    third = model.third_backorder_cost * grid.third_backlog
    return stock + (model.low_backorder_cost * grid.backlog + third)


def best_level(model: BackorderRationing, grid: Grid, costs: Floats) -> int:
    """The smallest stock that is cheapest to buy and be left with, when nobody waits."""
    stocked = costs[grid.zero :, 0, 0]
    return int(first_max(-stocked - model.unit_cost * np.arange(len(stocked))))


def _order_then_serve(model: BackorderRationing, grid: Grid, later: Floats, ration: bool) -> Stage:
    ending = period_costs(model, grid) + later
    serving, serve = _serve(ending, grid.zero, ration)
    costs, order = _order(serving, model.setup_cost, model.unit_cost)
    serve = np.take_along_axis(serve, grid.inventory + grid.zero + order, axis=0)
    return Stage(grid, costs[None], order[None], serve[None], best_level(model, grid, ending))


def _serve_then_order(
    model: BackorderRationing, grid: Grid, later: Floats, most_booked: int, ration: bool
) -> Stage:
    now, shape = period_costs(model, grid), (most_booked + 1, *grid.shape)
    costs, order, serve = np.empty(shape), np.empty(shape, np.int32), np.empty(shape, np.int32)
    for booked in range(most_booked + 1):
        arriving = np.full(grid.shape, np.inf)
        arriving[booked:] = later[: len(later) - booked]
        ordering, ordered = _order(arriving, model.setup_cost, model.unit_cost)
        costs[booked], served = _serve(now + ordering, grid.zero, ration)
        low = np.minimum(served, grid.backlog)
        left = grid.inventory + grid.zero - served
        order[booked] = ordered[left, grid.backlog - low, grid.third_backlog - (served - low)]
        serve[booked] = served
    return Stage(grid, costs, order, serve, best_level(model, grid, arriving))


def _reorder_points(stage: Stage) -> list[float]:
    """For each class 2 backlog, the highest inventory that orders; minus infinity if none does."""
    orders = stage.order[-1, :, :, 0] > 0
    return np.where(orders, stage.grid.inventory[:, :, 0], -np.inf).max(axis=0).tolist()


@compiled
def _correlate(lines: Floats, weights: Floats, stride: int) -> Floats:
    """Along each line, the weighted sum of the entries 0, `stride`, 2 `stride`, ... ahead."""
    length = lines.shape[1] - (len(weights) - 1) * stride
    sums = np.zeros((len(lines), length))
    for line in range(len(lines)):
        for ahead, weight in enumerate(weights):
            if weight > 0:
                source, target = lines[line, ahead * stride :], sums[line]
                for i in range(length):
                    target[i] += weight * source[i]
    return sums


@compiled
def _serve(costs: Floats, zero: int, ration: bool) -> tuple[Floats, np.ndarray]:
    """The least cost after serving some waiting units, and how many: one step down a diagonal."""
    best, served = costs.copy(), np.zeros(costs.shape, np.int32)
    for row in range(zero + 1, costs.shape[0]):
        for low in range(costs.shape[1]):
            for third in range(costs.shape[2]):
                if low + third == 0:
                    continue
                after = (row - 1, low - 1, third) if low else (row - 1, 0, third - 1)
                if not ration or best[after] + tie_margin(best[after]) < costs[row, low, third]:
                    best[row, low, third], served[row, low, third] = best[after], served[after] + 1
    return best, served


@compiled
def _order(costs: Floats, setup_cost: float, unit_cost: float) -> tuple[Floats, np.ndarray]:
    """The least cost after ordering, and the order: a suffix minimum over the inventory."""
    best, ordered = costs.copy(), np.zeros(costs.shape, np.int32)
    cheapest, target = np.full(costs.shape[1:], np.inf), np.zeros(costs.shape[1:], np.int32)
    for row in range(costs.shape[0] - 1, -1, -1):
        for low in range(costs.shape[1]):
            for third in range(costs.shape[2]):
                waiting, record = costs[row, low, third], cheapest[low, third]
                ordering = setup_cost + record - unit_cost * row
                if ordering + tie_margin(ordering) < waiting:
                    best[row, low, third] = ordering
                    ordered[row, low, third] = target[low, third] - row
                bought = waiting + unit_cost * row
                if bought <= record + tie_margin(record):
                    cheapest[low, third], target[low, third] = min(bought, record), row
    return best, ordered
