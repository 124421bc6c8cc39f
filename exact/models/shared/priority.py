"""What the two priority models share: backward induction with a setup cost, and (s, S) levels.

Quantities are in lattice steps, and periods in calendar order, unless a function says otherwise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from exact.engine.numerics import last_max, suffix_max, tie_margin
from exact.limits import Size
from exact.models.shared.periodic_fits import fit_target
from exact.progress import backwards
from exact.visits import Form, View, Visits, fit_level
from inv_envs._model.noise import Noise
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.jit import at, compiled
from inv_envs.models.shared.priority import PriorityModel

Selling = Callable[[int, Floats, int], tuple[Floats, Any]]
"""The selling stage: `(period, ending, count)` to the worth of `count` supplies and their price
cuts. `ending` is the worth of each ending inventory, as `after_demand` takes it."""


class Levels(NamedTuple):
    """One period's modified (s, S) rule. No level lies below the period's lowest inventory."""

    reorder_point: int
    """s: the least supply that is within one setup cost of the best."""
    unconstrained_up_to: int
    """S: the largest best supply."""
    order_below: int
    """The larger of s and the contract, if the period has one."""
    order_up_to: int
    """S, or the largest best supply that covers the contract if the backlog must be cleared."""


@dataclass(frozen=True)
class Plan:
    """The tables of a backward induction. Index them with `cells`."""

    model: PriorityModel
    values: Floats
    """The value of each opening inventory."""
    supply: Ints
    """The best inventory after ordering, for each opening inventory."""
    worth: Floats
    """The value of each supply, less the cost of buying all of it: the thesis's -J or g."""
    price_cut: Ints
    """The best price for each supply."""

    def cells(self, states: Ints, inventory: Any = None) -> tuple[Ints, Ints]:
        """Where the states are in the tables, or another inventory in the same periods."""
        inventory = states[:, 1] if inventory is None else inventory
        return periods_of(self.model, states), inventory + self.model.max_order

    @property
    def value(self) -> float:
        return float(self.values[self.cells(self.model.start.table[0])][0])

    def curve(self, period: int) -> tuple[Ints, Floats]:
        """A period's possible supplies, and their `worth`."""
        supplies = np.arange(self.model.lowest_inventory(period), self.model.max_stock + 1)
        return supplies, self.worth[period, -len(supplies) :]

    def worth_raising(self, period: int) -> Bools:
        """Which of a period's supplies fall short of the best one by more than the setup cost."""
        worth = self.curve(period)[1]
        margin = tie_margin(worth.max(), money_scale(self.model))
        return worth < worth.max() - at(self.model.setup_cost, period) - margin

    def levels(self, period: int) -> Levels:
        supplies, worth = self.curve(period)
        best = int(supplies[last_max(worth, scale=money_scale(self.model))])
        reorder = int(supplies[np.argmin(self.worth_raising(period))])
        contract = at(self.model.contract_steps, period)
        if contract == 0:
            return Levels(reorder, best, reorder, best)
        up_to = self.covering_level(period) if self.model.clears_backlog else best
        return Levels(reorder, best, max(reorder, contract), up_to)

    def covering_level(self, period: int) -> int:
        """S': the largest best supply among those that cover the contract."""
        supplies, worth = self.curve(period)
        contract = at(self.model.contract_steps, period)
        return contract + int(last_max(worth[supplies >= contract], scale=money_scale(self.model)))

    def all_levels(self) -> dict[str, Ints]:
        """Each of `Levels`, with one entry per period."""
        rows = np.array([self.levels(period) for period in range(self.model.horizon)])
        return dict(zip(Levels._fields, rows.T, strict=True))

    def structure(self) -> dict[str, Any]:
        """`all_levels` in the paper's units."""
        return {name: (self.model.unit * row).tolist() for name, row in self.all_levels().items()}


def money_scale(model: PriorityModel) -> float:
    """The size of the amounts that cancel in a value, for `tie_margin`: a period's purchases."""
    return max(model.unit_cost) * model.unit * model.typical_demand


def induction_size(model: PriorityModel, outcomes: int, prices: int = 1) -> Size:
    """What `backward_induction` needs, if demand has this many outcomes at each price."""
    levels = model.max_order + model.max_stock + 1
    return Size((4 * model.horizon + prices) * levels, model.horizon * levels * prices * outcomes)


