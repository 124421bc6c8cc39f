"""ContractManufacturer-v0."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from inv_envs._model.criteria import Finite
from inv_envs._model.distortion import warn_if_noise_outweighs
from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import Independent, Lattice, on_lattice
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.checks import (
    COUNT,
    DISCOUNT,
    NON_NEGATIVE,
    POSITIVE,
    Choice,
    Integer,
    ListOf,
    Number,
    OrNone,
    PerPeriod,
    Quantity,
    param,
)
from inv_envs.distributions import Constant, Distribution, Law
from inv_envs.errors import InputError, TooLargeError
from inv_envs.jit import at

LONGEST_LIFE_CYCLE = 1_000_000
"""The most periods for which a Bass curve is followed before it dies out."""


@dataclass(frozen=True, kw_only=True)
class ContractManufacturer(Model):
    """Supply a brand through a product's life cycle, and choose when to open a market of one's own.

    A factory of limited capacity supplies a brand customer. Demand rises and falls along a Bass
    curve, and the unit price falls with the size of the order. For a one-off fee the factory can
    enter a local market of its own, where the same curve comes later and smaller. Before demand is
    known, the manager decides whether to enter, how much to make, and how much each market may
    take.

    Order of events:
        1. The manager chooses `enter`, `produce`, `brand_quota` and `total_quota`. Entry takes
           effect at once and is permanent, and what is made is in stock at once.
        2. Both demands are drawn. In period t = 1, ..., `horizon`, the brand demands n(t) plus a
           draw from `demand_noise`. The local market demands `local_scale` * n(t - `local_lag`)
           plus a draw of its own, but exactly 0 before entry or while t is below `local_lag`.
        3. The brand takes what it demands, up to the stock and to `brand_quota`.
        4. The local market takes what it demands, up to the remaining stock and to what the brand
           has left of `total_quota`.
        5. Unmet demand is lost, and unsold stock is carried to the next period.

        The list `demand_curve`, if it is given, holds n(0), n(1), ..., n(`horizon`). Otherwise,
        with N the sum of n over all earlier periods from 0 on (so N is 0 for t = 0),

        ```text
        n(t) = (innovation + imitation * N / market_potential) * (market_potential - N)
        ```

    Observation:
        `periods_left`, the `inventory` before production, and whether the firm has `entered` the
        local market. An episode starts with `horizon` periods left and `initial_inventory` in
        stock. It starts outside the local market unless `entry="entered"`.

        Observations and actions count steps of `unit`. A demand, noise included, is rounded to the
        nearest step (a half rounds down), and a negative demand counts as 0.

    Actions:
        - `enter`: 1 to enter the local market now. It is ignored once the firm has entered, and
          always unless `entry="optional"`.
        - `produce`: the units to make, up to `capacity`.
        - `brand_quota`: the most that the brand may take.
        - `total_quota`: the most that both markets may take together. It is raised to
          `brand_quota`.

    Reward:
        With quantities in units, not steps, a period earns

        ```text
        max(brand_price - brand_price_slope * brand demand, 0) * brand sales
        + local_price * local sales - unit_cost * units made - holding_cost * stock left
        - brand_penalty * lost brand demand - local_penalty * lost local demand
        ```

        less `entry_cost` in the period in which the firm enters. The aim is the highest expected
        total, with each period weighted by `discount` times the weight of the one before.

    End:
        The episode terminates after `horizon` periods. The last period also earns
        `discount * unit_cost` for each unit left.

    Source: Banu Gemici and S. David Wu (2006), *Adjusting Production Decisions for Short Life Cycle
    Products*, Lehigh University report 06T-006.
    """

    horizon: int = param(12, COUNT, "Number of periods.")
    market_potential: float = param(100, POSITIVE, "Brand demand over the whole life cycle.")
    innovation: float = param(0.02, POSITIVE, "The Bass coefficient of innovation.")
    imitation: float = param(0.7, NON_NEGATIVE, "The Bass coefficient of imitation.")
    demand_curve: tuple[float, ...] | None = param(
        None,
        OrNone(ListOf(NON_NEGATIVE)),
        "Replaces the Bass curve: the period before the horizon, then each period.",
        ours=True,
    )
    local_lag: int = param(2, Integer(at_least=0), "Periods by which local demand trails.")
    local_scale: float = param(0.8, Number(above=0, below=1), "Local demand over brand demand.")
    demand_noise: Distribution = param(
        {"kind": "normal", "mean": 0, "sd": 3},
        Law(signed=True),
        "Added to each demand, independently.",
    )
    capacity: float = param(14, Quantity(above=0), "The most that a period can make.")
    initial_inventory: float = param(0, Quantity(at_least=0), "Stock at the start.")
    unit_cost: float = param(4, NON_NEGATIVE, "Cost per unit made, and its final salvage value.")
    holding_cost: float = param(0.5, POSITIVE, "Cost per unit left after a period.")
    brand_price: tuple[float, ...] = param(
        12, PerPeriod(NON_NEGATIVE), "The brand's unit price before its quantity discount."
    )
    brand_price_slope: float = param(
        0.15, NON_NEGATIVE, "Fall in that price per unit demanded.", ours=True
    )
    local_price: float = param(9, NON_NEGATIVE, "Revenue per local sale.")
    brand_penalty: float = param(3, NON_NEGATIVE, "Cost per unit of unmet brand demand.")
    local_penalty: float = param(4, NON_NEGATIVE, "Cost per unit of unmet local demand.")
    entry_cost: float = param(50, NON_NEGATIVE, "The fee for entering the local market.")
    discount: float = param(0.95, DISCOUNT, "Discount factor per period.")
    entry: str = param(
        "optional",
        Choice("optional", "never", "entered"),
        "The full problem, the brand alone (Case 1), or both markets with no fee (Case 2).",
    )
    unit: float = param(1, POSITIVE, "Size of one lattice step.", ours=True)

    presets: ClassVar = {
        "brand_only": {"entry": "never"},
        "both_markets": {"entry": "entered"},
        "steep_discount": {
            "brand_price": 18,
            "brand_price_slope": 0.5,
            "holding_cost": 0.1,
            "capacity": 10,
            "entry_cost": 20,
            "demand_noise": {"kind": "uniform", "low": -5, "high": 5},
        },
        "two_peaks": {
            "horizon": 16,
            "local_lag": 6,
            "capacity": 9,
            "local_price": 14,
            "holding_cost": 0.2,
            "entry_cost": 100,
        },
    }
    size_advice = "Raise unit, or lower horizon or capacity."
    info_names = (
        *("produced", "brand_demand", "local_demand", "brand_sales", "local_sales"),
        *("revenue", "production_cost", "penalty_cost", "holding_cost", "entry_cost", "salvage"),
    )

    def validate(self) -> None:
        if self.innovation + self.imitation > 1 + 1e-12:
            raise InputError(
                f"innovation={self.innovation:g} and imitation={self.imitation:g} must sum to at "
                "most 1, or the Bass curve can turn negative. Lower one, or give demand_curve."
            )
        if self.demand_curve is not None and len(self.demand_curve) != self.horizon + 1:
            raise InputError(
                f"demand_curve has {len(self.demand_curve)} entries but horizon is {self.horizon}. "
                f"Give {self.horizon + 1}: the period before the horizon, then each period."
            )
        if self.local_lag > self.horizon:
            raise InputError(
                f"local_lag={self.local_lag} must be at most horizon={self.horizon}. "
                "Lower local_lag."
            )
        # The market's total is known without the curve, which can be very long.
        total = self.market_potential if self.demand_curve is None else sum(self.demand_curve[1:])
        warn_if_noise_outweighs("demand_noise", self.demand_noise, self.unit, total / self.horizon)

    @cached_property
    def curve(self) -> Floats:
        """Brand demand without noise, from the period before the horizon on.

        A Bass curve that dies out within the horizon ends in one zero, which stands for the rest.
        """
        if self.demand_curve is not None:
            return np.array(self.demand_curve)
        demands: list[float] = []
        untapped = self.market_potential
        while len(demands) <= self.horizon:
            if untapped < 1e-15 * self.unit:
                return np.array([*demands, 0.0])
            if len(demands) > LONGEST_LIFE_CYCLE:
                raise TooLargeError(
                    f"The life cycle lasts over {LONGEST_LIFE_CYCLE:,} periods. "
                    "Lower horizon, or raise innovation or imitation."
                )
            adopted = 1 - untapped / self.market_potential
            demands.append((self.innovation + self.imitation * adopted) * untapped)
            untapped -= demands[-1]
        return np.array(demands)

    def trends(self, period: Any) -> tuple[Any, Any]:
        """Brand and local demand without noise, in calendar periods counted from 0."""
        delayed = self.curve.take(period + 1 - self.local_lag, mode="clip")
        is_open = period >= self.first_local_period
        return self.curve.take(period + 1, mode="clip"), self.local_scale * delayed * is_open

    @property
    def first_local_period(self) -> int:
        """The first calendar period, counted from 0, in which there can be local demand."""
        return max(self.local_lag - 1, 0)

    def demands(self, period: int, entered: bool = True) -> tuple[Lattice, Lattice]:
        """The laws of brand and local demand in a calendar period."""
        brand, local = map(self._around, self.trends(period))
        is_open = entered and period >= self.first_local_period
        return brand, local if is_open else on_lattice(Constant(0.0))

    def _around(self, trend: float) -> Lattice:
        return on_lattice(self.demand_noise, self.unit, shift=float(trend))

    def brand_worth(self, period: Any, demand: Any) -> Any:
        """What a unit delivered to the brand earns and saves, given its demand in steps."""
        listed = np.take(self.brand_price, period, mode="clip")
        price = np.maximum(listed - self.brand_price_slope * self.unit * demand, 0.0)
        return price + self.brand_penalty

    @property
    def local_worth(self) -> float:
        """What a unit sold locally earns and saves."""
        return self.local_price + self.local_penalty

    @cached_property
    def may_enter(self) -> bool:
        return self.entry == "optional"

    @cached_property
    def capacity_steps(self) -> int:
        return self.steps(self.capacity)

    @cached_property
    def max_stock(self) -> int:
        """The opening stock plus all capacity, in steps. No episode can exceed it."""
        return self.steps(self.initial_inventory) + self.horizon * self.capacity_steps

    @cached_property
    def max_brand_quota(self) -> int:
        """The largest brand demand of any period, in steps. A larger quota would act alike."""
        return self._around(self.curve[1:].max()).high

    @cached_property
    def max_total_quota(self) -> int:
        """That plus the largest local demand of any period."""
        seen = self.curve[int(self.local_lag == 0) : self.horizon + 1 - self.local_lag]
        return self.max_brand_quota + self._around(self.local_scale * seen.max()).high

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        return (
            countdown(self.horizon),
            Field("inventory", 0, self.max_stock, "Stock on hand.", self.unit, self.capacity_steps),
            Field("entered", 0, 1, "Whether the local market is open.", labels=("no", "yes")),
        )

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        both = "The most that both markets may take; at least the brand's quota."
        return (
            Field("enter", 0, 1, "Enter the local market now.", labels=("no", "yes")),
            Field("produce", 0, self.capacity_steps, "Units to make.", self.unit),
            Field("brand_quota", 0, self.max_brand_quota, "The most for the brand.", self.unit),
            Field("total_quota", 0, self.max_total_quota, both, self.unit),
        )

    def contains(self, states: Ints) -> Bools:
        return self.may_enter | (states[:, 2] == (self.entry == "entered"))

    @property
    def criterion(self) -> Finite:
        return Finite(self.discount)

    @property
    def start(self) -> Independent:
        entered = int(self.entry == "entered")
        return Independent(self.horizon, self.steps(self.initial_inventory), entered)

    @property
    def reward_scale(self) -> float:
        """Half of `capacity`, valued at the highest of the prices and `unit_cost`."""
        return max(*self.brand_price, self.local_price, self.unit_cost) * self.capacity / 2

    def features(self, states: Ints) -> Floats:
        """The demands without their noise, and the stock that they would leave.

        - Brand and local demand without noise, in this period and in the next.
        - The inventory less this period's two, counting local demand only after entry.

        All five are divided by `capacity`.
        """
        period = self.horizon - states[:, 0]
        brand, local = self.trends(period)
        spare = self.unit * states[:, 1] - brand - local * states[:, 2]
        return np.column_stack([brand, local, *self.trends(period + 1), spare]) / self.capacity

    @cached_property
    def last_distinct_period(self) -> int:
        """From this calendar period on, the laws of demand no longer change."""
        return min(self.horizon - 1, len(self.curve) + self.local_lag)

    @property
    def noise_count(self) -> int:
        return 2 * (self.last_distinct_period + 1)

    def noise(self, index: int) -> Independent:
        """Two laws for each period: without the local market, and with it."""
        period, entered = divmod(index, 2)
        return Independent(*self.demands(period, bool(entered)))

    def noise_index(self, state: Point, action: Point) -> int:
        entered = 1 if self.may_enter and action[0] else state[2]
        period, last = self.horizon - state[0], self.last_distinct_period
        return 2 * (period if period < last else last) + entered

    def action_range(self, state: Point) -> tuple[Point, Point]:
        _, inventory, entered = state
        most = min(self.capacity_steps, self.max_stock - inventory)
        brand_quota = min(inventory + most, self.max_brand_quota)
        total_quota = min(inventory + most, self.max_total_quota)
        return (0, 0, 0, 0), (1 - entered if self.may_enter else 0, most, brand_quota, total_quota)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        periods_left, inventory, entered = state
        enter, produce, brand_quota, total_quota = action
        brand_demand, local_demand = noise

        fee = 0.0
        if enter and not entered and self.may_enter:
            entered, fee = 1, self.entry_cost
        room = self.max_stock - inventory
        produced = produce if produce < room else room
        stock = inventory + produced
        for_brand = stock if stock < brand_quota else brand_quota
        total_quota = total_quota if total_quota > brand_quota else brand_quota
        released = stock if stock < total_quota else total_quota
        brand_sales = brand_demand if brand_demand < for_brand else for_brand
        for_local = released - brand_sales
        local_sales = local_demand if local_demand < for_local else for_local
        left = stock - brand_sales - local_sales

        u = self.unit
        listed = at(self.brand_price, self.horizon - periods_left)
        clearing = listed - self.brand_price_slope * u * brand_demand
        price = 0.0 if clearing < 0.0 else clearing
        revenue = u * (price * brand_sales + self.local_price * local_sales)
        production = u * self.unit_cost * produced
        brand_lost, local_lost = brand_demand - brand_sales, local_demand - local_sales
        penalty = u * (self.brand_penalty * brand_lost + self.local_penalty * local_lost)
        holding = u * self.holding_cost * left
        salvage = u * self.discount * self.unit_cost * left if periods_left == 1 else 0.0
        reward = revenue - production - penalty - holding - fee + salvage
        units = (u * produced, u * brand_demand, u * local_demand, u * brand_sales, u * local_sales)
        money = (revenue, production, penalty, holding, fee, salvage)
        return (periods_left - 1, left, entered), reward, units + money
