"""MakeToStockBackorders-v0."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from inv_envs._model.fields import Field
from inv_envs._model.model import Step
from inv_envs.arrays import Floats, Ints, Point
from inv_envs.checks import COUNT, POSITIVE, Choice, Integer, ListOf, OneOrList, OrNone, param
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError
from inv_envs.jit import jitable, with_item
from inv_envs.models.shared.backlogs import Backlogs
from inv_envs.models.shared.make_to_stock import COMPLETION


@dataclass(frozen=True, kw_only=True)
class MakeToStockBackorders(Backlogs):
    """Size one machine's batches, and share them between stock and classes of waiting customers.

    One machine makes batches, each in an exponential time, for a stock that several classes of
    customers share. Each class sends a Poisson stream of orders, whose sizes are drawn from
    `order_sizes`. A unit not delivered waits, at that class's entry of `backorder_costs`. Class 1
    is always served first.

    With `customer_orders`, the streams belong to customer types instead of classes. Each type
    always orders the listed units of every class together, and `arrival_rates` is by type.

    Time is continuous. A step is a wait and the event that ends it, which is a completion or an
    order. Let `total` be `production_rate` plus all the `arrival_rates`. Each event is a completion
    with the chance `production_rate / total`, and otherwise an order of a class, with a chance in
    proportion to its arrival rate. Waits are never sampled. Instead each step is discounted by
    `beta = total / (total + discount_rate)`, and lasts `wait = 1 / (total + discount_rate)` in
    discounted time. These are the exact expectations.

    Order of events:
        1. The manager sees the stock, the backorders and the event to be decided, and chooses
           `produce` and `serve`.
        2. Holding and backorders are charged on what was seen, for the wait.
        3. At a completion, `produce` units are made. Up to `serve` of them clear backorders of
           class 2, then of class 3 and so on, and the rest join `inventory`. Old stock never clears
           a backorder. Stock beyond `max_inventory` is scrapped.
        4. At an order, `produce` is ignored. Class 1's units come off `inventory` whatever the
           action. The other classes get up to `serve` units of the stock that is left, dearest
           first, and wait for the rest. With `acceptance="all_or_none"`, they get nothing unless
           that fills the whole order. With `"all_or_none_strict"`, a unit must also be left over.
        5. A class's backorders beyond `max_backorders` are dropped, and charged.
        6. The next event is drawn.

    Observation:
        `inventory`, which is the stock less the backorders of class 1; `backorders_2` and so on for
        the other classes; `event`, which is 0 for a completion and otherwise the class or customer
        type that orders, counted from 1; the order's total `size`, which is 0 at a completion; and
        `steps_left`, if there is a `horizon`. An episode starts with `initial_inventory`,
        `initial_backorders` and a random event.

    Actions:
        `produce`, from 0 to `production_capacity`, and `serve`, from 0 to the larger of
        `production_capacity` and the largest order.

    Reward:
        `-wait * (holding_cost * stock + waiting)`, where `stock` is `max(inventory, 0)` and
        `waiting` is the sum over the classes of `backorder_costs` times backorders, both before the
        action. Production is free.

        Each dropped unit also costs what it would if it waited to the end: its class's entry of
        `backorder_costs` times `beta / discount_rate`. With a `horizon`, that is multiplied by
        `1 - beta ** (steps_left - 1)`.

    End:
        Without a `horizon` the episode never terminates, and is truncated once the discount has
        fallen to 0.001. With one, it terminates after that many steps, and what is left then is
        worth nothing. The aim is the highest expected sum of rewards, discounted by `beta` a step.

    Source: Jianjun Xu (2010), *Optimal Policies for Inventory Models with Multiple Demand Classes*,
    PhD thesis, Nanyang Technological University, Section 4.3.
    """

    backorder_costs: tuple[float, ...] = param(
        [30, 2], ListOf(POSITIVE), "Cost per waiting unit and unit of time, dearest class first."
    )
    arrival_rates: tuple[float, ...] = param(
        [3, 2], OneOrList(POSITIVE), "Orders per unit of time, for each class or customer type."
    )
    order_sizes: tuple[Distribution, ...] = param(
        {"kind": "table", "values": [2, 10], "probs": [0.5, 0.5]},
        OneOrList(Law()),
        "Units in an order, for each class.",
    )
    customer_orders: tuple[Point, ...] | None = param(
        None,
        OrNone(ListOf(ListOf(Integer(at_least=0)))),
        "For each customer type, the units that it orders in each class. Replaces order_sizes.",
    )
    production_rate: float = param(20, POSITIVE, "Batches per unit of time.")
    production_capacity: int = param(3, COUNT, "The most units in a batch.")
    holding_cost: float = param(1, POSITIVE, "Cost per unit of stock and of time.")
    discount_rate: float = param(0.25, POSITIVE, "A continuous rate, not a factor.")
    acceptance: str = param(
        "partial",
        Choice("partial", "all_or_none", "all_or_none_strict"),
        "Whether an order below class 1 can be filled in part. Strict also keeps one unit back.",
    )
    initial_inventory: int = param(
        0, Integer(), "Stock at the start; if negative, backorders of class 1."
    )
    initial_backorders: tuple[int, ...] = param(
        0, OneOrList(Integer(at_least=0)), "Backorders at the start, for each class from 2 on."
    )
    max_inventory: int | None = param(
        None, OrNone(COUNT), "Stock beyond this is scrapped. None derives it.", ours=True
    )
    max_backorders: tuple[int, ...] | None = param(
        None,
        OrNone(OneOrList(COUNT)),
        "For each class; a unit beyond it is charged for waiting to the end. None derives them.",
        ours=True,
    )
    horizon: int | None = param(None, OrNone(COUNT), "Number of steps, if finite.", ours=True)

    presets: ClassVar = {
        "table_4_3": {
            "backorder_costs": [3, 2],
            "production_capacity": 1,
            "discount_rate": 0.01,
            "horizon": 10,
        },
        "all_or_none": {"acceptance": "all_or_none"},
        "combined_orders": {
            "backorder_costs": [40, 6, 1],
            "customer_orders": [[1, 2, 0], [1, 0, 2]],
            "arrival_rates": [0.6, 0.5],
            "production_rate": 3,
            "production_capacity": 2,
            "discount_rate": 0.4,
        },
        "three_classes": {
            "backorder_costs": [50, 8, 1],
            "arrival_rates": 1,
            "order_sizes": {"kind": "table", "values": [1, 2, 3, 4], "probs": [0.25] * 4},
            "production_rate": 3.5,
            "discount_rate": 0.065,
        },
    }
    size_advice = (
        "Lower max_backorders, max_inventory or horizon, list fewer backorder_costs, or raise "
        "discount_rate or production_rate."
    )
    info_names = (
        *("produced", "demand", "served", "dropped"),
        *("holding_cost", "backorder_cost", "dropping_cost"),
    )

    def validate(self) -> None:
        if self.customer_orders is not None:
            self._validate_customer_orders(self.customer_orders)
        self.validate_classes("backorder_costs")
        if self.classes == 1 and any(self.initial_backorders):
            raise InputError(
                "initial_backorders is for the classes from 2 on, and there are none. "
                "Give backorders of class 1 as a negative initial_inventory."
            )
        if self.initial_inventory > self.max_stock:
            raise InputError(
                f"initial_inventory={self.initial_inventory} must be at most "
                f"max_inventory={self.max_inventory}."
            )
        for index, waiting in enumerate(self._initial_backlogs):
            if waiting > self.max_waiting[index]:
                raise InputError(
                    f"{'initial_backorders' if index else 'initial_inventory'} puts {waiting} "
                    f"units of class {index + 1} on backorder, but max_backorders allows "
                    f"{self.max_waiting[index]}. Raise max_backorders."
                )

    def _validate_customer_orders(self, orders: tuple[Point, ...]) -> None:
        if any(len(order) != self.classes for order in orders):
            raise InputError(
                f"Each entry of customer_orders must list {self.classes} quantities, one for each "
                "class in backorder_costs."
            )
        if not np.any(orders, axis=0).all():
            raise InputError("customer_orders must have some demand in every class.")
        if self.acceptance != "partial":
            raise InputError('customer_orders needs acceptance="partial".')

    @property
    def list_lengths(self) -> dict[str, tuple[int, str]]:
        lengths = super().list_lengths
        if self.customer_orders is not None:
            lengths["arrival_rates"] = len(self.customer_orders), "type in customer_orders"
        lengths["initial_backorders"] = self.classes - 1, "class from 2 on"
        return {**lengths, "max_backorders": (self.classes, "class")}

    # The decision process

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        scale, net = self.typical_stock, "Stock on hand, less the backorders of class 1."
        backorders = (
            Field(f"backorders_{number}", 0, most, f"Backorders of class {number}.", scale=scale)
            for number, most in enumerate(self.max_waiting[1:], start=2)
        )
        return (
            Field("inventory", -self.max_waiting[0], self.max_stock, net, scale=scale),
            *backorders,
            *self.event_fields("customer type" if self.is_combined else "class"),
        )

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        serve = "Units for the classes from 2 on, dearest first: from this batch or for this order."
        return (
            Field("produce", 0, self.production_capacity, "Units in this batch."),
            Field("serve", 0, max(self.production_capacity, self.largest_order), serve),
        )

    @property
    def reward_scale(self) -> float:
        """The cost of a step with four mean orders in stock and one mean order waiting.

        The waiting order is charged the mean of `backorder_costs`.
        """
        waiting = sum(self.backorder_costs) / self.classes * self.mean_order
        return self.wait * (self.holding_cost * self.typical_stock + waiting)

    def features(self, states: Ints) -> Floats:
        """Hand-made features: one for each class, and four more.

        1. For `inventory` and each class's backorders, the tanh of it divided by two mean orders,
           which shows it in finer detail near zero.
        2. The stock less all backorders, divided by four mean orders.
        3. Whether there is no stock.
        4. Whether the stock covers this order.
        5. Whether nobody from class 2 on is waiting.
        """
        inventory, waiting = states[:, 0], states[:, 1:-3].sum(axis=1)
        return np.column_stack(
            [
                np.tanh(states[:, :-3] / (2 * self.mean_order)),
                (inventory - waiting) / self.typical_stock,
                inventory <= 0,
                inventory >= states[:, -2],
                waiting == 0,
            ]
        )

    def action_range(self, state: Point) -> tuple[Point, Point]:
        inventory, event, size = state[0], state[-3], state[-2]
        if event == COMPLETION:
            waiting = 0
            for index in range(1, len(state) - 3):
                waiting += state[index]
            most = min(self.production_capacity, self.max_stock - inventory + waiting)
            return (0, 0), (most, min(most, waiting))
        urgent = self.bundles[event][0] * (1 if self.is_combined else size)
        return (0, 0), (0, _from_stock(self, inventory - urgent, size - urgent, size))

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        inventory, event, size, steps_left = state[0], state[-3], state[-2], state[-1]
        produce, serve = action
        costs, others = self.backorder_costs, range(1, len(state) - 3)

        # The wait
        on_hand = max(inventory, 0)
        waiting_rate = costs[0] * (on_hand - inventory)
        for index in others:
            waiting_rate += costs[index] * state[index]
        holding, backorder = self.wait * self.holding_cost * on_hand, self.wait * waiting_rate

        after, served, dropped, dropping = state, 0, 0, 0.0
        if event == COMPLETION:  # only new units clear old backorders
            produced, offered = produce, min(serve, produce)
            for index in others:
                cleared = min(offered - served, state[index])
                after = with_item(after, index, state[index] - cleared)
                served += cleared
            inventory = min(inventory + produced - served, self.max_stock)
        else:  # class 1 takes its part first
            bundle, copies = self.bundles[event], 1 if self.is_combined else size
            urgent, most = bundle[0] * copies, self.max_waiting
            produced, offered = 0, _from_stock(self, inventory - urgent, size - urgent, serve)
            for index in others:
                ordered = bundle[index] * copies
                filled = min(offered - served, ordered)
                excess = max(state[index] + ordered - filled - most[index], 0)
                after = with_item(after, index, state[index] + ordered - filled - excess)
                served += filled
                dropped += excess
                dropping += self.for_ever * costs[index] * excess
            inventory -= urgent + served
            if inventory < -most[0]:
                excess, inventory = -most[0] - inventory, -most[0]
                dropped += excess
                dropping += self.for_ever * costs[0] * excess

        if steps_left and dropped:  # they wait only until the horizon
            dropping *= -math.expm1((steps_left - 1) * self.log_discount)

        steps_left = steps_left - 1 if steps_left else 0
        after = (inventory, *after[1:-3], *noise, steps_left)
        details = (produced, size, served, dropped, holding, backorder, dropping)
        return after, -holding - backorder - dropping, details

    @cached_property
    def for_ever(self) -> float:
        """The expected discounted length of all time after this wait."""
        return self.step_discount / self.discount_rate


@jitable
def _from_stock(model: Any, stock: int, ordered: int, serve: int) -> int:
    """What the acceptance rule makes of an offer to serve the classes from 2 on out of stock."""
    served = min(min(serve, ordered), max(stock - model.kept_back, 0))
    return 0 if model.all_or_none and served < ordered else served
