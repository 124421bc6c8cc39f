"""LostSales-v0."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from typing import ClassVar

import numpy as np

from inv_envs._model.criteria import Average
from inv_envs._model.fields import Field
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import MAX_OUTCOMES, Independent, Lattice, on_lattice
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.checks import POSITIVE, Integer, OrNone, param
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError, TooLargeError

_RARE = 1e-6
_MOST_CONVOLVED = 100_000


@dataclass(frozen=True, kw_only=True)
class LostSales(Model):
    """Order with a lead time, and lose the customers who find no stock.

    A shop orders once a period, and each order arrives `lead_time` periods later. Leftover stock
    costs money, and a customer who finds none is lost. Demand is drawn from `demand`, rounded to
    whole units, independently in each period.

    The position is the stock plus all outstanding orders. It may not pass the bound
    `max_inventory_position`, which is also the largest order. By default the bound is the least
    stock, and at least 1, that covers the total demand of `lead_time + 1` periods with probability
    `p / (p + holding_cost)`, where `p = lost_sale_cost + lead_time * holding_cost`.

    Order of events:
        1. The shop sees its stock, which includes this period's delivery, and its outstanding
           orders.
        2. It chooses `order`. An order that would take the position past its bound is cut to fit.
        3. Demand is drawn and met from the stock. Unmet demand is lost.
        4. Every outstanding order moves one period closer, and the one now due joins the leftover
           stock. With `lead_time=1`, that is the order just placed.

    Observation:
        `inventory`, the stock on hand, and then `due_in_1`, `due_in_2` and so on: the orders that
        arrive in that many periods. There are `lead_time - 1` of those. An episode starts with no
        stock and no orders.

    Actions:
        `order`: a whole number of units, from 0 to the bound on the position.

    Reward:
        `-holding_cost * max(inventory - demand, 0) - lost_sale_cost * max(demand - inventory, 0)`.
        Buying and stock in transit are free.

    End:
        The episode never terminates, and is only truncated at the time limit. The aim is the
        highest long-run average reward per period.

    Source: Paul Zipkin (2008), "Old and New Methods for Lost-Sales Inventory Systems", *Operations
    Research* 56(5).
    """

    demand: Distribution = param(
        {"kind": "poisson", "mean": 5}, Law(), "Demand of one period, rounded to whole units."
    )
    lead_time: int = param(
        3, Integer(at_least=1, at_most=500), "Periods from an order to its delivery."
    )
    holding_cost: float = param(1, POSITIVE, "Cost per unit left at the end of a period.")
    lost_sale_cost: float = param(9, POSITIVE, "Cost per unit of unmet demand.")
    max_inventory_position: int | None = param(
        None,
        OrNone(Integer(at_least=1, at_most=MAX_OUTCOMES)),
        "The bound on stock plus outstanding orders. None derives it.",
        ours=True,
    )

    presets: ClassVar = {
        f"zipkin_{kind}_p{penalty}_l{lead_time}": {
            "demand": {"kind": kind, "mean": 5},
            "lead_time": lead_time,
            "holding_cost": 1,
            "lost_sale_cost": penalty,
        }
        for kind, penalty, lead_time in (
            *product(("poisson", "geometric"), (4, 9, 19, 39), (1, 2, 3, 4)),
            *product(("poisson",), (4, 9, 39), (6,)),
            *product(("poisson", "geometric"), (19,), (6, 8, 10)),
        )
    } | {"rare_losses": {"demand": {"kind": "geometric", "mean": 5}, "lost_sale_cost": 199}}
    size_advice = "Lower lead_time, or count demand in larger units."
    info_names = (
        *("ordered", "demand", "sales", "lost_sales", "leftover"),
        *("holding_cost", "lost_sale_cost"),
    )

    def validate(self) -> None:
        most = self.noise(0).high
        if most == 0:
            raise InputError("demand always rounds to 0. Count it in smaller units.")
        if (self.lead_time + 1) * most >= MAX_OUTCOMES:
            raise TooLargeError(
                f"demand over the lead time can reach {(self.lead_time + 1) * most:,} units, and "
                f"the limit is {MAX_OUTCOMES:,}. {self.size_advice}"
            )

    def covering(self, periods: int, ratio: float) -> int:
        """The least stock that covers the demand of this many periods with probability `ratio`."""
        demand = self.noise(0)
        total = demand.total(periods)
        if ratio < 1 - _RARE or total.size > _MOST_CONVOLVED:
            return int(min(total.quantile(ratio), total.high))
        # The transform behind `total` blurs chances this small, and a sum of products does not.
        pmf = reduce(np.convolve, [demand.pmf] * periods)
        risk = max(1 - ratio - np.finfo(float).eps, 0.0)
        return int((np.cumsum(pmf[:0:-1]) > risk).sum()) if risk else total.high

    @cached_property
    def max_position(self) -> int:
        """The bound on stock plus outstanding orders."""
        return self.max_inventory_position or self.ample_position

    @cached_property
    def ample_position(self) -> int:
        """A bound on the position that leaves the optimum as it is.

        It is the base-stock level of the backorder model whose penalty adds a lead time of holding.
        Morton (1969) proves that an optimal policy stays within that level at the lower penalty
        `lost_sale_cost`, and the level only rises with the penalty.
        """
        penalty = self.lost_sale_cost + self.lead_time * self.holding_cost
        return max(1, self.covering(self.lead_time + 1, penalty / (penalty + self.holding_cost)))

    @cached_property
    def typical_demand(self) -> float:
        return max(self.noise(0).mean, 1.0)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        top, scale = self.max_position, self.typical_demand
        on_hand = "Stock on hand, after this period's delivery."
        due = [
            Field(f"due_in_{wait}", 0, top, f"The order due in {wait} period(s).", scale=scale)
            for wait in range(1, self.lead_time)
        ]
        return (Field("inventory", 0, top, on_hand, scale=scale + self.noise(0).sd), *due)

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        return (Field("order", 0, self.max_position, "Units to order.", scale=self.typical_demand),)

    @property
    def criterion(self) -> Average:
        return Average()

    @property
    def start(self) -> Independent:
        return Independent(*[0] * self.lead_time)

    def contains(self, states: Ints) -> Bools:
        return states.sum(axis=1) <= self.max_position

    @property
    def reward_scale(self) -> float:
        """Scarf's bound on one period's cost in a newsvendor problem.

        It is `sqrt(holding_cost * lost_sale_cost)` times the standard deviation of demand, or times
        1 if that is larger.
        """
        return math.sqrt(self.holding_cost * self.lost_sale_cost) * max(self.noise(0).sd, 1.0)

    def features(self, states: Ints) -> Floats:
        """Three hand-made features.

        1. The position less the mean demand of `lead_time` periods.
        2. The stock that would be left when a new order arrives, if every demand equalled the mean.
        3. Whether the stock on hand is zero.

        The first two are divided by the standard deviation of the demand of `lead_time` periods.
        """
        demand = self.noise(0)
        left = np.zeros(len(states))
        for arriving in states.T:
            left = np.maximum(left + arriving - demand.mean, 0.0)
        spare = states.sum(axis=1) - self.lead_time * demand.mean
        spread = max(demand.sd * math.sqrt(self.lead_time), 1.0)
        return np.column_stack([spare / spread, left / spread, states[:, 0] == 0])

    def noise(self, index: int) -> Lattice:
        """The demand of any period."""
        return on_lattice(self.demand)

    def action_range(self, state: Point) -> tuple[Point, Point]:
        return (0,), (self.max_position - sum(state),)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        inventory = state[0]
        (order,) = action
        (demand,) = noise

        ordered = min(order, self.max_position - sum(state))
        sold = min(demand, inventory)
        lost, leftover = demand - sold, inventory - sold
        pipeline = (*state[1:], ordered)
        after = (leftover + pipeline[0], *pipeline[1:])

        holding, penalty = self.holding_cost * leftover, self.lost_sale_cost * lost
        return after, -holding - penalty, (ordered, demand, sold, lost, leftover, holding, penalty)
