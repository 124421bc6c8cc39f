"""PriorityPricing-v0."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from inv_envs._model.distortion import warn_if_noise_outweighs
from inv_envs._model.fields import Field
from inv_envs._model.model import Step
from inv_envs.arrays import Point
from inv_envs.checks import POSITIVE, Choice, PerPeriod, param
from inv_envs.distributions import Constant, Distribution, Law, Table
from inv_envs.errors import InputError
from inv_envs.jit import at, jitable
from inv_envs.models.shared.priority import (
    BACKORDER_DOC,
    CONTRACT,
    CONTRACT_DOC,
    COSTS,
    PriorityModel,
    lowest_supply,
    order_range,
    period_costs,
)
from inv_envs.models.shared.walk_ins import WalkIns, atoms


@dataclass(frozen=True, kw_only=True)
class PriorityPricing(PriorityModel):
    """Order with a setup cost and price the walk-in customers, while a contract is met on time.

    One stock serves two kinds of customer. A contract takes a known quantity each period, and must
    be filled on time. Walk-in demand is random, falls as the price rises, and is backordered if
    stock cannot cover it. Every order has a setup cost, and stock below the contract quantity
    forces an order. Each period the manager chooses both the order and the walk-in price.

    Order of events:
        1. The manager chooses `order` and `price_cut`. The order arrives at once.
        2. The contract quantity, `priority_demand`, is delivered.
        3. Walk-in demand is drawn. It is its mean at the chosen price times a draw from
           `multiplicative_noise`, plus a draw from `additive_noise`, and never below zero. All
           draws are independent.
        4. Every walk-in customer pays today's price, even one who has to wait.
        5. The period ends with the inventory plus the order, less both demands. If that is
           positive it is stock on hand, and if negative it is a backlog of walk-in customers.

    Observation:
        `periods_left`, and the net `inventory` before ordering, which is negative if walk-in
        customers are waiting. An episode starts with `horizon` periods left and
        `initial_inventory`.

        The inventory and the order count steps of `unit`, and each of the two terms of walk-in
        demand is put on those steps by itself. A continuous law is rounded to the nearest step. A
        value of a discrete law that falls between two steps is split between them, with the
        chances that keep its mean.

    Actions:
        - `order`: the units to order. It is cut to what fits under the top of the `inventory`
          field, which is enough for all that can ever be demanded. In a period whose
          `priority_demand` is above 0, it is raised if need be until the inventory plus the order
          reaches `priority_demand`, so that the old backlog is served too.
        - `price_cut`: the place of the price among those on offer, counted from 0 for the highest.
          A cut past the period's lowest price stops there.

        The prices on offer are those from `min_price` to `max_price` at which mean walk-in demand
        is a multiple of `unit`, and not negative. That mean is

        ```text
        market_size - price_sensitivity * price          if demand_curve is "linear"
        market_size * exp(-price_sensitivity * price)    if demand_curve is "exponential"
        ```

    Reward:
        With quantities in units, not steps, and stock and backlog as the period ends, it earns

        ```text
        price * walk-in demand - setup_cost (if anything is ordered) - unit_cost * units ordered
        - holding_cost * stock - backorder_cost * backlog - quadratic_backorder_cost * backlog ** 2
        ```

        The contract's revenue is fixed, and is left out. The aim is the highest expected total,
        with each period weighted by `discount` times the weight of the one before.

    End:
        The episode terminates after `horizon` periods. Stock or backlog that is left then has no
        further worth or cost.

    Source: Jianjun Xu (2010), *Optimal Policies for Inventory Models with Multiple Demand Classes*,
    PhD thesis, Nanyang Technological University, section 3.3, which extends a model of Chen and
    Simchi-Levi.
    """

    backorder_cost: tuple[float, ...] = param(2, COSTS, BACKORDER_DOC)
    priority_demand: tuple[float, ...] = param(3, CONTRACT, CONTRACT_DOC)
    demand_curve: str = param(
        "linear",
        Choice("linear", "exponential"),
        "Mean walk-in demand is size - sensitivity * price, or size * exp(-sensitivity * price).",
    )
    market_size: tuple[float, ...] = param(
        40, PerPeriod(POSITIVE), "Mean walk-in demand at a price of zero."
    )
    price_sensitivity: tuple[float, ...] = param(
        4, PerPeriod(POSITIVE), "How fast mean walk-in demand falls with the price."
    )
    min_price: tuple[float, ...] = param(3, COSTS, "The lowest walk-in price.")
    max_price: tuple[float, ...] = param(9, COSTS, "The highest walk-in price.")
    additive_noise: tuple[Distribution, ...] = param(
        {"kind": "table", "values": list(range(-4, 5)), "probs": [1 / 9] * 9},
        PerPeriod(Law(signed=True)),
        "Added to walk-in demand; its mean must be 0.",
    )
    multiplicative_noise: tuple[Distribution, ...] = param(
        {"kind": "constant", "value": 1},
        PerPeriod(Law(in_units=False)),
        "Multiplies mean walk-in demand; its mean must be 1.",
    )

    presets: ClassVar = {
        "large_setup": {"setup_cost": 200, "horizon": 24},
        "short": {"horizon": 4},
        "additive": {},
        "multiplicative": {
            "additive_noise": {"kind": "constant", "value": 0},
            "multiplicative_noise": {"kind": "table", "values": [0.5, 1.5], "probs": [0.5, 0.5]},
        },
        "general": {
            "horizon": 24,
            "discount": 0.99,
            "market_size": [40, 48, 56, 48] * 6,
            "priority_demand": [6, 0, 3, 0] * 6,
            "multiplicative_noise": {"kind": "gamma", "mean": 1, "sd": 0.3},
        },
    }
    info_names = (
        *("ordered", "price", "priority_demand", "demand", "on_hand", "backlog"),
        *("revenue", "setup_cost", "purchase_cost", "holding_cost", "backorder_cost"),
    )

    def validate(self) -> None:
        for name, wanted in (("additive_noise", 0), ("multiplicative_noise", 1)):
            for law in dict.fromkeys(getattr(self, name)):
                _check_noise(name, law, wanted)
        for period, (low, high) in enumerate(zip(self.min_level, self.max_level, strict=True)):
            cheapest, dearest = at(self.min_price, period), at(self.max_price, period)
            where = f" in period {period + 1}" if self.market_count > 1 else ""
            if cheapest > dearest:
                raise InputError(
                    f"min_price={cheapest:g} must be at most max_price={dearest:g}{where}."
                )
            if low > high:
                raise InputError(
                    f"No price from min_price={cheapest:g} to max_price={dearest:g}{where} gives a "
                    f"mean demand that is a non-negative multiple of unit={self.unit:g}. "
                    "Widen the prices, raise market_size or lower unit."
                )
        typical = self.unit * float(np.mean(self.typical_walk_ins))
        widest = max(self.additive_noise, key=lambda law: law.moments()[1])
        warn_if_noise_outweighs("additive_noise", widest, self.unit, typical)

    @cached_property
    def is_exponential(self) -> bool:
        return self.demand_curve == "exponential"

    @property
    def is_additive(self) -> bool:
        """Whether demand is its mean plus noise, which is the case of Theorem 3.4."""
        return all(law.moments()[1] == 0 for law in self.multiplicative_noise)

    @property
    def curve_keywords(self) -> tuple[tuple[float, ...], ...]:
        """The keywords that fix which prices and levels a period offers."""
        return self.market_size, self.price_sensitivity, self.min_price, self.max_price

    @cached_property
    def market_count(self) -> int:
        """1 if walk-in demand is alike in all periods, and otherwise the horizon."""
        return max(map(len, (*self.curve_keywords, self.additive_noise, self.multiplicative_noise)))

    def _levels_at(self, prices: tuple[float, ...]) -> list[float]:
        size, fall = np.array(self.market_size), np.multiply(self.price_sensitivity, prices)
        means = size * np.exp(-fall) if self.is_exponential else size - fall
        return np.broadcast_to(means / self.unit, self.market_count).tolist()

    @cached_property
    def min_level(self) -> tuple[int, ...]:
        """The mean walk-in demand at the highest price, in steps."""
        least = 1 if self.is_exponential else 0
        return tuple(max(math.ceil(x - 1e-9), least) for x in self._levels_at(self.max_price))

    @cached_property
    def max_level(self) -> tuple[int, ...]:
        """The mean walk-in demand at the lowest price, in steps."""
        return tuple(math.floor(x + 1e-9) for x in self._levels_at(self.min_price))

    @cached_property
    def price_count(self) -> int:
        """The most prices that a period offers."""
        return 1 + max(high - low for low, high in zip(self.min_level, self.max_level, strict=True))

    def levels(self, period: int) -> range:
        """The mean walk-in demands that a calendar period offers, from the highest price down."""
        return range(at(self.min_level, period), at(self.max_level, period) + 1)

    def walk_ins(self, period: int, level: int) -> WalkIns:
        """The law of walk-in demand at a level."""
        multiplier, additive = self.multiplicative_noise, self.additive_noise
        return WalkIns(at(multiplier, period), at(additive, period), level, self.unit)

    @cached_property
    def most_walk_ins(self) -> tuple[int, ...]:
        return tuple(self.walk_ins(t, level).high for t, level in enumerate(self.max_level))

    @cached_property
    def typical_walk_ins(self) -> tuple[float, ...]:
        return tuple((np.add(self.min_level, self.max_level) / 2).tolist())

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        doc = "Steps down from the highest price; each adds one step to mean walk-in demand."
        return self.order_field, Field("price_cut", 0, self.price_count - 1, doc)

    @property
    def reward_scale(self) -> float:
        """A period's walk-in revenue at the middle of the mean demands on offer.

        Where a period's setup, purchase and holding cost under the economic order quantity is
        larger, that cost is the scale instead.
        """
        revenues = [
            price_at(self, t, level) * level for t, level in enumerate(self.typical_walk_ins)
        ]
        return max(self.unit * float(np.mean(revenues)), super().reward_scale)

    @property
    def noise_count(self) -> int:
        return self.market_count * self.price_count

    def noise(self, index: int) -> WalkIns:
        period, price_cut = divmod(index, self.price_count)
        return self.walk_ins(period, level_at(self, period, price_cut))

    def noise_index(self, state: Point, action: Point) -> int:
        period = self.horizon - state[0]
        market = period if period < self.market_count else self.market_count - 1
        return market * self.price_count + action[1]

    def action_range(self, state: Point) -> tuple[Point, Point]:
        period = self.horizon - max(state[0], 1)
        least, most = order_range(self, state)
        return (least, 0), (most, at(self.max_level, period) - at(self.min_level, period))

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        periods_left, inventory = state
        order, price_cut = action
        (walk_ins,) = noise
        period = self.horizon - periods_left

        contract = at(self.contract_steps, period)
        required = lowest_supply(self, inventory, contract)
        supply = min(inventory + order, self.max_stock)
        supply = supply if supply > required else required
        ordered = supply - inventory
        price = price_at(self, period, level_at(self, period, price_cut))
        ending = supply - contract - walk_ins

        u = self.unit
        revenue = price * u * walk_ins
        setup, purchase, holding, shortage = period_costs(self, period, ordered, ending)
        reward = revenue - setup - purchase - holding - shortage
        on_hand, backlog = (ending, 0) if ending > 0 else (0, -ending)
        units = (u * ordered, price, u * contract, u * walk_ins, u * on_hand, u * backlog)
        money = (revenue, setup, purchase, holding, shortage)
        return (periods_left - 1, ending), reward, units + money


@jitable
def level_at(model: PriorityPricing, period: int, price_cut: int) -> int:
    """The mean walk-in demand that an action asks for, in steps."""
    return min(at(model.min_level, period) + price_cut, at(model.max_level, period))


@jitable
def price_at(model: PriorityPricing, period: int, level: float) -> float:
    """The price at which mean walk-in demand is `level` steps."""
    size, mean = at(model.market_size, period), level * model.unit
    fall = math.log(size / mean) if model.is_exponential else size - mean
    return fall / at(model.price_sensitivity, period)


def _check_noise(name: str, law: Distribution, wanted: int) -> None:
    mean, sd = law.moments()
    if abs(mean - wanted) > 1e-8 * (1 + sd):
        raise InputError(
            f"{name} must have mean {wanted}, not {mean:.9g}. Move the difference to market_size."
        )
    if not law.discrete or isinstance(law, Constant | Table):
        return
    if name == "multiplicative_noise":
        raise InputError(f"{name} must be continuous, a constant or a table, not a {law.kind} law.")
    values = atoms(law)[0]
    if np.sum(law.sf(values - 1e-6) - law.sf(values + 1e-6)) < 1 - 1e-6:
        raise InputError(f"{name} takes values between the integers, so give it as a table.")