def backward_induction(
    model: PriorityModel,
    sell: Selling,
    final_price: float = 0.0,
    *,
    priority: bool = True,
    myopic: bool = False,
    orders: Callable[[Ints], Any] | None = None,
) -> Plan:
    """The best orders, by a suffix maximum that is read at the lowest allowed supply.

    No (s, S) form is assumed, since it can fail. Ties go to the smallest supply.

    Args:
        final_price: What a unit of net inventory is worth after the last period.
        priority: If False, the contract may wait like any other demand.
        myopic: Value the next period's inventory at its unit cost, and look no further.
        orders: A rule from states to orders, to follow in place of the best ones.
    """
    stocks = np.arange(-model.max_order, model.max_stock + 1)
    amounts = model.unit * stocks.astype(float)
    values, worth = np.full((2, model.horizon, len(stocks)), np.nan)
    supply, price_cut = np.zeros((2, model.horizon, len(stocks)), dtype=np.int64)
    later, scale = final_price * amounts, money_scale(model)
    for period in backwards(model.horizon):
        first = model.lowest_inventory(period) + model.max_order
        inventory, cost = stocks[first:], at(model.unit_cost, period) * amounts[first:]
        ending = model.discount * later - inventory_cost(model, period, amounts[-len(later) :])
        sold, price_cut[period, first:] = sell(period, ending, len(inventory))
        worth[period, first:] = staying = sold - cost

        setup = at(model.setup_cost, period)
        if orders is None:
            required = lowest_supplies(model, period, inventory) if priority else inventory
            best, chosen = _best_supplies(staying, required - inventory[0], setup, scale)
        else:
            states = np.column_stack([np.full(len(inventory), model.horizon - period), inventory])
            chosen = supplies_after(model, states, orders(states)).astype(np.int64) - inventory[0]
            best = staying[chosen] - setup * (inventory[chosen] > inventory)
        values[period, first:], supply[period, first:] = cost + best, inventory[chosen]
        later = cost if myopic else values[period, first:]
    return Plan(model, values, supply, worth, price_cut)


def _best_supplies(
    staying: Floats, required: Ints, setup_cost: float, scale: float
) -> tuple[Floats, Ints]:
    """From each position in `staying`, the most that a supply is worth, and its position."""
    here = np.arange(len(staying))
    best, where = (column[required] for column in suffix_max(staying, scale))
    ordering = best - setup_cost
    stays = (required == here) & (staying >= ordering - tie_margin(ordering, scale))
    return np.where(stays, np.maximum(staying, ordering), ordering), np.where(stays, here, where)


def inventory_cost(model: PriorityModel, period: int, amounts: Floats) -> Floats:
    """The holding and backorder cost of ending inventories, given in the paper's units."""
    backlog = np.maximum(-amounts, 0)
    return (
        at(model.holding_cost, period) * np.maximum(amounts, 0)
        + at(model.backorder_cost, period) * backlog
        + at(model.quadratic_backorder_cost, period) * backlog**2
    )


def after_demand(ending: Floats, contract: int, walk_ins: Noise, count: int) -> Floats:
    """The mean of `ending` after both demands, for the `count` highest supplies.

    `ending` runs up to the highest supply, and down as far as demand can take the lowest.
    """
    outcomes, probs = walk_ins.table
    return _shifted_mean(ending, len(ending) - count - contract - outcomes[:, 0], probs, count)


@compiled
def _shifted_mean(values: Floats, starts: Ints, probs: Floats, count: int) -> Floats:
    """A convolution that skips the lattice points of probability zero."""
    total = np.zeros(count)
    for k in range(len(starts)):
        window, prob = values[starts[k] : starts[k] + count], probs[k]
        for i in range(count):
            total[i] += prob * window[i]
    return total


def periods_of(model: PriorityModel, states: Ints) -> Ints:
    return model.horizon - states[:, 0]


