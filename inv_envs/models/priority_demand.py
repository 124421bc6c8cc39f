"""PriorityDemand-v0."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from inv_envs._model.fields import Field
from inv_envs._model.model import Step
from inv_envs._model.noise import Lattice, on_lattice
from inv_envs.arrays import Point
from inv_envs.checks import NON_NEGATIVE, Flag, PerPeriod, param
from inv_envs.distributions import Constant, Distribution, Law, Table
from inv_envs.errors import InputError
from inv_envs.jit import at
from inv_envs.models.shared.priority import PriorityModel, lowest_supply, order_range, period_costs

_EXAMPLE_1 = {
    "horizon": 3,
    "unit_cost": [50, 1, 1],
    "backorder_cost": 0,
    "quadratic_backorder_cost": 1,
    "initial_inventory": -3,
}


@dataclass(frozen=True, kw_only=True)
class PriorityDemand(PriorityModel):
    """Order with a setup cost, for a contract that cannot wait and walk-in customers who can.

    One stock serves two kinds of customer. A contract takes a known quantity each period, and must
    be filled on time. Walk-in demand is random, and what stock cannot cover is backordered. Every
    order has a setup cost, and stock below the contract quantity forces an order.

    Order of events:
        1. The manager chooses `order`, which arrives at once.
        2. The contract quantity, `priority_demand`, is delivered.
        3. Walk-in demand is drawn from `demand`, independently of other periods.
        4. The period ends with the inventory plus the order, less both demands. If that is
           positive it is stock on hand, and if negative it is a backlog of walk-in customers.

    Observation:
        `periods_left`, and the net `inventory` before ordering, which is negative if walk-in
        customers are waiting. An episode starts with `horizon` periods left and
        `initial_inventory`.

        Observations and actions count steps of `unit`. A demand is rounded to the nearest step (a
        half rounds down), and a negative demand counts as 0.

    Actions:
        `order`: the units to order. It is cut to what fits under the top of the `inventory` field,
        which is enough for all that can ever be demanded. In a period whose `priority_demand` is
        above 0, an order that is too small is raised:

        - By default, to `priority_demand` less the stock on hand. An old backlog may keep waiting.
        - With `clear_backlog=True`, to that amount plus the old backlog.

    Reward:
        With quantities in units, not steps, and stock and backlog as the period ends, its reward is
        minus

        ```text
        setup_cost (if anything is ordered) + unit_cost * units ordered + holding_cost * stock
        + backorder_cost * backlog + quadratic_backorder_cost * backlog ** 2
        ```

        The aim is the highest expected total, with each period weighted by `discount` times the
        weight of the one before.

    End:
        The episode terminates after `horizon` periods. The last period also earns
        `discount * salvage_value` for each unit of stock left, and pays the same for each unit of
        backlog.

    Source: Jianjun Xu (2010), *Optimal Policies for Inventory Models with Multiple Demand Classes*,
    PhD thesis, Nanyang Technological University, section 3.2, which builds on a model of Sobel and
    Zhang.
    """

    demand: tuple[Distribution, ...] = param(
        {"kind": "table", "values": list(range(1, 11)), "probs": [0.1] * 10},
        PerPeriod(Law()),
        "Walk-in demand, independent across periods.",
    )
    salvage_value: float = param(
        1, NON_NEGATIVE, "Price at which final stock is sold and a final backlog is bought."
    )
    clear_backlog: bool = param(
        False, Flag(), "A period with a contract must serve the old backlog too."
    )

    presets: ClassVar = {
        "example_1": _EXAMPLE_1,
        "example_1_tight": {**_EXAMPLE_1, "clear_backlog": True},
        "fine": {"demand": {"kind": "gamma", "mean": 5.5, "sd": 3}, "unit": 0.25},
        "seasonal": {
            "horizon": 24,
            "discount": 0.99,
            "priority_demand": [8, 0, 0, 4] * 6,
            "demand": [{"kind": "poisson", "mean": mean} for mean in (2, 4, 8, 12, 8, 4) * 4],
        },
    }
    info_names = (
        *("ordered", "priority_demand", "demand", "on_hand", "backlog"),
        *("setup_cost", "purchase_cost", "holding_cost", "backorder_cost", "salvage"),
    )

    def quantities(self) -> list[tuple[str, float]]:
        found = super().quantities()
        for law in dict.fromkeys(self.demand):
            if isinstance(law, Constant):
                found.append(("demand['value']", law.value))
            elif isinstance(law, Table):
                found += [(f"demand['values'][{i}]", value) for i, value in enumerate(law.values)]
        return found

    def validate(self) -> None:
        # With constant costs, the last period is the cheapest in which to buy for salvage.
        periods = range(self.horizon)[-max(len(self.unit_cost), len(self.holding_cost)) :]
        resale = self.salvage_value
        for period in reversed(periods):
            resale = self.discount * resale - at(self.holding_cost, period)
            if resale > at(self.unit_cost, period) + 1e-12 * self.salvage_value:
                raise InputError(
                    f"salvage_value={self.salvage_value:g} makes it pay to buy in period "
                    f"{period + 1} only to salvage. Lower it, or raise unit_cost or holding_cost."
                )

    @cached_property
    def clears_backlog(self) -> bool:
        return self.clear_backlog

    @cached_property
    def most_walk_ins(self) -> tuple[int, ...]:
        return tuple(self.noise(index).high for index in range(self.noise_count))

    @cached_property
    def typical_walk_ins(self) -> tuple[float, ...]:
        return tuple(max(law.moments()[0], 0.0) / self.unit for law in self.demand)

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        return (self.order_field,)

    @cached_property
    def noise_count(self) -> int:
        return len(self.demand)

    def noise(self, index: int) -> Lattice:
        """The walk-in demand of calendar period `index`."""
        return on_lattice(at(self.demand, index), self.unit)

    def noise_index(self, state: Point, action: Point) -> int:
        return min(self.horizon - state[0], self.noise_count - 1)

    def action_range(self, state: Point) -> tuple[Point, Point]:
        least, most = order_range(self, state)
        return (least,), (most,)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        periods_left, inventory = state
        (order,) = action
        (walk_ins,) = noise
        period = self.horizon - periods_left

        contract = at(self.contract_steps, period)
        required = lowest_supply(self, inventory, contract)
        supply = max(min(inventory + order, self.max_stock), required)
        ordered = supply - inventory
        ending = supply - contract - walk_ins

        u = self.unit
        setup, purchase, holding, shortage = period_costs(self, period, ordered, ending)
        salvage = self.discount * self.salvage_value * u * ending if periods_left == 1 else 0.0
        reward = salvage - setup - purchase - holding - shortage
        on_hand, backlog = (ending, 0) if ending > 0 else (0, -ending)
        units = (u * ordered, u * contract, u * walk_ins, u * on_hand, u * backlog)
        money = (setup, purchase, holding, shortage, salvage)
        return (periods_left - 1, ending), reward, units + money
