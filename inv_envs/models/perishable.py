"""Perishable-v0."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import ClassVar

from inv_envs._model.criteria import Discounted
from inv_envs._model.fields import Field
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import Independent, Lattice, on_lattice
from inv_envs.arrays import Point
from inv_envs.checks import COUNT, NON_NEGATIVE, Choice, Integer, Number, param
from inv_envs.distributions import Distribution, Law
from inv_envs.jit import smaller, with_item


@dataclass(frozen=True, kw_only=True)
class Perishable(Model):
    """Order goods that keep for a few periods, and throw away what expires.

    A shop orders once a period. An order arrives `lead_time` periods later, and can then be sold
    for `shelf_life` periods. A customer who finds nothing is lost. Demand is drawn from `demand`,
    rounded to whole units, independently in each period.

    Order of events:
        1. The shop chooses `order`, and pays for it.
        2. Demand is met from the shelf, from the oldest stock first if `issue` is "fifo", and from
           the newest if it is "lifo". The rest is lost.
        3. What is left of the oldest stock is wasted. What is left of the other stock is held.
        4. Everything ages by one period. With `lead_time=1`, today's order is sold from tomorrow.

    Observation:
        `keeps_1` to `keeps_<shelf_life>`: the stock that can be sold for that many more periods.
        Then `due_in_1`, `due_in_2` and so on: the orders that arrive in that many periods. There
        are `lead_time - 1` of those. An episode starts with no stock and no orders.

    Actions:
        `order`: a whole number of units, from 0 to `max_order`.

    Reward:
        `-unit_cost * order - lost_sale_cost * lost - waste_cost * wasted - holding_cost * held`.

    End:
        The episode never terminates, and is only truncated at the time limit. The aim is the
        highest expected reward, discounted by `discount` a period.

    Source: De Moor, Gijsbrechts and Boute (2022), *European Journal of Operational Research*, with
    the conventions of Farrington's MDPax.
    """

    shelf_life: int = param(2, Integer(at_least=2, at_most=100), "Periods in which a unit sells.")
    lead_time: int = param(1, Integer(at_least=1, at_most=100), "Periods until an order arrives.")
    issue: str = param("lifo", Choice("fifo", "lifo"), "Sell the oldest first, or the newest.")
    max_order: int = param(10, COUNT, "The largest order. It is part of the problem.")
    unit_cost: float = param(3, NON_NEGATIVE, "Cost per unit ordered.")
    lost_sale_cost: float = param(5, NON_NEGATIVE, "Cost per unit of unmet demand.")
    waste_cost: float = param(7, NON_NEGATIVE, "Cost per unit that expires.")
    holding_cost: float = param(1, NON_NEGATIVE, "Cost per unit kept for the next period.")
    demand: Distribution = param(
        {"kind": "gamma", "mean": 4, "sd": 2}, Law(), "Demand of one period, in whole units."
    )
    discount: float = param(0.99, Number(above=0, below=1), "Discount factor per period.")

    presets: ClassVar = {
        f"de_moor_m{life}_exp{number}": {
            "shelf_life": life,
            "lead_time": lead_time,
            "waste_cost": waste_cost,
            "issue": issue,
        }
        for life in (2, 3, 4, 5)
        for number, (lead_time, waste_cost, issue) in enumerate(
            product((1, 2), (7, 10), ("lifo", "fifo")), start=1
        )
    }
    size_advice = "Lower shelf_life, lead_time or max_order."
    info_names = (
        *("ordered", "demand", "lost_sales", "wasted", "held"),
        *("order_cost", "lost_sale_cost", "waste_cost", "holding_cost"),
    )

    @cached_property
    def oldest_first(self) -> bool:
        return self.issue == "fifo"

    def _amount(self, name: str, doc: str) -> Field:
        return Field(name, 0, self.max_order, doc, scale=self.noise(0).mean)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        shelf = [
            self._amount(f"keeps_{life}", f"Stock that can be sold for {life} more period(s).")
            for life in range(1, self.shelf_life + 1)
        ]
        due = [
            self._amount(f"due_in_{wait}", f"The order due in {wait} period(s).")
            for wait in range(1, self.lead_time)
        ]
        return (*shelf, *due)

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        return (self._amount("order", "Units to order."),)

    @property
    def criterion(self) -> Discounted:
        return Discounted(self.discount)

    @property
    def start(self) -> Independent:
        return Independent(*[0] * len(self.state_fields))

    def noise(self, index: int) -> Lattice:
        """The demand of any period."""
        return on_lattice(self.demand)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        (order,) = action
        (demand,) = noise

        left = state
        lost = demand
        held = 0
        # A loop over the whole state is unrolled when compiled, which is several times as fast.
        if self.oldest_first:
            for place in range(len(state)):
                sold = smaller(left[place], lost) if place < self.shelf_life else 0
                left = with_item(left, place, left[place] - sold)
                lost -= sold
        else:
            for place in range(len(state) - 1, -1, -1):
                sold = smaller(left[place], lost) if place < self.shelf_life else 0
                left = with_item(left, place, left[place] - sold)
                lost -= sold
        for place in range(1, len(state)):
            held += left[place] if place < self.shelf_life else 0
        wasted = left[0]

        costs = (
            self.unit_cost * order,
            self.lost_sale_cost * lost,
            self.waste_cost * wasted,
            self.holding_cost * held,
        )
        return (*left[1:], order), -sum(costs), (order, demand, lost, wasted, held, *costs)
