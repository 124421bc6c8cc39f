"""MakeToStockLostSales-v0."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from inv_envs._model.fields import Field
from inv_envs._model.model import Step
from inv_envs.arrays import Floats, Ints, Point
from inv_envs.checks import (
    COUNT,
    POSITIVE,
    Choice,
    Integer,
    ListOf,
    Number,
    OneOrList,
    OrNone,
    param,
)
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError
from inv_envs.models.shared.make_to_stock import COMPLETION, MakeToStock

_FIGURE_4_1 = {
    "lost_sale_costs": [3, 2.5, 2, 1.5, 1],
    "arrival_rates": 1,
    "order_sizes": {"kind": "table", "values": [2, 10], "probs": [0.5, 0.5]},
    "production_rate": 10,
    "holding_cost": 1,
    "discount_rate": 0.05,
    "max_inventory": 50,
}


@dataclass(frozen=True, kw_only=True)
class MakeToStockLostSales(MakeToStock):
    """Run one machine, and ration its stock among classes of customers who do not wait.

    One machine with exponential production times fills a stock that several classes of customers
    share. Each class sends a Poisson stream of orders, whose sizes are drawn from `order_sizes`. A
    unit refused is lost, at that class's entry of `lost_sale_costs`.

    Time is continuous. A step is a wait and the event that ends it, which is a completion or an
    order. Let `total` be `production_rate` plus all the `arrival_rates`. Each event is a completion
    with the chance `production_rate / total`, and otherwise an order of a class, with a chance in
    proportion to its arrival rate. Waits are never sampled. Instead each step is discounted by
    `beta = total / (total + discount_rate)`, and lasts `wait = 1 / (total + discount_rate)` in
    discounted time. These are the exact expectations.

    Order of events:
        1. The manager sees the stock and the event to be decided, and chooses `quantity`.
        2. Holding is charged on that stock for the wait.
        3. At a completion, `quantity` units are added, but at most `production_capacity`, and never
           beyond the stock bound `max_inventory`. Choosing 0 means that the machine stood idle.
        4. At an order, `quantity` units are sold, but at most its size and at most the stock. The
           rest of the order is lost. With `acceptance="all_or_none"`, anything short of the whole
           order sells nothing.
        5. The next event is drawn.

    Observation:
        `inventory`; `event`, which is 0 for a completion and otherwise the class that orders,
        counted from 1; the order's `size`, which is 0 at a completion; and `steps_left`, if there
        is a `horizon`. An episode starts with `initial_inventory` and a random event.

    Actions:
        `quantity`: the units to make or to sell, from 0 to the larger of `production_capacity` and
        the largest order.

    Reward:
        `-wait * holding_cost * inventory ** holding_exponent - beta * cost * lost`. Here
        `inventory` is the stock before the action, `lost` is the units refused, and `cost` is the
        ordering class's entry of `lost_sale_costs`. Production is free.

    End:
        Without a `horizon` the episode never terminates, and is truncated once the discount has
        fallen to 0.001. With one, it terminates after that many steps, and what is left then is
        worth nothing. The aim is the highest expected sum of rewards, discounted by `beta` a step.

    Source: Jianjun Xu (2010), *Optimal Policies for Inventory Models with Multiple Demand Classes*,
    PhD thesis, Nanyang Technological University, Section 4.2.
    """

    lost_sale_costs: tuple[float, ...] = param(
        [10, 1], ListOf(POSITIVE), "Cost per unit refused, for each class, dearest first."
    )
    arrival_rates: tuple[float, ...] = param(
        5, OneOrList(POSITIVE), "Orders per unit of time, for each class."
    )
    order_sizes: tuple[Distribution, ...] = param(
        {"kind": "table", "values": list(range(1, 11)), "probs": [0.1] * 10},
        OneOrList(Law()),
        "Units in an order, for each class.",
    )
    production_rate: float = param(50, POSITIVE, "Completions per unit of time.")
    production_capacity: int = param(1, COUNT, "The most units in one completion.")
    holding_cost: float = param(0.1, POSITIVE, "Cost per unit of stock and of time.")
    holding_exponent: float = param(
        1, Number(at_least=1), "Holding is charged on the stock to this power.", ours=True
    )
    discount_rate: float = param(0.95, POSITIVE, "A continuous rate, not a factor.")
    acceptance: str = param(
        "partial", Choice("partial", "all_or_none"), "Whether an order can be filled in part."
    )
    initial_inventory: int = param(0, Integer(at_least=0), "Stock at the start.")
    max_inventory: int | None = param(
        None, OrNone(COUNT), "Production stops here. None derives a bound that does not bind."
    )
    horizon: int | None = param(None, OrNone(COUNT), "Number of steps, if finite.", ours=True)

    presets: ClassVar = {
        "unit_demand": {
            "lost_sale_costs": [5, 1],
            "order_sizes": {"kind": "constant", "value": 1},
            "production_rate": 10,
            "holding_cost": 1,
        },
        "table_4_2": {"max_inventory": 50, "horizon": 30},
        "figure_4_1": _FIGURE_4_1,
        "figure_4_1_all_or_none": {**_FIGURE_4_1, "acceptance": "all_or_none"},
        "patient": {"production_rate": 80, "discount_rate": 0.05},
    }
    size_advice = "Lower max_inventory, horizon, production_capacity or the order_sizes."
    info_names = ("produced", "demand", "sales", "lost_sales", "holding_cost", "lost_sale_cost")

    def validate(self) -> None:
        self.validate_classes("lost_sale_costs")
        if self.initial_inventory > self.max_stock:
            raise InputError(
                f"initial_inventory={self.initial_inventory} must be at most "
                f"max_inventory={self.max_inventory}."
            )
        if self.holding_exponent * math.log10(self.max_stock) > 200:
            raise InputError(
                f"holding_exponent={self.holding_exponent:g} makes the cost of {self.max_stock} "
                "units overflow. Lower it, or max_inventory."
            )

    @property
    def class_costs(self) -> tuple[float, ...]:
        return self.lost_sale_costs

    @property
    def initial_position(self) -> Point:
        return (self.initial_inventory,)

    @cached_property
    def all_or_none(self) -> bool:
        return self.acceptance == "all_or_none"

    @cached_property
    def penalties(self) -> tuple[float, ...]:
        """The cost of a lost unit, by `event`."""
        return (0.0, *self.lost_sale_costs)

    @cached_property
    def ample_stock(self) -> int:
        """A stock that the optimum has no use for exceeding.

        A unit above it costs more to hold, until demand first reaches it, than any one sale saves.
        That proves the bound harmless under partial acceptance and an infinite horizon. In the
        other variants `exact` checks it, and warns if it matters.
        """
        worth = math.log1p(self.discount_rate * self.lost_sale_costs[0] / self.holding_cost)
        level = math.ceil(min(worth / self.decay_rate(self.events.sizes), 2**61))
        return max(self.initial_inventory, level + self.largest_order)

    @cached_property
    def max_stock(self) -> int:
        """The most stock."""
        return self.ample_stock if self.max_inventory is None else self.max_inventory

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        inventory = Field("inventory", 0, self.max_stock, "Stock on hand.", 1, self.typical_stock)
        return (inventory, *self.event_fields("class"))

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        most = max(self.production_capacity, self.largest_order)
        return (Field("quantity", 0, most, "Units to make at a completion, or sell at an order."),)

    @property
    def reward_scale(self) -> float:
        """The cost of a step that holds four mean orders in stock and loses a quarter of demand."""
        streams, sizes, rates = self.events
        losing_all = float(np.take(self.penalties, streams) * sizes @ rates)
        held = min(self.typical_stock, self.max_stock) ** self.holding_exponent
        return self.wait * (self.holding_cost * held + losing_all / 4)

    def features(self, states: Ints) -> Floats:
        """Three hand-made features.

        1. `exp(-inventory / (2 * mean order size))`, which shows the stock in detail near zero.
        2. Whether the stock is zero.
        3. Whether the stock covers this order.
        """
        inventory, size = states[:, 0], states[:, 2]
        near_zero = np.exp(-inventory / (2 * self.mean_order))
        return np.column_stack([near_zero, inventory == 0, inventory >= size])

    def action_range(self, state: Point) -> tuple[Point, Point]:
        inventory, event, size, _ = state
        if event == COMPLETION:
            return (0,), (min(self.production_capacity, self.max_stock - inventory),)
        return (0,), (0 if self.all_or_none and inventory < size else min(size, inventory),)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        inventory, event, size, steps_left = state
        (quantity,) = action
        next_event, next_size = noise

        is_completion = event == COMPLETION
        most = self.production_capacity if is_completion else size
        possible = self.max_stock - inventory if is_completion else inventory
        moved = min(quantity, most, possible)
        if self.all_or_none and moved < size:
            moved = 0
        produced = moved * is_completion
        sold = moved - produced
        lost = size - sold

        # Holding accrues during the wait, and the sale is lost at its end.
        power = self.holding_exponent
        holding = self.wait * self.holding_cost * (inventory if power == 1 else inventory**power)
        penalty = self.step_discount * self.penalties[event] * lost
        steps_left = steps_left - 1 if steps_left else 0
        after = (inventory + produced - sold, next_event, next_size, steps_left)
        return after, -holding - penalty, (produced, size, sold, lost, holding, penalty)
