"""SlowMover-v0."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Step
from inv_envs._model.noise import Independent
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.checks import NON_NEGATIVE, POSITIVE, param
from inv_envs.errors import InputError
from inv_envs.models.shared.demand_drop import DemandDrop
from inv_envs.models.shared.spare_part import Part, poisson_sf


@dataclass(frozen=True, kw_only=True)
class SlowMover(DemandDrop):
    """Run a spare part's stock down before its demand falls on a known date.

    A spare part has Poisson demand, backorders and a fixed `lead_time`. At `drop_time` its demand
    rate falls from `demand_rate_before` to `demand_rate_after`, which is zero under full
    obsolescence and positive under partial obsolescence. Stock can be shed only by leaving demands
    unreplaced. Starting early brings backorders, and starting late leaves dead stock.

    The position is the stock on hand and on order, less backorders. The steady level for a demand
    rate is the least number that a lead time's demand exceeds with a chance of at most
    `holding_cost / (holding_cost + backorder_cost)`. Call it `high` for the rate before the drop
    and `low` for the rate after it. Costs count only during the transition from one to the other.

    Order of events:
        The time until the drop is cut into the fewest equal steps no longer than `dt`. In each:

        1. The stock keeper chooses `base_stock`. The first level below `high` opens the transition,
           and pays the opening cost. Steps before that are free.
        2. A position below the level is raised to it. Demands arrive, and each that would take the
           position below the level is replaced at once. So the next position is
           `max(position - demand, base_stock)`.
        3. If the transition is open, the step pays its running cost.
        4. The last step also pays the closing cost of the position at the drop. A transition that
           has not opened by then opens at the drop, and pays its opening cost.

    Observation:
        `steps_left` until the drop, the `position`, and whether the transition is `open`. An
        episode starts at the position `high`, with the transition not yet open.

    Actions:
        `base_stock`: a whole number from `low` to `high`.

    Reward:
        Minus the opening, running and closing costs that the step pays. Each is an expectation.
        With `D` the Poisson demand between the times `s` and `t`, let

        `rate(y, s, t) = holding_cost * E max(y - D, 0) + backorder_cost * E max(D - y, 0)`.

        Under full obsolescence the stock is scrapped at the drop, so the holding term is zero when
        `t` is after `drop_time`.

        - Opening at time `s` costs the integral of `rate(high, s, t)` over `t` from `s` to
          `s + lead_time`.
        - The running cost is the integral, over the times `s` in the step, of the expected
          `rate(y, s, s + lead_time)`, where `y` is the position at time `s`.
        - Under full obsolescence, closing at the position `y` costs `obsolescence_cost * y`.
        - Under partial obsolescence, closing at `low` is free. Closing at a higher position `y`
          costs `holding_cost * (y - low) * (y + low + 1) / (2 * demand_rate_after)`, for holding
          the stock until demand has taken the surplus. From that is deducted what the steps have
          already paid: the integral of `rate(y, drop_time, t)` over the lead time after the drop.

    End:
        The episode terminates at the drop. The aim is the highest expected total reward, with no
        discount.

    Source: Çerağ Pinçe (2010), *Advances in Inventory Management: Dynamic Models*, PhD thesis,
    Erasmus University Rotterdam, Chapter 2.
    """

    demand_rate_before: float = param(10, POSITIVE, "Poisson demands a year until the drop.")
    demand_rate_after: float = param(0, NON_NEGATIVE, "The lower rate from then on.")
    lead_time: float = param(0.25, POSITIVE, "Years from an order to its arrival.")
    holding_cost: float = param(1, POSITIVE, "Cost per unit on hand per year.")
    backorder_cost: float = param(50, POSITIVE, "Cost per unit backordered per year.")
    obsolescence_cost: float = param(
        10, NON_NEGATIVE, "Cost per unit left at the drop, if demand_rate_after is 0."
    )
    drop_time: float = param(1, POSITIVE, "Years from the start to the drop.")
    dt: float = param(0.01, POSITIVE, "The longest that a step may last, in years.", ours=True)

    presets: ClassVar = {
        "single_unit": {"demand_rate_before": 0.5, "drop_time": 3, "dt": 0.05},
        "partial": {"demand_rate_after": 2},
        "slow_partial": {
            "demand_rate_before": 1,
            "demand_rate_after": 0.2,
            "lead_time": 1,
            "backorder_cost": 300,
            "drop_time": 3,
            "dt": 0.02,
        },
        "long_lead": {"lead_time": 1, "backorder_cost": 300, "drop_time": 2.5},
        "fine": {"dt": 0.002},
    }
    info_names = ("demand", "ordered", "opening_cost", "running_cost", "closing_cost")

    def validate(self) -> None:
        super().validate()
        if self.highest == self.lowest:
            raise InputError(
                f"The base-stock level is {self.lowest} both before and after the drop, so there "
                "is no surplus to shed. Raise demand_rate_before, or lower demand_rate_after."
            )
        # Every further unit adds a lead time's cost rate over demand_rate_after, which is positive.
        if self.closing_cost(self.lowest + 1) < 0:
            raise InputError(
                f"With demand_rate_after={self.demand_rate_after:g} and lead_time="
                f"{self.lead_time:g}, the model's closing rule would pay for keeping a surplus. "
                "Lower either (a product of up to about 1 is safe), or use Obsolescence-v0."
            )

    @cached_property
    def part(self) -> Part:
        return Part(
            self.demand_rate_before,
            self.demand_rate_after,
            self.drop_time,
            self.lead_time,
            self.holding_cost,
            self.backorder_cost,
            scrapped=self.demand_rate_after == 0,
        )

    @cached_property
    def highest(self) -> int:
        """The steady base-stock level before the drop.

        With `lowest`, it defines the thesis's problem, and is no truncation of it: the position
        never leaves the range of the levels chosen.
        """
        return self.part.level_for(self.demand_rate_before * self.lead_time)

    @cached_property
    def lowest(self) -> int:
        """The steady base-stock level after the drop."""
        return self.part.level_for(self.demand_rate_after * self.lead_time)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        return (
            countdown(self.step_count, "steps_left"),
            self.level_field("position", "Stock on hand and on order, less backorders."),
            Field("open", 0, 1, "Whether the level has ever been lowered.", labels=("no", "yes")),
        )

    def contains(self, states: Ints) -> Bools:
        return (states[:, 2] == 1) | (states[:, 1] == self.highest)

    @property
    def start(self) -> Independent:
        return Independent(self.step_count, self.highest, 0)

    @property
    def reward_scale(self) -> float:
        """A rough cost of an episode, divided by its number of steps.

        That cost is holding the highest level until one lead time after the drop, plus the closing
        cost of one surplus unit.
        """
        shelf = self.holding_cost * self.highest * (self.drop_time + self.lead_time)
        return (shelf + float(self.closing_cost(self.lowest + 1))) / self.step_count

    def features(self, states: Ints) -> Floats:
        """Four hand-made features.

        1. The mean demand within the next lead time, as a share of what it is long before the drop.
        2. The mean demand still to come before the drop, divided by the highest level, up to 3.
        3. The position less the mean demand within the next lead time, divided by about two
           standard deviations of that demand.
        4. The position less the mean demand still to come before the drop, divided by their sum
           plus 1.
        """
        return self.outlook(states[:, 0], states[:, 1])

    def surplus_cost(self, position: Any, part: Part | None = None) -> Any:
        """Scrapping a position's surplus at the drop, or holding it until demand has taken it."""
        part = part or self.part
        if part.rate_after == 0:
            return self.obsolescence_cost * position
        unit_years = (position - self.lowest) * (position + self.lowest + 1) / 2 / part.rate_after
        return part.holding_cost * unit_years

    def closing_cost(self, position: Any, part: Part | None = None) -> Any:
        """`surplus_cost`, less the lead time after the drop if the steps have already paid it."""
        part = part or self.part
        if part.rate_after == 0:
            return self.surplus_cost(position, part)
        mean = part.rate_after * part.lead_time
        backorder_years = (
            mean**2 * poisson_sf(position - 2, mean)
            - 2 * position * mean * poisson_sf(position - 1, mean)
            + position * (position + 1) * poisson_sf(position, mean)
        ) / (2 * part.rate_after)
        unit_years = (position - mean / 2) * part.lead_time + backorder_years
        paid = part.holding_cost * unit_years + part.backorder_cost * backorder_years
        return (self.surplus_cost(position, part) - paid) * (position > self.lowest)

    @cached_property
    def opening_costs(self) -> Any:
        """`[step]`: the first lead time's cost, if the transition opens then."""
        return self.table(
            lambda steps: self.part.opening_cost(steps * self.step_length, self.highest),
            self.step_count + 1,
            self.part.node_count(self.lead_time),
        )

    @cached_property
    def closing_costs(self) -> Any:
        """`[position - lowest]`: `closing_cost`."""
        return self.table(lambda rows: self.closing_cost(self.lowest + rows), self.level_count, 1)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        steps_left, position, is_open = state
        (level,) = action
        (demand,) = noise

        step, lowest = self.step_count - steps_left, self.lowest
        opening = running = closing = 0.0
        if not is_open and level < self.highest:
            is_open, opening = 1, float(self.opening_costs[step])
        if is_open:
            running = float(self.running_costs[step, position - lowest, level - lowest])
        after = max(position - demand, level)
        if steps_left == 1:
            closing = float(self.closing_costs[after - lowest])
            if not is_open:
                opening = float(self.opening_costs[step + 1])

        details = (demand, after - position + demand, opening, running, closing)
        return (steps_left - 1, after, is_open), -(opening + running + closing), details
