"""DualSourcing-v0."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import ClassVar

from inv_envs._model.criteria import Average
from inv_envs._model.fields import Field
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import Independent, Lattice, on_lattice
from inv_envs.arrays import Bools, Ints, Point
from inv_envs.checks import COUNT, NON_NEGATIVE, POSITIVE, Integer, OrNone, param
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError
from inv_envs.jit import larger, smaller

_BOUND = OrNone(COUNT)


@dataclass(frozen=True, kw_only=True)
class DualSourcing(Model):
    """Order from a slow, cheap supplier and from a dear one that delivers at once.

    A regular order arrives `lead_time` periods after it is placed, and an expedited one arrives at
    once. Customers who find no stock wait. Demand is drawn from `demand`, rounded to whole units,
    independently in each period.

    The position is the net stock plus all outstanding orders. The problem has no bounds, so ours
    only restrict the orders: they never destroy stock or forgive a backlog. With `u` for the
    largest demand, a regular order is by default at most `u`, and the position at most
    `max(lead_time + 1, 5) * u`. The backlog is at most `u`, or `lead_time * u` if a period's
    backorder costs no more than expediting a unit and holding it for the lead time.

    Order of events:
        1. The firm chooses `regular` and `expedited`. The expedited order is raised if the next
           period could otherwise start with a backlog past its bound. Orders that would take the
           position past its bound are cut to fit, the regular one first.
        2. Both orders are paid for, and the expedited one arrives.
        3. Demand is drawn. What is then in stock, or owed, pays for one period.
        4. Every regular order moves one period closer, and the one now due arrives.

    Observation:
        `net_stock`, which includes this period's regular delivery and is negative for a backlog.
        Then `due_in_1`, `due_in_2` and so on: the regular orders that arrive in that many periods.
        There are `lead_time - 1` of those. An episode starts with no stock and no orders.

    Actions:
        `regular` and `expedited`: the whole units to order from each supplier.

    Reward:
        `-regular_cost * regular - expedited_cost * expedited - holding_cost * max(y, 0)
        - backorder_cost * max(-y, 0)`, where `y = net_stock + expedited - demand`.

    End:
        The episode never terminates, and is only truncated at the time limit. The aim is the
        highest long-run average reward per period.

    Source: Gijsbrechts, Boute, Van Mieghem and Zhang (2022), *Manufacturing & Service Operations
    Management* 24(3).
    """

    lead_time: int = param(2, Integer(at_least=2, at_most=100), "Periods a regular order takes.")
    regular_cost: float = param(100, NON_NEGATIVE, "Cost per unit from the regular supplier.")
    expedited_cost: float = param(105, NON_NEGATIVE, "Cost per unit expedited. It is the higher.")
    holding_cost: float = param(5, POSITIVE, "Cost per unit in stock at the end of a period.")
    backorder_cost: float = param(495, POSITIVE, "Cost per unit owed at the end of a period.")
    demand: Distribution = param(
        {"kind": "discrete_uniform", "low": 0, "high": 4}, Law(), "Demand of one period."
    )
    max_regular_order: int | None = param(None, _BOUND, "The largest regular order.", ours=True)
    max_backlog: int | None = param(None, _BOUND, "The most owed as a period starts.", ours=True)
    max_inventory_position: int | None = param(None, _BOUND, "The highest position.", ours=True)

    presets: ClassVar = {
        f"gijsbrechts_l{lead_time}_e{cost}": {"lead_time": lead_time, "expedited_cost": cost}
        for lead_time, cost in product((2, 3, 4), (105, 110))
    }
    size_advice = "Lower lead_time or max_regular_order, or count demand in larger units."
    info_names = (
        *("regular", "expedited", "demand", "held", "owed"),
        *("regular_cost", "expedited_cost", "holding_cost", "backorder_cost"),
    )

    def validate(self) -> None:
        if self.expedited_cost <= self.regular_cost:
            raise InputError(
                f"expedited_cost={self.expedited_cost:g} must be above "
                f"regular_cost={self.regular_cost:g}, or nobody would wait for a regular order."
            )
        if self.largest_demand == 0:
            raise InputError("demand always rounds to 0. Count it in smaller units.")
        needed = self.largest_demand - self.most_owed + (self.lead_time - 2) * self.most_regular
        if self.max_position < needed:
            raise InputError(
                f"max_inventory_position={self.max_position} leaves no room for the orders that "
                f"keep the backlog within {self.most_owed}. Raise it to {needed} or more."
            )

    @cached_property
    def largest_demand(self) -> int:
        return self.noise(0).high

    @cached_property
    def most_regular(self) -> int:
        """The bound on a regular order."""
        return self.max_regular_order or self.largest_demand

    @cached_property
    def most_owed(self) -> int:
        """The bound on the backlog."""
        expediting = self.expedited_cost - self.regular_cost + self.lead_time * self.holding_cost
        periods = 1 if self.backorder_cost > expediting else self.lead_time
        return self.max_backlog or periods * self.largest_demand

    @cached_property
    def ample_position(self) -> int:
        """A bound on the position that leaves the optimum as it is.

        A unit that is certain to be left over in the period of its arrival could be ordered a
        period later, for less. Five periods' demand leaves some room for a constant order, too.
        """
        most = self.largest_demand
        return most + max(self.lead_time, 4) * max(self.most_regular, most)

    @cached_property
    def max_position(self) -> int:
        """The bound on the net stock plus outstanding orders."""
        return self.max_inventory_position or self.ample_position

    def covering(self, periods: int) -> int:
        """The highest newsvendor level for the demand of this many periods."""
        ratio = self.backorder_cost / (self.backorder_cost + self.holding_cost)
        total = self.noise(0).total(periods)
        return int(min(total.quantile(ratio + 1e-9), total.high))

    def _amount(self, name: str, low: int, high: int, doc: str) -> Field:
        return Field(name, low, high, doc, scale=self.noise(0).mean + self.noise(0).sd)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        stock = self._amount("net_stock", -self.most_owed, self.max_position, "Stock less backlog.")
        due = [
            self._amount(f"due_in_{wait}", 0, self.most_regular, f"Due in {wait} period(s).")
            for wait in range(1, self.lead_time)
        ]
        return (stock, *due)

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        enough = self.most_owed + self.largest_demand
        return (
            self._amount("regular", 0, self.most_regular, "Units from the regular supplier."),
            self._amount("expedited", 0, enough, "Units to expedite."),
        )

    @property
    def criterion(self) -> Average:
        return Average()

    @property
    def start(self) -> Independent:
        return Independent(*[0] * self.lead_time)

    def contains(self, states: Ints) -> Bools:
        return states.sum(axis=1) <= self.max_position

    def noise(self, index: int) -> Lattice:
        """The demand of any period."""
        return on_lattice(self.demand)

    def action_range(self, state: Point) -> tuple[Point, Point]:
        least = larger(self.largest_demand - self.most_owed - state[0] - state[1], 0)
        room = self.max_position - sum(state)
        most_expedited = smaller(room, self.most_owed + self.largest_demand)
        return (0, least), (smaller(room - least, self.most_regular), most_expedited)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        net_stock, due = state[0], state[1]
        (demand,) = noise

        least = self.largest_demand - self.most_owed - net_stock - due
        room = self.max_position - sum(state)
        expedited = smaller(larger(action[1], least), room)
        regular = smaller(action[0], room - expedited)
        left = net_stock + expedited - demand
        held, owed = larger(left, 0), larger(-left, 0)

        costs = (
            self.regular_cost * regular,
            self.expedited_cost * expedited,
            self.holding_cost * held,
            self.backorder_cost * owed,
        )
        after = (left + due, *state[2:], regular)
        return after, -sum(costs), (regular, expedited, demand, held, owed, *costs)
