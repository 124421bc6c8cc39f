"""RandomDeals-v0."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from inv_envs._model.criteria import Average
from inv_envs._model.fields import Field
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import Independent, Joint
from inv_envs.arrays import Floats, Ints, Point
from inv_envs.checks import NON_NEGATIVE, POSITIVE, Number, OrNone, param
from inv_envs.errors import InputError
from inv_envs.jit import jitable

_FREQUENT_DEALS = {"deal_rate": 3, "deal_price": 20}


@dataclass(frozen=True, kw_only=True)
class RandomDeals(Model):
    """Restock at the list price at any time, or wait for a deal that comes at a random moment.

    A firm has a steady demand, and its orders arrive at once. Now and then, at Poisson moments, the
    supplier offers a lower price that must be taken on the spot. In a stockout the share
    `backorder_fraction` of the customers waits, and the others are lost.

    Time passes in steps of `dt`, and inventory is counted in levels. One level is one step's
    demand: `q = demand_rate * dt` units of stock above zero, and `b = backorder_fraction * q` units
    of backlog below zero. The levels run from a floor below zero to a top, which are the bounds of
    the `inventory` field.

    Order of events:
        1. The manager sees the inventory and whether a deal is on, and chooses a level to order up
           to. A level at or below the inventory means no order. Call the level after ordering `y`.
        2. Time `dt` passes, and the inventory falls to the level `y - 1`. At the floor it stays
           there, and the new backlog is settled in money.
        3. A deal is on in the next step with the chance `c = 1 - exp(-deal_rate * dt)`, whatever
           came before.

    Observation:
        `inventory`, in levels, and `deal`, which is 1 if a deal is on. An episode starts with no
        stock and no deal.

    Actions:
        `order_up_to`: the level to order up to, counted from the floor. Action 0 stands for the
        floor itself, so it never orders.

    Reward:
        Minus the sum of these costs:

        - An order of `n` units costs `list_setup_cost + list_price * n`. In a deal it costs
          `deal_setup_cost + deal_price * n` if that is less.
        - If `y > 0`, stock costs `holding_cost * (y - 0.5) * q * dt`.
        - If `y <= 0`, the backlog costs `backorder_cost * (0.5 - y) * b * dt`, new backorders cost
          `backorder_penalty * b`, and lost sales cost `lost_sale_cost * (q - b)`.
        - If `y` is the floor, the settlement costs
          `b * (deal_price + backorder_cost * dt * (1 - c) / c)`. That is the expected cost of
          letting the new backlog wait for the next deal, and buying it then.

    End:
        The episode never terminates, and is only truncated at the time limit. The aim is the
        highest long-run average reward per unit of time, which is the average per step divided by
        `dt`.

    Source: Çerağ Pinçe (2010), *Advances in Inventory Management: Dynamic Models*, PhD thesis,
    Erasmus University Rotterdam, Chapter 4.
    """

    demand_rate: float = param(200, POSITIVE, "Units demanded per unit of time.")
    deal_rate: float = param(0.5, POSITIVE, "Deals per unit of time, a Poisson process.")
    list_price: float = param(25, POSITIVE, "Cost per unit at any time; above deal_price.")
    deal_price: float = param(15, NON_NEGATIVE, "Cost per unit in a deal.")
    list_setup_cost: float = param(100, POSITIVE, "Cost of an order at the list price.")
    deal_setup_cost: float = param(50, NON_NEGATIVE, "Cost of an order in a deal.")
    holding_cost: float = param(5, POSITIVE, "Cost per unit of stock and unit of time.")
    backorder_cost: float = param(8, POSITIVE, "Cost per unit of backlog and unit of time.")
    backorder_penalty: float = param(2, NON_NEGATIVE, "Cost per unit backordered, paid once.")
    lost_sale_cost: float = param(2, NON_NEGATIVE, "Cost per unit lost.")
    backorder_fraction: float = param(
        0.95, Number(above=0, at_most=1), "The share of unmet demand that waits."
    )
    dt: float = param(0.05, POSITIVE, "Duration of one step.", ours=True)
    max_backorders: float | None = param(
        None, OrNone(POSITIVE), "The units of backlog at the floor. None derives it.", ours=True
    )

    presets: ClassVar = {
        "frequent_deals": _FREQUENT_DEALS,
        "table_4_1": {
            "deal_rate": 3,
            "list_price": 10,
            "deal_price": 9,
            "list_setup_cost": 75,
            "deal_setup_cost": 75,
            "holding_cost": 1,
            "backorder_cost": 6,
            "backorder_penalty": 0.2,
            "lost_sale_cost": 0.4,
            "backorder_fraction": 0.9,
        },
        "refuse_deals": {
            **_FREQUENT_DEALS,
            "deal_setup_cost": 400,
            "backorder_cost": 4,
            "backorder_fraction": 0.8,
        },
        "fine": {"dt": 0.01},
    }
    size_advice = "Raise dt, or lower max_backorders."
    info_names = (
        *("ordered", "took_deal", "backordered", "lost_sales", "setup_cost", "purchase_cost"),
        *("holding_cost", "backorder_cost", "lost_sales_cost", "settlement_cost"),
    )

    def validate(self) -> None:
        if self.list_price <= self.deal_price:
            raise InputError(
                f"list_price={self.list_price:g} must exceed deal_price={self.deal_price:g}."
            )

    @property
    def deal_saving(self) -> float:
        """What a deal takes off the price of one unit."""
        return self.list_price - self.deal_price

    @cached_property
    def deal_chance(self) -> float:
        """The chance that a step ends with a deal on offer."""
        return -math.expm1(-self.deal_rate * self.dt)

    @cached_property
    def stock_step(self) -> float:
        """The units in one level above zero."""
        return self.demand_rate * self.dt

    @cached_property
    def backlog_step(self) -> float:
        """The units in one level below zero."""
        return self.backorder_fraction * self.stock_step

    def economic_quantity(self, setup_cost: float) -> float:
        """The economic order quantity for a setup cost, in units."""
        return math.sqrt(2 * setup_cost * self.demand_rate / self.holding_cost)

    @cached_property
    def top(self) -> int:
        """The highest level, which leaves the optimum as it is.

        Holding more stock costs more per unit of time, even at the deal price, than ignoring all
        deals does. So a policy gains by ordering that part later.
        """
        worth_holding = self.deal_saving * self.demand_rate / self.holding_cost
        most = worth_holding + self.economic_quantity(self.list_setup_cost)
        return math.ceil(most / self.stock_step - 1e-9) + 2

    @cached_property
    def floor(self) -> int:
        """The lowest level."""
        if self.max_backorders is None:
            return self.ample_floor
        return -max(math.ceil(min(self.max_backorders / self.backlog_step, 2**62) - 1e-9), 1)

    @cached_property
    def ample_floor(self) -> int:
        """A floor that leaves the optimum as it is.

        A backlog this deep costs more per unit of time than the optimum does, so every deal is
        worth taking, as the settlement assumes. An order at the list price is either due before
        this depth, or never, or after a wait whose chance is below 1e-9.
        """
        waiting = self.backorder_fraction
        unbought = (1 - waiting) * (self.deal_price - self.lost_sale_cost)
        stockout_gain = self.demand_rate * (unbought - waiting * self.backorder_penalty)
        takes_any_deal = (self.holding_cost * self.top * self.stock_step + stockout_gain) / (
            self.backorder_cost * self.backlog_step
        )
        waiting_loss = self.backorder_cost * self.dt / self.deal_chance - self.deal_saving
        orders_at_list = 0.0
        if waiting_loss > 0:
            orders_at_list = min(
                self.list_setup_cost / (waiting_loss * self.backlog_step) + 1 / self.deal_chance,
                21 / (self.deal_rate * self.dt),  # a longer wait has a chance below 1e-9
            )
        return -1 - math.ceil(max(takes_any_deal, orders_at_list, 0.0) - 1e-9)

    @cached_property
    def settlement(self) -> float:
        """The expected cost of the backlog that falls below the floor in one step.

        It waits for the next deal and is bought then, which is exact for a policy that takes it.
        """
        wait = self.dt * (1 - self.deal_chance) / self.deal_chance
        return self.backlog_step * (self.deal_price + self.backorder_cost * wait)

    @cached_property
    def list_order_levels(self) -> float:
        """The economic order quantity at the list price, in levels."""
        return max(self.economic_quantity(self.list_setup_cost) / self.stock_step, 1.0)

    def _level_field(self, name: str, zero: int, doc: str) -> Field:
        scale = max(self.list_order_levels, self.top / 2)
        low, high = zero + self.floor, zero + self.top
        return Field(name, low, high, doc, self.stock_step, scale, zero, self.backlog_step)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        return (
            self._level_field("inventory", 0, "Net inventory; negative is a backlog."),
            Field("deal", 0, 1, "Whether a deal is on offer now.", labels=("no", "yes")),
        )

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        doc = "The level to order up to, counted from the lowest; no order if stock is that high."
        return (self._level_field("order_up_to", -self.floor, doc),)

    @property
    def criterion(self) -> Average:
        # A discount acts as interest on stock, so it must be small beside the holding cost.
        interest = 0.1 * min(self.holding_cost / self.list_price, self.deal_rate)
        steps_per_cycle = max(1 / self.deal_chance, self.list_order_levels)
        time_limit = max(1000, 100 * round(steps_per_cycle / 2))
        return Average(self.dt, time_limit, gamma=math.exp(-interest * self.dt))

    @property
    def start(self) -> Independent:
        return Independent(0, 0)

    @property
    def reward_scale(self) -> float:
        """The cost of one step's demand at the list price: `list_price * demand_rate * dt`."""
        return self.list_price * self.stock_step

    def features(self, states: Ints) -> Floats:
        """Two hand-made features.

        1. Whether the stock has run out.
        2. The tanh of the inventory divided by the economic order quantity at the list price, which
           shows the inventory in finer detail near zero.
        """
        levels = states[:, 0]
        return np.column_stack([levels <= 0, np.tanh(levels / self.list_order_levels)])

    def noise(self, index: int) -> Joint:
        """Whether a deal arises during the step."""
        return Joint([0, 1], [1 - self.deal_chance, self.deal_chance])

    def action_range(self, state: Point) -> tuple[Point, Point]:
        return (state[0] - self.floor,), (self.top - self.floor,)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        level, deal = state
        (next_deal,) = noise

        target = max(action[0] + self.floor, level)
        ordered = setup = purchase = took_deal = 0.0
        if target > level:
            ordered = net_inventory(self, target) - net_inventory(self, level)
            setup, purchase = self.list_setup_cost, self.list_price * ordered
            if deal and self.deal_setup_cost + self.deal_price * ordered <= setup + purchase:
                setup, purchase, took_deal = self.deal_setup_cost, self.deal_price * ordered, 1.0

        backordered = lost = holding = shortage = 0.0
        if target > 0:
            holding = self.holding_cost * (target - 0.5) * self.stock_step * self.dt
        else:
            backordered, lost = self.backlog_step, self.stock_step - self.backlog_step
            waiting = self.backorder_cost * (0.5 - target) * self.dt
            shortage = (waiting + self.backorder_penalty) * backordered
        lost_sales = self.lost_sale_cost * lost
        settlement = self.settlement if target == self.floor else 0.0

        reward = -(setup + purchase + holding + shortage + lost_sales + settlement)
        units = (ordered, took_deal, backordered, lost)
        money = (setup, purchase, holding, shortage, lost_sales, settlement)
        return (max(target - 1, self.floor), next_deal), reward, units + money


@jitable
def net_inventory(model: RandomDeals, level: int) -> float:
    """A level in units."""
    return level * (model.stock_step if level >= 0 else model.backlog_step)
