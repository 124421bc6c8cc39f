"""TwoMarket-v0."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from inv_envs._model.criteria import Finite
from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import Independent, Lattice, on_lattice
from inv_envs.arrays import Point
from inv_envs.checks import COUNT, DISCOUNT, NON_NEGATIVE, POSITIVE, PerPeriod, Quantity, param
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError
from inv_envs.jit import at

_SEASON = (40, 40, 60, 80, 100, 150, 200, 200, 150, 100, 60, 40)


@dataclass(frozen=True, kw_only=True)
class TwoMarket(Model):
    """Produce for a primary market, then keep the leftover or sell it in a secondary one.

    A plant of limited capacity serves a random primary demand, and pays a penalty for each sale
    that it loses. A secondary market takes any amount at once, at a lower price. Each period,
    before demand is known, the manager chooses how much to make and the most to keep for later.

    Order of events:
        1. The manager chooses `produce` and `retain`. What is made is in stock at once.
        2. Demand is drawn from `primary_demand`, independently of other periods, and is served from
           stock. Demand that stock cannot cover is lost.
        3. Up to `retain` units of the leftover are kept for the next period. The rest is sold in
           the secondary market.

    Observation:
        `periods_left`, and the `inventory` on hand before production. An episode starts with
        `horizon` periods left and `initial_inventory` in stock.

        Observations and actions count steps of `unit`. A demand is rounded to the nearest step (a
        half rounds down), and a negative demand counts as 0.

    Actions:
        - `produce`: the units to make. More than the period's `capacity` is cut to it.
        - `retain`: the most to keep. It is a ceiling, so any value is allowed.

    Reward:
        With quantities in units, not steps, a period earns

        ```text
        primary_price * primary sales + secondary_price * secondary sales
        - unit_cost * units made - lost_sales_penalty * lost demand - holding_cost * units kept
        ```

        The aim is the highest expected total, with each period weighted by `discount` times the
        weight of the one before.

    End:
        The episode terminates after `horizon` periods. Stock that is kept in the last period pays
        the holding cost and is then worthless.

    Source: Abhilasha Katariya (2008), *Joint Production and Economic Retention Quantity Decisions
    in Capacitated Production Systems Serving Multiple Market Segments*, MS thesis, Texas A&M
    University.
    """

    horizon: int = param(12, COUNT, "Number of periods.")
    primary_price: float = param(100, POSITIVE, "Revenue per primary sale; above unit_cost.")
    secondary_price: float = param(60, NON_NEGATIVE, "Revenue per secondary sale.")
    unit_cost: float = param(50, NON_NEGATIVE, "Cost per unit made.")
    lost_sales_penalty: float = param(60, NON_NEGATIVE, "Cost per unit of unmet primary demand.")
    holding_cost: float = param(12.5, NON_NEGATIVE, "Cost per unit kept for the next period.")
    capacity: tuple[float, ...] = param(
        120, PerPeriod(Quantity(at_least=0)), "The most that a period can make."
    )
    primary_demand: tuple[Distribution, ...] = param(
        {"kind": "exponential", "mean": 100}, PerPeriod(Law()), "Independent across periods."
    )
    initial_inventory: float = param(0, Quantity(at_least=0), "Stock at the start.")
    discount: float = param(1, DISCOUNT, "Discount factor per period.", ours=True)
    unit: float = param(10, POSITIVE, "Size of one lattice step.", ours=True)

    presets: ClassVar = {
        "table1_row6": {"horizon": 2, "holding_cost": 15, "initial_inventory": 100},
        "figure2": {"horizon": 3, "secondary_price": 40, "capacity": 100},
        "salvage": {"secondary_price": 40, "holding_cost": 20},
        "seasonal": {
            "secondary_price": 48,
            "primary_demand": [{"kind": "exponential", "mean": mean} for mean in _SEASON],
        },
    }
    size_advice = "Raise unit, or lower horizon or capacity."
    info_names = (
        *("produced", "demand", "primary_sales", "lost_sales", "secondary_sales", "retained"),
        *("revenue", "production_cost", "penalty_cost", "holding_cost"),
    )

    def validate(self) -> None:
        if self.primary_price <= self.unit_cost:
            raise InputError(
                f"primary_price={self.primary_price:g} must exceed unit_cost={self.unit_cost:g}."
            )
        if self.secondary_price > self.primary_price or self.secondary_price >= self.sale_worth:
            raise InputError(
                f"secondary_price={self.secondary_price:g} must be at most primary_price, and "
                "below primary_price + lost_sales_penalty."
            )

    @property
    def sale_worth(self) -> float:
        """What one primary sale earns and saves."""
        return self.primary_price + self.lost_sales_penalty

    @cached_property
    def capacity_steps(self) -> tuple[int, ...]:
        return tuple(self.steps(capacity) for capacity in self.capacity)

    @cached_property
    def max_stock(self) -> int:
        """The opening stock plus all capacity, in steps. No episode can exceed it."""
        repeats = self.horizon // len(self.capacity)
        return self.steps(self.initial_inventory) + repeats * sum(self.capacity_steps)

    @cached_property
    def typical_demand(self) -> float:
        """The mean demand of a period, in steps."""
        means = [demand.moments()[0] for demand in self.primary_demand]
        return max(sum(means) / len(means) / self.unit, 1.0)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        return (
            countdown(self.horizon),
            Field("inventory", 0, self.max_stock, "Stock on hand.", self.unit, self.typical_demand),
        )

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        keep = "The most to keep after primary sales; the rest goes to the secondary market."
        return (
            Field("produce", 0, max(self.capacity_steps), "Units to make.", self.unit),
            Field("retain", 0, self.max_stock, keep, self.unit, self.typical_demand),
        )

    @property
    def criterion(self) -> Finite:
        return Finite(self.discount)

    @property
    def start(self) -> Independent:
        return Independent(self.horizon, self.steps(self.initial_inventory))

    @property
    def reward_scale(self) -> float:
        """The revenue from selling a period's mean demand at `primary_price`."""
        return self.primary_price * self.typical_demand * self.unit

    @cached_property
    def noise_count(self) -> int:
        return len(self.primary_demand)

    def noise(self, index: int) -> Lattice:
        """The demand of calendar period `index`."""
        return on_lattice(at(self.primary_demand, index), self.unit)

    def noise_index(self, state: Point, action: Point) -> int:
        return min(self.horizon - state[0], self.noise_count - 1)

    def action_range(self, state: Point) -> tuple[Point, Point]:
        periods_left, inventory = state
        capacity = at(self.capacity_steps, self.horizon - max(periods_left, 1))
        most = min(capacity, self.max_stock - inventory)
        return (0, 0), (most, inventory + most)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        periods_left, inventory = state
        produce, retain_up_to = action
        (demand,) = noise

        capacity = at(self.capacity_steps, self.horizon - periods_left)
        produced = min(produce, min(capacity, self.max_stock - inventory))
        stock = inventory + produced
        sold = min(stock, demand)
        lost = demand - sold
        retained = min(stock - sold, retain_up_to)
        sold_off = stock - sold - retained

        u = self.unit
        revenue = u * (self.primary_price * sold + self.secondary_price * sold_off)
        production = u * self.unit_cost * produced
        penalty = u * self.lost_sales_penalty * lost
        holding = u * self.holding_cost * retained
        reward = revenue - production - penalty - holding
        units = (u * produced, u * demand, u * sold, u * lost, u * sold_off, u * retained)
        return (periods_left - 1, retained), reward, (*units, revenue, production, penalty, holding)