def lowest_supplies(model: PriorityModel, periods: Any, inventory: Ints) -> Ints:
    """The least inventory after ordering that the contract allows."""
    contract = np.take(model.contract_steps, periods, mode="clip")
    waiting = 0 if model.clears_backlog else np.minimum(inventory, 0)
    return np.where(contract > 0, np.maximum(inventory, waiting + contract), inventory)


def supplies_after(model: PriorityModel, states: Ints, orders: Any) -> Ints:
    """The inventory after orders, once they are projected as the env does."""
    inventory = states[:, 1]
    asked = np.minimum(inventory + np.clip(orders, 0, model.max_order), model.max_stock)
    return np.maximum(asked, lowest_supplies(model, periods_of(model, states), inventory))


def ss_orders(model: PriorityModel, states: Ints, order_below: Any, order_up_to: Any) -> Ints:
    """The orders of an (s, S) rule before projection, with levels for all periods or for each."""
    periods, inventory = periods_of(model, states), states[:, 1]
    below, up_to = (np.take(levels, periods, mode="clip") for levels in (order_below, order_up_to))
    return np.where(inventory < below, up_to - inventory, 0)


def next_unit_cost(model: PriorityModel, period: int, final_price: float) -> float:
    """What a unit left at the end of a period saves later, discounted to that period."""
    is_last = period == model.horizon - 1
    return model.discount * (final_price if is_last else at(model.unit_cost, period + 1))


def distinct_periods(model: PriorityModel) -> range:
    """Periods that between them have every combination of today's costs and tomorrow's."""
    costs = model.unit_cost, model.holding_cost, model.backorder_cost
    return range(model.horizon)[-max(2, *map(len, (*costs, model.quadratic_backorder_cost))) :]


def grows_both_ways(model: PriorityModel, period: int, final_price: float) -> bool:
    """Whether a period's own cost grows without bound with both stock and backlog."""
    carrying = at(model.unit_cost, period) - next_unit_cost(model, period, final_price)
    return carrying + at(model.holding_cost, period) > 0 and (
        at(model.quadratic_backorder_cost, period) > 0
        or at(model.backorder_cost, period) > carrying
    )


def meets_assumptions(model: PriorityModel, final_price: float) -> bool:
    """What all the theorems assume: `grows_both_ways`, and discounted setups that do not rise."""
    falls = all(now >= model.discount * then for now, then in pairwise(model.setup_cost))
    return falls and all(grows_both_ways(model, t, final_price) for t in distinct_periods(model))


def order_view(model: PriorityModel) -> View:
    def ordered(states: Ints, actions: Ints) -> Floats:
        return model.unit * (supplies_after(model, states, actions[:, 0]) - states[:, 1])

    return View("Units ordered", "periods_left", "inventory", ordered)


def recover_orders(model: PriorityModel, visits: Visits, theorem: str) -> Form:
    """Fit a modified (s, S) rule in each period. Never ordering reads as minus infinity."""
    below, up_to = [], []
    obeys = np.full((2, len(visits.weights)), math.nan)
    for period in range(model.horizon):
        rows = periods_of(model, visits.states) == period
        levels, obeys[:, rows] = _fit_period(model, period, visits[rows])
        below.append(model.unit * levels[0])
        up_to.append(model.unit * levels[1])
    return Form(
        {"order_below": below, "order_up_to": up_to},
        {
            f"orders just below one level ({theorem})": visits.share(obeys[0]),
            f"orders up to one level ({theorem})": visits.share(obeys[1]),
        },
    )


def _fit_period(model: PriorityModel, period: int, visits: Visits) -> tuple[Any, Any]:
    inventory = visits.states[:, 1]
    supply = supplies_after(model, visits.states, visits.actions[:, 0])
    orders = supply > inventory
    forced_below = at(model.contract_steps, period) or -math.inf
    triggers = [forced_below, *np.unique(inventory[orders & (inventory >= forced_below)] + 1)]
    trigger = fit_level(visits, orders, lambda level: inventory < level, triggers, monotone=True)
    on_target = np.full(len(orders), math.nan)
    target, on_target[orders] = fit_target(visits[orders], supply[orders], -math.inf, math.inf)
    had_a_choice = (forced_below <= inventory) & (inventory < model.max_stock)
    return (float(trigger.level), float(target)), (trigger.verdicts(had_a_choice), on_target)
