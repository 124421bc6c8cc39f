"""What PriorityDemand-v0 and PriorityPricing-v0 share: a contract, a setup cost and a backlog."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inv_envs._model.criteria import Finite
from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Model
from inv_envs._model.noise import Independent
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.checks import COUNT, DISCOUNT, NON_NEGATIVE, POSITIVE, PerPeriod, Quantity, param
from inv_envs.jit import at, jitable

COSTS = PerPeriod(NON_NEGATIVE)
CONTRACT = PerPeriod(Quantity(at_least=0))
BACKORDER_DOC = "Cost per unit of backlog at the end of a period."
CONTRACT_DOC = "The contract quantity, which may never be late."


@dataclass(frozen=True, kw_only=True)
class PriorityModel(Model):
    """One stock that serves a known contract on time, and walk-in customers who may wait.

    A subclass says how walk-in demand arises, and whether an order must clear the backlog.
    """

    horizon: int = param(12, COUNT, "Number of periods.")
    discount: float = param(1, DISCOUNT, "Discount factor per period.")
    setup_cost: tuple[float, ...] = param(100, COSTS, "Cost of placing an order.")
    unit_cost: tuple[float, ...] = param(1, COSTS, "Cost per unit ordered.")
    holding_cost: tuple[float, ...] = param(1, COSTS, "Cost per unit left at the end of a period.")
    backorder_cost: tuple[float, ...] = param(3, COSTS, BACKORDER_DOC)
    quadratic_backorder_cost: tuple[float, ...] = param(
        0, COSTS, "Multiplies the square of that backlog."
    )
    priority_demand: tuple[float, ...] = param(5, CONTRACT, CONTRACT_DOC)
    initial_inventory: float = param(0, Quantity(), "Net inventory at the start.")
    unit: float = param(1, POSITIVE, "Size of one lattice step.", ours=True)

    size_advice = "Raise unit, or lower horizon or the size of initial_inventory."

    @property
    def clears_backlog(self) -> bool:
        """Whether a period with a contract must also serve the old backlog: constraint (3.4)."""
        return True

    @property
    def most_walk_ins(self) -> tuple[int, ...]:
        """The largest walk-in demand in steps, for all periods or for each."""
        raise NotImplementedError

    @property
    def typical_walk_ins(self) -> tuple[float, ...]:
        """A usual walk-in demand in steps, for all periods or for each."""
        raise NotImplementedError

    @cached_property
    def contract_steps(self) -> tuple[int, ...]:
        return tuple(self.steps(quantity) for quantity in self.priority_demand)

    @cached_property
    def _most_demand(self) -> list[int]:
        periods = range(max(len(self.contract_steps), len(self.most_walk_ins)))
        return [at(self.contract_steps, t) + at(self.most_walk_ins, t) for t in periods]

    def lowest_inventory(self, period: Any) -> Any:
        """The deepest backlog with which calendar periods can open, as a net inventory in steps."""
        opening, most = min(self.steps(self.initial_inventory), 0), self._most_demand
        if len(most) == 1:
            return opening - most[0] * period
        return opening - np.cumsum([0, *most])[period]

    @cached_property
    def max_stock(self) -> int:
        """The opening stock or all the demand that can come, in steps.

        A unit above that is never used, and no valid salvage repays its cost. So the bound cannot
        change the optimum.
        """
        all_demand = self.lowest_inventory(0) - self.lowest_inventory(self.horizon)
        return max(self.steps(self.initial_inventory), int(all_demand))

    @cached_property
    def max_order(self) -> int:
        """The opening backlog plus all the demand that can come, in steps."""
        return -int(self.lowest_inventory(self.horizon))

    @cached_property
    def typical_demand(self) -> float:
        """The usual demand of a period from both classes, in steps."""
        return max(float(np.mean(self.contract_steps) + np.mean(self.typical_walk_ins)), 1.0)

    @cached_property
    def typical_order(self) -> float:
        """The economic order quantity in steps, kept between one period's demand and all of it."""
        setup, holding = np.mean(self.setup_cost), np.mean(self.holding_cost) * self.unit
        periods = math.sqrt(2 * setup / (holding * self.typical_demand)) if holding else math.inf
        return self.typical_demand * min(max(periods, 1.0), self.horizon)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        doc = "Net inventory before ordering; negative is a walk-in backlog."
        return (
            countdown(self.horizon),
            Field("inventory", -self.max_order, self.max_stock, doc, self.unit, self.typical_order),
        )

    @property
    def order_field(self) -> Field:
        doc = "Units to order; raised to what the contract requires."
        return Field("order", 0, self.max_order, doc, self.unit, self.typical_order)

    @property
    def criterion(self) -> Finite:
        return Finite(self.discount)

    @property
    def start(self) -> Independent:
        return Independent(self.horizon, self.steps(self.initial_inventory))

    def contains(self, states: Ints) -> Bools:
        return states[:, 1] >= self.lowest_inventory(self.horizon - states[:, 0])

    @property
    def reward_scale(self) -> float:
        """A period's setup, purchase and holding cost, if demand were steady at its mean.

        Each order is taken to be the economic order quantity.
        """
        buying = np.mean(self.unit_cost) * self.typical_demand * self.unit
        holding = np.mean(self.holding_cost) * self.typical_order * self.unit / 2
        setups = np.mean(self.setup_cost) * self.typical_demand / self.typical_order
        return float(buying + holding + setups)

    def features(self, states: Ints) -> Floats:
        """How the stock compares with this period's demand.

        - A flag that is 1 if the contract forces an order.
        - The inventory less the contract quantity, squashed by tanh.
        - The contract quantity.
        - The mean walk-in demand; where it depends on a price, the middle of those on offer.

        Quantities are divided by a period's mean demand from both kinds of customer.
        """
        periods, inventory = self.horizon - states[:, 0], states[:, 1]
        contract = np.take(self.contract_steps, periods, mode="clip")
        walk_ins = np.take(self.typical_walk_ins, periods, mode="clip")
        forced = (contract > 0) & (inventory < contract)
        spare, due, expected = (
            np.array([inventory - contract, contract, walk_ins]) / self.typical_demand
        )
        return np.column_stack([forced, np.tanh(spare), due, expected])


@jitable
def lowest_supply(model: PriorityModel, inventory: int, contract: int) -> int:
    """The least net inventory after ordering that lets the contract be met."""
    if contract == 0 or inventory >= contract:
        return inventory
    return contract if model.clears_backlog else min(inventory, 0) + contract


@jitable
def order_range(model: PriorityModel, state: Point) -> tuple[int, int]:
    """The smallest and the largest order that are carried out as given."""
    periods_left, inventory = state
    contract = at(model.contract_steps, model.horizon - max(periods_left, 1))
    most = min(model.max_stock - inventory, model.max_order)
    return min(lowest_supply(model, inventory, contract) - inventory, most), most


@jitable
def period_costs(
    model: PriorityModel, period: int, ordered: int, ending: int
) -> tuple[float, float, float, float]:
    """The setup, purchase, holding and backorder costs of an order and an ending inventory."""
    setup = purchase = holding = shortage = 0.0
    if ordered > 0:
        setup = at(model.setup_cost, period)
        purchase = at(model.unit_cost, period) * ordered * model.unit
    if ending >= 0:
        holding = at(model.holding_cost, period) * ending * model.unit
    else:
        backlog = -ending * model.unit
        shortage = backlog * (
            at(model.backorder_cost, period) + at(model.quadratic_backorder_cost, period) * backlog
        )
    return setup, purchase, holding, shortage
