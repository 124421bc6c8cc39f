"""BackorderRationing-v0."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from inv_envs._model.criteria import Finite
from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import Independent, Lattice, on_lattice
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.checks import COUNT, DISCOUNT, NON_NEGATIVE, Flag, Integer, OrNone, PerPeriod, param
from inv_envs.distributions import Constant, Distribution, Law
from inv_envs.errors import InputError
from inv_envs.jit import at

HIGH, LOW, THIRD = range(3)
"""The demand classes, most urgent first."""

_NO_DEMAND = Constant(0.0)
_DIGITS = {"kind": "table", "values": list(range(10)), "probs": [0.1] * 10}
_TRIANGLE = {
    "kind": "table",
    "values": list(range(7)),
    "probs": [weight / 16 for weight in (1, 2, 3, 4, 3, 2, 1)],
}


@dataclass(frozen=True, kw_only=True)
class BackorderRationing(Model):
    """Order at a setup cost, and decide how much of a patient class's backlog to serve.

    One stock serves an urgent class of customers (class 1) and a patient one (class 2). Both wait
    if they are not served, and the urgent class costs more to keep waiting. Every order has a setup
    cost. The manager decides after seeing the period's demand, and may withhold stock from the
    patient class. With `third_demand` there is a class 3 too, which is served last.

    Order of events:
        1. The manager sees the state after this period's demand. Class 1 has already taken what it
           needs from stock, and the other classes' demands have joined their backlogs.
        2. The manager chooses `order` and `serve`. With `lead_time=0` the order arrives at once,
           and goes first to any class 1 backlog.
        3. Up to `serve` waiting units are served from the stock on hand, class 2 before class 3.
        4. The period's costs are paid.
        5. With `lead_time=1` the order arrives now, and goes first to any class 1 backlog.
        6. The next period's demands are drawn from `high_demand`, `low_demand` and `third_demand`,
           independently. Class 1's is taken from the inventory, and the others join the backlogs.

        With `lead_time=1` and `high_backlog_allowed=False`, class 1 books its demand one period
        ahead. Step 6 then takes the booked amount from the inventory, and draws the booking for the
        period after.

    Observation:
        - `periods_left`, which starts at `horizon`.
        - `inventory`: the stock on hand or, if negative, the class 1 backlog.
        - `backlog`: the class 2 units that are waiting.
        - `third_backlog`, only with `third_demand`: the class 3 units that are waiting.
        - `booked`, only if class 1 books: its demand in the next period, which is 0 in the last.

        An episode starts at `initial_inventory`, `initial_backlog` and `initial_third_backlog`, and
        with a booking drawn for the second period. That state already includes the first period's
        demand, so the first entry of a list of demands is never drawn.

        Quantities are whole units. A demand is rounded to the nearest one (a half rounds down), and
        a negative demand counts as 0.

    Actions:
        - `order`: the units to order. It is cut to what fits under the top of the `inventory`
          field, which is enough for all that can ever be demanded. With
          `high_backlog_allowed=False` it is raised, if need be, to clear the class 1 backlog or, if
          class 1 books, until it and the stock left after serving cover the booking.
        - `serve`: the most units to give to classes 2 and 3. It is cut to the stock on hand and to
          what is waiting.

    Reward:
        With stock and backlogs as they stand in step 4, a period's reward is minus

        ```text
        setup_cost (if anything is ordered) + unit_cost * units ordered
        + holding_cost * stock on hand + high_backorder_cost * class 1 backlog
        + low_backorder_cost * class 2 backlog + third_backorder_cost * class 3 backlog
        ```

        The aim is the highest expected total, with each period weighted by `discount` times the
        weight of the one before.

    End:
        The episode terminates after `horizon` periods. Stock and backlogs that are left then have
        no further worth or cost.

    Source: Jianjun Xu (2010), *Optimal Policies for Inventory Models with Multiple Demand Classes*,
    PhD thesis, Nanyang Technological University, Chapter 2.
    """

    horizon: int = param(5, COUNT, "Number of periods.")
    discount: float = param(0.95, DISCOUNT, "Discount factor per period.")
    setup_cost: float = param(200, NON_NEGATIVE, "Cost per order.")
    unit_cost: float = param(1, NON_NEGATIVE, "Cost per unit ordered.")
    holding_cost: float = param(2, NON_NEGATIVE, "Cost per unit on hand after a period.")
    high_backorder_cost: float = param(50, NON_NEGATIVE, "Cost per period of a class 1 backorder.")
    low_backorder_cost: float = param(2, NON_NEGATIVE, "Cost per period of a class 2 backorder.")
    high_demand: tuple[Distribution, ...] = param(
        {"kind": "table", "values": [1, 9], "probs": [0.5, 0.5]},
        PerPeriod(Law()),
        "Demand of class 1, the urgent one.",
    )
    low_demand: tuple[Distribution, ...] = param(
        {"kind": "table", "values": list(range(1, 11)), "probs": [0.1] * 10},
        PerPeriod(Law()),
        "Demand of class 2, the patient one.",
    )
    high_backlog_allowed: bool = param(True, Flag(), "If False, class 1 is never kept waiting.")
    lead_time: int = param(0, Integer(at_least=0, at_most=1), "Periods until an order arrives.")
    third_demand: tuple[Distribution, ...] | None = param(
        None, OrNone(PerPeriod(Law())), "Demand of class 3, which is served last."
    )
    third_backorder_cost: float = param(
        1.5, NON_NEGATIVE, "Cost per period of a class 3 backorder."
    )
    initial_inventory: int = param(0, Integer(), "Stock after the first period's demand.")
    initial_backlog: int = param(0, Integer(at_least=0), "Class 2 backlog at that time.")
    initial_third_backlog: int = param(0, Integer(at_least=0), "Class 3 backlog at that time.")

    presets: ClassVar = {
        "table_2_1": {
            "horizon": 3,
            "setup_cost": 100,
            "unit_cost": 2,
            "holding_cost": 0.5,
            "high_backorder_cost": 10,
            "low_backorder_cost": 3,
            "high_demand": _DIGITS,
            "low_demand": _DIGITS,
        },
        "table_2_2": {
            "discount": 1,
            "setup_cost": 30,
            "holding_cost": 1,
            "high_demand": {"kind": "constant", "value": 3},
            "high_backlog_allowed": False,
        },
        "booked": {"lead_time": 1, "high_backlog_allowed": False, "initial_inventory": 9},
        "three_classes": {
            "low_backorder_cost": 5,
            "high_demand": _TRIANGLE,
            "low_demand": _TRIANGLE,
            "third_demand": _TRIANGLE,
        },
        "long": {"horizon": 20},
    }
    size_advice = (
        "Lower horizon, initial_inventory or initial_backlog, or count high_demand, low_demand "
        "and third_demand in larger packs."
    )
    info_names = (
        *("ordered", "served", "high_demand", "low_demand", "third_demand"),
        *("setup_cost", "purchase_cost", "holding_cost", "high_backorder_cost"),
        "lower_backorder_cost",
    )

    def validate(self) -> None:
        if self.high_backlog_allowed and self.high_backorder_cost < self.low_backorder_cost:
            raise InputError(
                f"high_backorder_cost={self.high_backorder_cost:g} must be at least "
                f"low_backorder_cost={self.low_backorder_cost:g}, since class 1 is served first."
            )
        if self.third_demand and self.third_backorder_cost > self.low_backorder_cost:
            raise InputError(
                f"third_backorder_cost={self.third_backorder_cost:g} must be at most "
                f"low_backorder_cost={self.low_backorder_cost:g}, since class 3 is served last."
            )
        if self.initial_third_backlog and not self.third_demand:
            raise InputError("initial_third_backlog needs a third class. Give third_demand too.")
        if self.is_booked and self.initial_inventory < 0:
            raise InputError(
                f"initial_inventory={self.initial_inventory} is a class 1 backlog that no order "
                "can clear in time. Start from 0 or more, or set high_backlog_allowed=True."
            )

    @cached_property
    def is_booked(self) -> bool:
        """Whether class 1 books its demand a period ahead, as it must if it cannot wait."""
        return self.lead_time == 1 and not self.high_backlog_allowed

    @cached_property
    def laws(self) -> tuple[tuple[Distribution, ...], ...]:
        return self.high_demand, self.low_demand, self.third_demand or (_NO_DEMAND,)

    def demand(self, customer: int, period: int) -> Lattice:
        """A class's demand in a calendar period, counted from 0; none after the horizon."""
        return on_lattice(at(self.laws[customer], period) if period < self.horizon else _NO_DEMAND)

    @cached_property
    def _largest_demands(self) -> list[Ints]:
        return [np.array([on_lattice(law).high for law in laws]) for laws in self.laws]

    def most_arrived(self, customer: int, period: Any) -> Any:
        """The most that a class can demand between the start and a period's decision."""
        largest = self._largest_demands[customer]
        if len(largest) == 1:
            return period * int(largest[0])
        return (np.cumsum(largest) - largest[0])[period]

    def extremes(self, period: Any) -> tuple[Any, Any, Any]:
        """The lowest inventory, and the highest backlogs of classes 2 and 3, in a period."""
        return (
            min(self.initial_inventory, 0) - self.most_arrived(HIGH, period),
            self.initial_backlog + self.most_arrived(LOW, period),
            self.initial_third_backlog + self.most_arrived(THIRD, period),
        )

    @cached_property
    def max_stock(self) -> int:
        """The opening stock or, if more, enough for all that can ever be demanded.

        A unit above that is never used and has no salvage, so the bound cannot change the optimum.
        """
        return max(self.initial_inventory, self._most_owed)

    @cached_property
    def max_order(self) -> int:
        return self._most_owed + max(-self.initial_inventory, 0)

    @property
    def _most_owed(self) -> int:
        last = self.horizon - 1
        return int(self.most_arrived(HIGH, last) + sum(self.extremes(last)[1:]))

    @cached_property
    def typical_demand(self) -> float:
        """The mean demand of a period, over all classes."""
        means = (sum(law.moments()[0] for law in laws) / len(laws) for laws in self.laws)
        return max(sum(means), 1.0)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        lowest, backlog, third_backlog = self.extremes(self.horizon - 1)
        largest, scale = self._largest_demands[HIGH], self.typical_demand
        booked = largest[1:].max() if len(largest) > 1 else largest[0] * (self.horizon > 1)
        stock = "Stock on hand; if negative, the class 1 backlog."
        return (
            countdown(self.horizon),
            Field("inventory", lowest, self.max_stock, stock, scale=scale),
            Field("backlog", 0, backlog, "Class 2 units waiting.", scale=scale),
            Field("third_backlog", 0, third_backlog, "Class 3 units waiting.", scale=scale).only_if(
                self.third_demand is not None
            ),
            Field("booked", 0, booked, "Next period's class 1 demand.").only_if(self.is_booked),
        )

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        waiting, scale = sum(self.extremes(self.horizon - 1)[1:]), self.typical_demand
        return (
            Field("order", 0, self.max_order, "Units to order.", scale=2 * scale),
            Field("serve", 0, waiting, "Units to give to class 2, then class 3.", scale=scale),
        )

    def contains(self, states: Ints) -> Bools:
        """Backlogs can be no larger than the demand so far allows."""
        period = self.horizon - np.maximum(states[:, 0], 1)
        lowest, backlog, third_backlog = self.extremes(period)
        return (
            (states[:, 1] >= (0 if self.is_booked else lowest))
            & (states[:, 2] <= backlog)
            & (states[:, 3] <= third_backlog)
            & (states[:, 4] <= self.most_booked(period))
        )

    def most_booked(self, period: Any) -> Any:
        """The most that class 1 can have booked, in a period, for the next one."""
        if not self.is_booked:
            return 0
        following = np.minimum(period + 1, self.horizon - 1)
        return self.most_arrived(HIGH, following) - self.most_arrived(HIGH, period)

    @property
    def criterion(self) -> Finite:
        return Finite(self.discount)

    @property
    def start(self) -> Independent:
        backlogs = self.initial_backlog, self.initial_third_backlog
        booked = self.demand(HIGH, 1) if self.is_booked else 0
        return Independent(self.horizon, self.initial_inventory, *backlogs, booked)

    @property
    def reward_scale(self) -> float:
        """A quarter of `setup_cost`, plus a period's mean demand at three costs per unit.

        Those are `unit_cost`, `holding_cost` and `low_backorder_cost`.
        """
        per_unit = self.unit_cost + self.holding_cost + self.low_backorder_cost
        return self.setup_cost / 4 + per_unit * self.typical_demand

    def features(self, states: Ints) -> Floats:
        """How the stock compares with what is owed.

        - The inventory less the backlogs of classes 2 and 3, and less any booking.
        - The class 1 backlog, as a negative number.
        - The waiting units that the stock on hand could serve.
        - A flag that is 1 if class 1 has a backlog.

        The first three are divided by a period's mean demand from all classes.
        """
        inventory, waiting = states[:, 1], states[:, 2] + states[:, 3]
        position = inventory - waiting - states[:, 4]
        amounts = position, np.minimum(inventory, 0), np.minimum(np.maximum(inventory, 0), waiting)
        return np.column_stack([np.transpose(amounts) / self.typical_demand, inventory < 0])

    @cached_property
    def noise_count(self) -> int:
        """With stationary demand, only the last two periods differ from the rest."""
        return max(min(self.horizon, 3), *map(len, self.laws))

    def noise(self, index: int) -> Independent:
        """What each class announces after the decision with `index + 1` periods left."""
        period = self.horizon - index
        high = self.demand(HIGH, period + self.is_booked)
        return Independent(high, self.demand(LOW, period), self.demand(THIRD, period))

    def noise_index(self, state: Point, action: Point) -> int:
        return min(state[0] or 1, self.noise_count) - 1

    def action_range(self, state: Point) -> tuple[Point, Point]:
        _, inventory, backlog, third_backlog, booked = state
        least = 0 if self.high_backlog_allowed else max(booked - inventory, 0)
        most = min(self.max_stock - inventory, self.max_order)
        waiting = backlog + third_backlog
        return (least, 0), (most, min(waiting, max(inventory, 0)) if self.lead_time else waiting)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        periods_left, inventory, backlog, third_backlog, booked = state
        order, serve = action
        high_demand, low_demand, third_demand = noise

        ordered = min(order, self.max_stock - inventory)
        if not self.high_backlog_allowed:
            ordered = max(ordered, -inventory)
        available = inventory if self.lead_time else inventory + ordered
        served = min(min(serve, backlog + third_backlog), available) if available > 0 else 0
        if self.is_booked:
            ordered = max(ordered, booked + served - inventory)
            high_demand, booked = booked, high_demand
        served_low = min(served, backlog)
        backlog -= served_low
        third_backlog -= served - served_low
        left = available - served

        setup = self.setup_cost if ordered > 0 else 0.0
        purchase = self.unit_cost * ordered
        holding = self.holding_cost * left if left > 0 else 0.0
        high_waiting = self.high_backorder_cost * -left if left < 0 else 0.0
        waiting = self.low_backorder_cost * backlog + self.third_backorder_cost * third_backlog
        reward = -(setup + purchase + holding + high_waiting + waiting)

        inventory += ordered - served - high_demand
        backlog += low_demand
        third_backlog += third_demand
        units = (ordered, served, high_demand, low_demand, third_demand)
        money = (setup, purchase, holding, high_waiting, waiting)
        return (periods_left - 1, inventory, backlog, third_backlog, booked), reward, units + money
