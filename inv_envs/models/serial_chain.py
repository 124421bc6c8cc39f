"""SerialChain-v0."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, ClassVar

import numpy as np

from inv_envs._compiler.editing import as_tuple, editable
from inv_envs._model.criteria import Finite
from inv_envs._model.fields import Blank, Field, countdown
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import Independent, Lattice, on_lattice
from inv_envs.arrays import Bools, Ints, Point
from inv_envs.checks import COUNT, POSITIVE, Integer, ListOf, OneOrList, PerPeriod, param
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError, TooLargeError
from inv_envs.jit import at, smaller

_LONGEST = 500
"""The most periods from the supplier to the shop. The state has a field for each."""


def _stages(count: int, horizon: int = 52) -> dict[str, Any]:
    return {
        "horizon": horizon,
        "lead_times": [2] * count,
        "holding_costs": [(count - below) / count for below in range(count)],
        "backorder_cost": 9,
    }


@dataclass(frozen=True, kw_only=True)
class SerialChain(Model):
    """Ship goods down a chain of stages, to a shop whose customers wait.

    Goods pass from a supplier with no limit, through each stage in turn, to the shop. One manager
    decides every shipment. Stock costs more the nearer it is to the customer, and each link takes
    time. It is the beer game's chain under central control.

    Stage 1 is the shop, and every list starts with it. The position of echelon `j` is all the stock
    at stages 1 to `j` and on its way to them, less the backlog.

    Order of events:
        1. The manager chooses the shipment into each stage, which leaves the stage above.
        2. What is due arrives. A shipment into a stage with a lead time of 1 arrives at once, with
           a lead time of 2 in the next period, and so on. It can be sent on a period later.
        3. Demand is drawn from `demand`, independently of other periods, and is taken from the
           shop's stock. Customers who find none wait.

    Observation:
        `periods_left`; `stock_1`, `stock_2` and so on, of which `stock_1` is negative if customers
        are waiting; and then the goods on their way to each stage. `to_3_due_1` reaches stage 3 in
        this period, and `to_3_due_2` in the next. A stage has one such field fewer than its lead
        time. An episode starts with `initial_stock`, and `initial_pipeline` in each of those.

    Actions:
        `ship_to_1`, `ship_to_2` and so on: the units to send to each stage. Each is cut to the
        stock that the stage above holds. The last is the order from the supplier. It is cut so that
        the whole chain's position stays within the most that can be demanded in the sum of the
        lead times, or within its opening position if that is larger. No optimal order is cut.

    Reward:
        Minus the costs as the period ends: `backorder_cost` for each waiting unit, each stage's
        holding cost for its stock, and the sending stage's holding cost for goods on their way.
        Goods from the supplier are free until they arrive.

    End:
        The episode terminates after `horizon` periods. Nothing is discounted or salvaged.

    Source: Andrew Clark and Herbert Scarf (1960), "Optimal Policies for a Multi-Echelon Inventory
    Problem", *Management Science* 6(4).
    """

    horizon: int = param(12, COUNT, "Number of periods.")
    lead_times: tuple[int, ...] = param(
        [1, 1], ListOf(COUNT), "Periods that a shipment into each stage takes; one for each stage."
    )
    holding_costs: tuple[float, ...] = param(
        [3, 1], ListOf(POSITIVE), "Cost per unit and period at each stage. It never rises upstream."
    )
    backorder_cost: float = param(10, POSITIVE, "Cost per waiting unit and period.")
    demand: tuple[Distribution, ...] = param(
        {"kind": "poisson", "mean": 5}, PerPeriod(Law()), "Demand, rounded to whole units."
    )
    initial_stock: tuple[int, ...] = param(
        10, OneOrList(Integer(at_least=0)), "Opening stock of each stage."
    )
    initial_pipeline: int = param(
        5, Integer(at_least=0), "Size of each shipment that is on its way at the start."
    )

    presets: ClassVar = {
        "stages_2": _stages(2),
        "stages_4": _stages(4),
        "stages_8": _stages(8),
        "stages_16": _stages(16, horizon=104),
        "long_leads": {
            **_stages(4),
            "lead_times": [4, 3, 4, 2],
            "holding_costs": [1, 0.5, 0.2, 0.1],
        },
        "seasonal": {
            **_stages(4),
            "demand": [{"kind": "poisson", "mean": mean} for mean in ([3] * 7 + [8] * 6) * 4],
        },
    }
    size_advice = "Lower horizon or lead_times, or count demand in larger units."
    info_names = (
        *("ordered", "demand", "on_hand", "in_transit", "backlog"),
        *("holding_cost", "transit_cost", "backorder_cost"),
    )

    def validate(self) -> None:
        lengths = {"holding_costs": len(self.holding_costs)}
        if len(self.initial_stock) > 1:
            lengths["initial_stock"] = len(self.initial_stock)
        for name, length in lengths.items():
            if length != self.stages:
                raise InputError(
                    f"{name} has length {length} but lead_times has length {self.stages}. "
                    "Give both one entry for each stage."
                )
        for stage, (below, above) in enumerate(pairwise(self.holding_costs), start=1):
            if above > below:
                raise InputError(
                    f"holding_costs rises from {below:g} at stage {stage} to {above:g} at stage "
                    f"{stage + 1}. List the shop's cost first, and let no later one be higher."
                )
        if sum(self.lead_times) > _LONGEST:
            raise TooLargeError(
                f"lead_times sum to {sum(self.lead_times):,}, and the limit is {_LONGEST}. "
                "Count time in longer periods."
            )

    @cached_property
    def stages(self) -> int:
        """The number of stages."""
        return len(self.lead_times)

    @cached_property
    def pipeline_starts(self) -> Point:
        """Where each stage's pipeline starts in a state, and lastly the state's length."""
        return tuple(accumulate((time - 1 for time in self.lead_times), initial=1 + self.stages))

    def most_demand(self, periods: Any) -> Any:
        """The most that can be demanded in the first so many periods; it takes arrays too."""
        totals = self._running_most
        return totals[periods] if self.noise_count > 1 else int(totals[1]) * periods

    @cached_property
    def _running_most(self) -> Ints:
        return np.cumsum([0, *(self.noise(index).high for index in range(self.noise_count))])

    @cached_property
    def max_position(self) -> int:
        """The bound on the whole chain's position. A unit above it could be ordered later."""
        span = min(sum(self.lead_times), self.horizon)
        firsts = range(max(self.noise_count - span, 0) + 1)
        most = max(self.most_demand(first + span) - self.most_demand(first) for first in firsts)
        return max(int(most), sum(self._opening))

    @cached_property
    def typical_demand(self) -> float:
        """The mean demand of a period, and at least 1."""
        return max(float(np.mean([law.moments()[0] for law in self.demand])), 1.0)

    @cached_property
    def _opening(self) -> Point:
        stocks = [at(self.initial_stock, stage) for stage in range(self.stages)]
        return (*stocks, *[self.initial_pipeline] * (sum(self.lead_times) - self.stages))

    def _quantity(self, name: str, doc: str, stage: int) -> Field:
        most = self.max_position + self.most_demand(self.horizon)
        return Field(name, 0, most, doc, scale=self.typical_demand, stage=stage)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        shop = Field(
            "stock_1",
            -self.most_demand(self.horizon),
            self.max_position,
            "The shop's stock, less its backlog.",
            scale=self.typical_demand,
            stage=1,
        )
        stocks = [
            self._quantity(f"stock_{stage}", f"Stock at stage {stage}.", stage)
            for stage in range(2, self.stages + 1)
        ]
        pipelines = [
            self._quantity(
                f"to_{stage}_due_{wait}", f"Joins stage {stage}'s stock in {wait} period(s).", stage
            )
            for stage, lead_time in enumerate(self.lead_times, start=1)
            for wait in range(1, lead_time)
        ]
        return (countdown(self.horizon), shop, *stocks, *pipelines)

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        return tuple(
            self._quantity(f"ship_to_{stage}", f"Units to send to stage {stage}.", stage)
            for stage in range(1, self.stages + 1)
        )

    @property
    def criterion(self) -> Finite:
        return Finite()

    @property
    def start(self) -> Independent:
        return Independent(self.horizon, *self._opening)

    def contains(self, states: Ints) -> Bools:
        deepest = self.most_demand(np.clip(self.horizon - states[:, 0], 0, self.horizon))
        return (states[:, 1] >= -deepest) & (states[:, 1:].sum(axis=1) <= self.max_position)

    @cached_property
    def reward_scale(self) -> float:
        """A guess at one period's cost in a chain that is run well.

        It is the cost of carrying the mean demand from stage to stage, plus Scarf's bound on the
        shop's newsvendor cost: `sqrt(holding_costs[0] * backorder_cost)` times the standard
        deviation of demand, or times 1 if that is larger.
        """
        carrying = float(np.dot(self.holding_costs[1:], self.lead_times[:-1]))
        spread = max(float(np.mean([law.moments()[1] for law in self.demand])), 1.0)
        mismatch = math.sqrt(self.holding_costs[0] * self.backorder_cost) * spread
        return carrying * self.typical_demand + mismatch

    @cached_property
    def noise_count(self) -> int:
        return len(self.demand)

    def noise(self, index: int) -> Lattice:
        """The demand of calendar period `index`."""
        return on_lattice(at(self.demand, index))

    def noise_index(self, state: Point, action: Point) -> int:
        return smaller(self.horizon - state[0], self.noise_count - 1)

    @cached_property
    def no_shipments(self) -> Blank:
        """The action that ships nothing."""
        return Blank([0] * self.stages)

    def action_range(self, state: Point) -> tuple[Point, Point]:
        least = self.no_shipments
        now = editable(state)
        most = editable(least)
        for j in range(len(least) - 1):
            most[j] = now[2 + j]
        most[len(least) - 1] = self.max_position - (sum(state) - state[0])
        return least, as_tuple(most, least)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        (demand,) = noise
        room = self.max_position - (sum(state) - state[0])
        starts = self.pipeline_starts
        costs = self.holding_costs
        top = len(action) - 1

        after = editable(state)
        after[0] -= 1
        leaving = demand
        on_hand = in_transit = 0
        holding = transit = 0.0
        for j, asked in enumerate(action):  # stage j + 1, from the shop upwards
            available = after[2 + j] if j < top else room
            shipped = asked if asked < available else available

            arriving = shipped
            travelling = 0
            first, slot = starts[j], starts[j + 1]
            while slot > first:  # each shipment moves one slot on, and the first arrives
                slot -= 1
                travelling += arriving
                after[slot], arriving = arriving, after[slot]
            stock = after[1 + j] = after[1 + j] + arriving - leaving
            leaving = shipped

            if stock > 0:
                on_hand += stock
                holding += costs[j] * stock
            in_transit += travelling
            if j < top:
                transit += costs[j + 1] * travelling

        ordered = leaving  # what left the supplier
        backlog = -after[1] if after[1] < 0 else 0
        shortage = self.backorder_cost * backlog
        details = (ordered, demand, on_hand, in_transit, backlog, holding, transit, shortage)
        return as_tuple(after, state), -holding - transit - shortage, details
