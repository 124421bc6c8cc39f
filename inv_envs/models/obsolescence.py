"""Obsolescence-v0."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Step
from inv_envs._model.noise import Independent
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.checks import NON_NEGATIVE, POSITIVE, param
from inv_envs.models.shared.demand_drop import DemandDrop
from inv_envs.models.shared.spare_part import Part


@dataclass(frozen=True, kw_only=True)
class Obsolescence(DemandDrop):
    """Stock a spare part whose demand falls for good on a known date.

    A spare part has Poisson demand, backorders and a fixed `lead_time`. At `drop_time` its demand
    rate falls for good from `demand_rate_before` to `demand_rate_after`, which may be zero. Nothing
    can be scrapped, so a unit that demand never takes is held for ever. The position is the stock
    on hand and on order, less backorders.

    Order of events:
        Every step chooses `base_stock`. An episode has three kinds of step:

        1. **Install**, once. That many units are put on hand at time 0, and become the position.
        2. **Run**, until the drop. That time is cut into the fewest equal steps no longer than
           `dt`. A position below the level is raised to it. Demands arrive, and each that would
           take the position below the level is replaced at once. So the next position is
           `max(position - demand, base_stock)`.
        3. **Tail**, once. The level is kept in the same way for all time after the drop.

    Observation:
        `steps_left` and the `position`. An episode starts at the position 0, with `steps_left`
        equal to the number of run steps plus 2. The tail is the step with `steps_left` equal to 1.

    Actions:
        `base_stock`: a whole number from 0 to one more than the steady level before the drop. That
        level is the least number that a lead time's demand at `demand_rate_before` exceeds with a
        chance of at most `holding_cost / (holding_cost + backorder_cost)`.

    Reward:
        Minus the step's expected cost, as a present value at time 0. With `D` the Poisson demand
        between the times `s` and `t`, let `rate(y, s, t)` be `exp(-discount_rate * t)` times

        `holding_cost * E max(y - D, 0) + backorder_cost * E max(D - y, 0)`.

        - Installing `y` units costs the integral of `rate(y, 0, t)` over `t` from 0 to `lead_time`,
          the time that no order can reach.
        - A run step costs the integral, over the times `s` in the step, of the expected
          `rate(y, s, s + lead_time)`, where `y` is the position at time `s`.
        - The tail costs the same integral over all times `s` after the drop.

    End:
        The episode terminates after the tail. The aim is the highest expected total reward. The
        rewards are present values already, so they are not discounted again.

    Source: Çerağ Pinçe (2010), *Advances in Inventory Management: Dynamic Models*, PhD thesis,
    Erasmus University Rotterdam, Chapter 3.
    """

    demand_rate_before: float = param(10, POSITIVE, "Poisson demands a year until the drop.")
    demand_rate_after: float = param(0, NON_NEGATIVE, "The lower rate from then on.")
    drop_time: float = param(1, POSITIVE, "Years from the start to the drop.")
    lead_time: float = param(0.25, POSITIVE, "Years from an order to its arrival.")
    holding_cost: float = param(1, POSITIVE, "Cost per unit on hand per year.")
    backorder_cost: float = param(100, POSITIVE, "Cost per unit backordered per year.")
    discount_rate: float = param(0.05, POSITIVE, "Continuous discount rate per year.")
    dt: float = param(0.01, POSITIVE, "The longest that a step may last, in years.", ours=True)

    presets: ClassVar = {
        "single_unit": {
            "demand_rate_before": 1,
            "drop_time": 2.5,
            "backorder_cost": 50,
            "discount_rate": 0.1,
            "dt": 0.05,
        },
        "partial": {
            "demand_rate_before": 5,
            "demand_rate_after": 0.5,
            "lead_time": 0.5,
            "discount_rate": 0.1,
        },
        "short_lead": {"lead_time": 0.05, "backorder_cost": 500},
        "long": {"drop_time": 5, "lead_time": 0.5, "backorder_cost": 500, "dt": 0.02},
        "fine": {"dt": 0.002},
    }
    info_names = ("demand", "ordered", "install_cost", "running_cost", "tail_cost")

    @cached_property
    def part(self) -> Part:
        return Part(
            self.demand_rate_before,
            self.demand_rate_after,
            self.drop_time,
            self.lead_time,
            self.holding_cost,
            self.backorder_cost,
            self.discount_rate,
        )

    @cached_property
    def highest(self) -> int:
        """One above the steady level before the drop.

        This bound leaves the optimum as it is. From that level up, every further unit raises the
        cost rate at all times, so a policy gains by not ordering it. No policy's path is cut short
        either, since the position never rises above the levels chosen.
        """
        return self.part.level_for(self.demand_rate_before * self.lead_time) + 1

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        return (
            countdown(self.step_count + 2, "steps_left"),
            self.level_field("position", "Stock on hand and on order, less backorders."),
        )

    def contains(self, states: Ints) -> Bools:
        return (states[:, 0] < self.step_count + 2) | (states[:, 1] == 0)

    @property
    def start(self) -> Independent:
        return Independent(self.step_count + 2, 0)

    @property
    def reward_scale(self) -> float:
        """A rough cost of an episode, divided by its number of steps.

        That cost is holding the highest level until one lead time after the drop (for at most
        `1 / discount_rate` years), plus holding one unit for ever.
        """
        shelf = self.highest * min(self.drop_time + self.lead_time, 1 / self.discount_rate)
        return self.holding_cost * (shelf + 1 / self.discount_rate) / (self.step_count + 2)

    def features(self, states: Ints) -> Floats:
        """Four hand-made features.

        1. The mean demand within the next lead time, as a share of what it is long before the drop.
        2. The mean demand still to come before the drop, divided by the highest level, up to 3.
        3. The position less the mean demand within the next lead time, divided by about two
           standard deviations of that demand.
        4. The position less the mean demand still to come before the drop, divided by their sum
           plus 1.
        """
        return self.outlook(np.clip(states[:, 0] - 1, 0, self.step_count), states[:, 1])

    def tail_column(self, position: int, level: int) -> Floats:
        """The cost of keeping `level` for ever after the drop, from positions `level` upwards.

        Each unit of surplus stays until the next demand; the level itself stays for ever.
        """
        rates = self.part.position_rate(np.arange(level, max(position, level) + 1), self.drop_time)
        leaving, costs = self.demand_rate_after, [rates[0] / self.discount_rate]
        for rate in rates[1:].tolist():
            costs.append((rate + leaving * costs[-1]) / (self.discount_rate + leaving))
        return np.array(costs)

    @cached_property
    def install_costs(self) -> Any:
        """`[stock]`: the cost of the first lead time, which no order can reach."""
        width = self.part.node_count(self.lead_time)
        return self.table(lambda stock: self.part.opening_cost(0.0, stock), self.level_count, width)

    @cached_property
    def tail_costs(self) -> Any:
        """`[level, position]`: the cost of all time after the drop."""

        def rows(levels: Ints) -> Floats:
            costs = np.empty((len(levels), self.level_count))
            for row, level in zip(costs, levels.tolist(), strict=True):
                row[level:] = self.tail_column(self.highest, level)
                row[:level] = row[level]
            return costs

        def entry(level: int, position: int) -> float:
            return self.tail_column(position, level)[-1]

        return self.table(rows, self.level_count, self.level_count, entry)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        steps_left, position = state
        (level,) = action
        (demand,) = noise

        step = self.step_count + 1 - steps_left
        install = running = tail = 0.0
        if step < 0:
            demand, install = 0, float(self.install_costs[level])
        elif steps_left > 1:
            running = float(self.running_costs[step, position, level])
        else:
            demand, tail = 0, float(self.tail_costs[level, position])
        after = max(position - demand, level)

        details = (demand, after - position + demand, install, running, tail)
        return (steps_left - 1, after), -(install + running + tail), details
