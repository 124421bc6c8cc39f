"""SpotMarket-v0."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from inv_envs._model.copula import GaussianCopula
from inv_envs._model.criteria import Discounted, Finite
from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import Independent, Lattice, Noise, on_lattice
from inv_envs.arrays import Point
from inv_envs.checks import (
    COUNT,
    DISCOUNT,
    NON_NEGATIVE,
    POSITIVE,
    Flag,
    Number,
    OrNone,
    PerPeriod,
    Quantity,
    param,
)
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError
from inv_envs.jit import at


def _normals(*means: int) -> list[dict[str, Any]]:
    return [{"kind": "normal", "mean": mean, "sd": 3 * mean / 10} for mean in means]


@dataclass(frozen=True, kw_only=True)
class SpotMarket(Model):
    """Produce for contract customers, then offer the leftover to a spot market or withhold it.

    A supplier of limited capacity serves its contract (primary) customers first, and pays a penalty
    when it fails them. It can offer what is left to a spot (secondary) market, whose demand is
    random too. Each period, before either demand is known, the supplier chooses how much to make
    and how much to withhold from the spot market.

    Order of events:
        1. The supplier chooses `produce` and `retain`, and with `primary_rationing=True` also
           `protect`. What is made is in stock at once.
        2. `primary_demand` and `secondary_demand` are drawn, independently of other periods. Within
           a period, each is read at the quantile of its own standard normal variable, and the two
           normals have the correlation `demand_correlation` (a Gaussian copula).
        3. Contract customers buy from the stock above `protect`, which is 0 without rationing. The
           rest of their demand is lost.
        4. The spot market buys, up to its demand, from the remaining stock above `retain`. Unmet
           spot demand costs nothing.
        5. Everything unsold is carried to the next period.

        If `backorder_cost` is a number, unmet contract demand is not lost in step 3. It is paid for
        at once and waits, as negative stock, to be filled from later production. Only in the last
        period is it lost, and so is any older order that is still unfilled.

    Observation:
        `periods_left`, and the `inventory` before production, which is negative for a backlog. An
        episode starts with `horizon` periods left and `initial_inventory` in stock. With
        `horizon=None` the inventory is all that is observed.

        Observations and actions count steps of `unit`. A demand is rounded to the nearest step (a
        half rounds down), and a negative demand counts as 0.

    Actions:
        - `produce`: the units to make. It is cut to the period's `capacity`, and to what fits under
          the top of the `inventory` field. That top is `max_inventory` if it is given. Otherwise it
          is out of reach over a finite horizon, and with `horizon=None` it is `initial_inventory`
          plus twice the largest demand that both markets can have in one period.
        - `retain`: the stock that the spot market may not buy. It is raised to `protect`.
        - `protect`, only with `primary_rationing=True`: the stock that contract customers may not
          buy either.

    Reward:
        With quantities in units, not steps, a period earns

        ```text
        primary_price * contract sales + secondary_price * spot sales - unit_cost * units made
        - lost_sales_penalty * lost contract demand - holding_cost * stock left
        - backorder_cost * backlog left
        ```

        With backlogs, all contract demand counts as sold in the period in which it arises, but for
        the last period. There, each older order that is still unfilled is also refunded at that
        period's `primary_price` and charged `lost_sales_penalty`, and no backlog is left.

        The aim is the highest expected total, with each period weighted by `discount` times the
        weight of the one before.

    End:
        The episode terminates after `horizon` periods. Stock left then pays the holding cost and is
        worthless. With `horizon=None` the problem has no end, and an episode is truncated once
        `discount` has brought a reward's weight below a thousandth.

    Source: Abhilasha Katariya (2013), *Optimal Allocation of Inventory and Demand for Managing
    Supply Chain Revenues*, PhD dissertation, Texas A&M University, Chapter II.
    """

    horizon: int | None = param(9, OrNone(COUNT), "Number of periods; None for no end.")
    primary_price: tuple[float, ...] = param(
        75, PerPeriod(POSITIVE), "Revenue per contract sale; above unit_cost."
    )
    secondary_price: tuple[float, ...] = param(
        60, PerPeriod(NON_NEGATIVE), "Revenue per spot sale."
    )
    unit_cost: tuple[float, ...] = param(50, PerPeriod(NON_NEGATIVE), "Cost per unit made.")
    lost_sales_penalty: tuple[float, ...] = param(
        27.5, PerPeriod(NON_NEGATIVE), "Cost per unit of lost contract demand."
    )
    holding_cost: tuple[float, ...] = param(
        1.25, PerPeriod(NON_NEGATIVE), "Cost per unit left at the end of a period."
    )
    capacity: tuple[float, ...] = param(
        150, PerPeriod(Quantity(at_least=0)), "The most that a period can make."
    )
    primary_demand: tuple[Distribution, ...] = param(
        _normals(102, 120, 136, 132, 141, 133, 132, 145, 113), PerPeriod(Law()), "Contract demand."
    )
    secondary_demand: tuple[Distribution, ...] = param(
        _normals(76, 60, 72, 67, 52, 49, 74, 60, 56), PerPeriod(Law()), "Spot demand."
    )
    demand_correlation: float = param(
        0, Number(above=-1, below=1), "Of the Gaussian copula that joins a period's two demands."
    )
    backorder_cost: float | None = param(
        None, OrNone(NON_NEGATIVE), "Cost per unit backlogged for a period; None for lost sales."
    )
    primary_rationing: bool = param(
        False, Flag(), "Whether stock may be withheld from contract customers too."
    )
    initial_inventory: float = param(0, Quantity(at_least=0), "Stock at the start.")
    discount: float = param(1, DISCOUNT, "Discount factor per period.")
    max_inventory: float | None = param(
        None, OrNone(Quantity(at_least=0)), "The most stock; None derives it.", ours=True
    )
    unit: float = param(10, POSITIVE, "Size of one lattice step.", ours=True)

    presets: ClassVar = {
        "small": {
            "horizon": 5,
            "capacity": 7,
            "primary_demand": {"kind": "poisson", "mean": 6},
            "secondary_demand": {"kind": "poisson", "mean": 3},
            "unit": 1,
        },
        "infinite": {
            "horizon": None,
            "discount": 0.95,
            "primary_demand": {"kind": "normal", "mean": 125, "sd": 37.5},
            "secondary_demand": {"kind": "normal", "mean": 60, "sd": 18},
        },
        "correlated": {"demand_correlation": -0.9},
        "backlog": {"backorder_cost": 15},
        "rationing": {
            "primary_rationing": True,
            "primary_price": [60, 60, 60, 150, 60, 60, 60, 150, 150],
            "lost_sales_penalty": [5, 5, 5, 60, 5, 5, 5, 60, 60],
            "secondary_price": 55,
            "capacity": 120,
        },
    }
    size_advice = "Raise unit, lower horizon or capacity, or set max_inventory."
    info_names = (
        *("produced", "primary_demand", "secondary_demand", "primary_sales", "lost_sales"),
        *("backlog", "secondary_sales", "retained"),
        *("revenue", "production_cost", "penalty_cost", "holding_cost"),
    )

    def validate(self) -> None:
        if self.horizon is None and self.discount == 1:
            raise InputError("horizon=None needs a discount below 1, such as discount=0.95.")
        if self.backlogs and self.horizon is None:
            raise InputError("backorder_cost needs a finite horizon. Set one of them otherwise.")
        if self.backlogs and self.primary_rationing:
            raise InputError("backorder_cost and primary_rationing cannot be combined. Drop one.")
        if self.max_inventory is not None and self.max_inventory < self.initial_inventory:
            raise InputError(
                f"max_inventory={self.max_inventory:g} must be at least "
                f"initial_inventory={self.initial_inventory:g}."
            )
        money = self.primary_price, self.secondary_price, self.unit_cost, self.lost_sales_penalty
        listed = max(map(len, money))
        for period in range(listed):
            primary, secondary, cost, penalty = (at(values, period) for values in money)
            where = f" (entry {period} of the lists)" if listed > 1 else ""
            if primary <= cost:
                raise InputError(
                    f"primary_price={primary:g} must exceed unit_cost={cost:g}{where}."
                )
            if secondary >= primary + penalty:
                raise InputError(
                    f"secondary_price={secondary:g} must be below primary_price + "
                    f"lost_sales_penalty = {primary + penalty:g}{where}."
                )

    def sale_worth(self, period: int) -> float:
        """What one contract sale earns and saves in a calendar period."""
        return at(self.primary_price, period) + at(self.lost_sales_penalty, period)

    def demands(self, period: int) -> tuple[Lattice, Lattice]:
        """The contract and spot demands of a calendar period, each on its own."""
        primary, secondary = at(self.primary_demand, period), at(self.secondary_demand, period)
        return on_lattice(primary, self.unit), on_lattice(secondary, self.unit)

    @cached_property
    def periods(self) -> int:
        """Where the clock starts. Without a horizon it stays at 0, so every period is period 0."""
        return self.horizon or 0

    @cached_property
    def backlogs(self) -> bool:
        return self.backorder_cost is not None

    @cached_property
    def backlog_rate(self) -> float:
        return self.backorder_cost or 0.0

    @cached_property
    def capacity_steps(self) -> tuple[int, ...]:
        return tuple(self.steps(capacity) for capacity in self.capacity)

    @cached_property
    def rates(self) -> tuple[tuple[float, ...], ...]:
        """The prices and costs, in a row for each period or in one for all."""
        prices = self.primary_price, self.secondary_price
        lists = *prices, self.unit_cost, self.lost_sales_penalty, self.holding_cost
        periods = range(max(map(len, lists)))
        return tuple(tuple(at(values, period) for values in lists) for period in periods)

    @cached_property
    def max_stock(self) -> int:
        """The top of the stock's range, in steps.

        The derived top of a finite horizon is one that no episode can exceed. That of the infinite
        horizon is a guess, so `exact` checks it, and warns if it changes a result.
        """
        if self.max_inventory is not None:
            return self.steps(self.max_inventory)
        if self.horizon is not None:
            return self.most_reachable
        most_demand = sum(demand.high for demand in self.demands(0))
        return self.steps(self.initial_inventory) + 2 * most_demand

    @property
    def most_reachable(self) -> int:
        """The opening stock plus all the capacity of a finite horizon, in steps."""
        repeats = self.periods // len(self.capacity)
        return self.steps(self.initial_inventory) + repeats * sum(self.capacity_steps)

    @cached_property
    def max_backlog(self) -> int:
        """The bottom of the stock's range, in steps of backlog. No episode can pass it."""
        return self.most_backlog(self.periods - 1)

    def most_backlog(self, period: int) -> int:
        """With backlogs, all the contract demand that can arrive before a period, in steps."""
        if not self.backlogs:
            return 0
        most = [on_lattice(demand, self.unit).high for demand in self.primary_demand]
        return period * most[0] if len(most) == 1 else sum(most[:period])

    @cached_property
    def typical_demand(self) -> float:
        """The mean contract demand of a period, in steps."""
        means = [demand.moments()[0] for demand in self.primary_demand]
        return max(sum(means) / len(means) / self.unit, 1.0)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        doc = "Stock on hand; a backlog is negative." if self.backlogs else "Stock on hand."
        low, high = -self.max_backlog, self.max_stock
        return (
            countdown(self.horizon),
            Field("inventory", low, high, doc, self.unit, self.typical_demand),
        )

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        retain = "The stock that the spot market may not buy."
        protect = "The stock that contract customers may not buy either."
        top, unit, scale = self.max_stock, self.unit, self.typical_demand
        return (
            Field("produce", 0, max(self.capacity_steps), "Units to make.", unit),
            Field("retain", 0, top, retain, unit, scale),
            Field("protect", 0, top, protect, unit, scale).only_if(self.primary_rationing),
        )

    @property
    def criterion(self) -> Finite | Discounted:
        return Discounted(self.discount) if self.horizon is None else Finite(self.discount)

    @property
    def start(self) -> Independent:
        return Independent(self.periods, self.steps(self.initial_inventory))

    @property
    def reward_scale(self) -> float:
        """Half the revenue from selling a period's mean contract demand at `primary_price`."""
        price = sum(self.primary_price) / len(self.primary_price)
        return price * self.typical_demand * self.unit / 2

    @cached_property
    def noise_count(self) -> int:
        return max(len(self.primary_demand), len(self.secondary_demand))

    def noise(self, index: int) -> Noise:
        """The two demands of calendar period `index`."""
        if self.demand_correlation == 0:
            return Independent(*self.demands(index))
        return GaussianCopula(*self.demands(index), self.demand_correlation)

    def noise_index(self, state: Point, action: Point) -> int:
        return self.periods - state[0] if self.noise_count > 1 else 0

    def action_range(self, state: Point) -> tuple[Point, Point]:
        periods_left, inventory = state
        capacity = at(self.capacity_steps, self.periods - max(periods_left, 1))
        most = min(capacity, self.max_stock - inventory)
        on_hand = max(inventory + most, 0)
        return (0, 0, 0), (most, on_hand, on_hand if self.primary_rationing else 0)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        periods_left, inventory = state
        produce, retain, protect = action
        demand, spot_demand = noise
        period = self.periods - periods_left

        capacity = at(self.capacity_steps, period)
        produced = min(produce, min(capacity, self.max_stock - inventory))
        stock = inventory + produced
        protected = min(protect, stock) if stock > 0 else 0
        # A backlogged order is paid for at once. The last period refunds those still unfilled.
        waits = self.backlogs and periods_left > 1
        sold = demand if waits else min(demand, stock - protected)
        lost, left = demand - sold, stock - sold
        offered = left - (retain if retain > protected else protected)
        spot_sold = min(spot_demand, offered) if offered > 0 else 0
        retained, backlog = (left - spot_sold, 0) if left > 0 else (0, -left)

        u = self.unit
        rates = self.rates[period if len(self.rates) > 1 else 0]
        price, spot_price, unit_cost, lost_sales_penalty, holding_cost = rates
        revenue = u * (price * sold + spot_price * spot_sold)
        production = u * unit_cost * produced
        penalty = u * (lost_sales_penalty * lost + self.backlog_rate * backlog)
        holding = u * holding_cost * retained
        carried = backlog if backlog < self.max_backlog else self.max_backlog
        return (
            (periods_left - 1 if periods_left else 0, retained - carried),
            revenue - production - penalty - holding,
            (
                u * produced, u * demand, u * spot_demand, u * sold, u * lost, u * backlog,
                u * spot_sold, u * retained, revenue, production, penalty, holding,
            ),
        )  # fmt: skip
