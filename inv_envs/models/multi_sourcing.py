"""MultiSourcing-v0."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from typing import Any, ClassVar

import numpy as np

from inv_envs._model.criteria import Finite
from inv_envs._model.fields import Field, countdown
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import TAIL, Independent, Lattice, on_lattice
from inv_envs.arrays import Floats, Ints, Point
from inv_envs.checks import COUNT, NON_NEGATIVE, POSITIVE, ListOf, OrNone, param
from inv_envs.distributions import Distribution, Law
from inv_envs.errors import InputError
from inv_envs.jit import with_item

_THREE_POINTS = {"kind": "table", "values": [200, 400, 800], "probs": [0.4, 0.4, 0.2]}

# Past these numbers of lattice steps, closed forms replace tables, so that any env is made at once.
_LONGEST_TABLE = 500_000
_LONGEST_QUOTA = 20_000


@dataclass(frozen=True, kw_only=True)
class MultiSourcing(Model):
    """Give each period's demand to one supplier, and keep the share promised to each.

    A manufacturer has promised each of its suppliers a share of its demand for one part. A
    supplier's share is its entry of `share_weights` divided by their sum. Each period the whole
    demand goes to one supplier. Changing supplier disrupts the assembly line, and staying with one
    leaves the others short of their shares.

    Order of events:
        1. The period's demand is drawn from `demand`, independently of other periods.
        2. The manufacturer sees it, and chooses the supplier to `give_to`.
        3. Each supplier's balance is updated. A balance is all that the supplier has been given so
           far, less its share of all the demand so far. If it is negative, that much is owed.
        4. In every `review_period`-th period, and in the last, there is a review, at which what is
           owed is charged for. A review does not reset the balances.

    Observation:
        - `periods_left`, which starts at `horizon`.
        - `supplier`: last period's choice. In the first period it is the number of suppliers, which
          stands for none.
        - `run`: what that supplier has been given since the last change, up to the top of the
          field. It has no effect on any reward.
        - `demand`: this period's demand.
        - `balance_0`, `balance_1`, ...: the balances before this period's demand, which start at 0.
          They sum to zero, so the last supplier's is left out.

        `run` and `demand` count steps of `unit`. A demand is rounded to the nearest step (a half
        rounds down), and a negative demand counts as 0. A step of a balance is `unit` divided by
        the sum of the weights in lowest terms. A balance stops at the ends of its field, which an
        episode passes with a probability under 1e-9.

    Actions:
        `give_to`: the number of the supplier that gets this period's demand, counted from 0.

    Reward:
        A period's reward is minus the sum of

        ```text
        switch_cost                                      if the supplier is not last period's
        shortfall_cost * units owed to all suppliers     if the period has a review
        ```

        The first period's choice is not a change. The aim is the highest expected total, with no
        discounting.

    End:
        The episode terminates after `horizon` periods.

    Source: Abhilasha Katariya (2013), *Optimal Allocation of Inventory and Demand for Managing
    Supply Chain Revenues*, PhD dissertation, Texas A&M University, Chapter IV. The chapter has the
    dynamics, three policies and three measures of them. The reward and the horizon are ours.
    """

    share_weights: tuple[int, ...] = param(
        (1, 2), ListOf(COUNT), "Proportions of the shares of 2 to 5 suppliers, smallest first."
    )
    demand: Distribution = param(
        {"kind": "gamma", "mean": 400, "sd": 300}, Law(), "Independent across periods."
    )
    horizon: int = param(18, COUNT, "Number of periods.", ours=True)
    switch_cost: float = param(100, NON_NEGATIVE, "Cost per change of supplier.", ours=True)
    shortfall_cost: float = param(
        0.1, NON_NEGATIVE, "Cost per unit owed to suppliers at each review.", ours=True
    )
    review_period: int = param(
        1, COUNT, "Periods between reviews. The last period is always one.", ours=True
    )
    first_quota: float | None = param(
        None, OrNone(NON_NEGATIVE), "Supplier 0's quota under ccp_q; None for the mean demand."
    )
    cycle_length: int | None = param(
        None, OrNone(COUNT), "The cycle of ccp_t; None to switch no more often than rap."
    )
    unit: float = param(200, POSITIVE, "Size of one lattice step.", ours=True)

    presets: ClassVar = {
        "small": {"share_weights": [1, 1], "demand": _THREE_POINTS, "horizon": 8},
        "skewed": {"share_weights": [1, 4], "horizon": 20},
        "end_of_term": {"review_period": 18, "shortfall_cost": 1},
        "three_suppliers": {"share_weights": [1, 2, 3], "demand": _THREE_POINTS, "horizon": 12},
        "three_at_end_of_term": {
            "share_weights": [1, 2, 3],
            "demand": _THREE_POINTS,
            "horizon": 12,
            "review_period": 12,
            "shortfall_cost": 1,
        },
    }
    size_advice = "Raise unit, lower horizon, or give fewer or smaller share_weights."
    info_names = ("supplier", "quantity", "switched", "owed", "switch_cost", "shortfall_cost")

    def validate(self) -> None:
        given = list(self.share_weights)
        if not 2 <= len(given) <= 5:
            raise InputError(f"share_weights must list 2 to 5 suppliers, not {len(given)}.")
        if any(left > right for left, right in pairwise(given)):
            raise InputError(f"share_weights must not decrease. Use {sorted(given)}.")
        if self.cycle_length is not None and self.cycle_length % self.total_weight:
            raise InputError(
                f"cycle_length={self.cycle_length} cannot be split in the proportions {given}. "
                f"Use a multiple of {self.total_weight}."
            )
        if self.noise(0).high == 0:
            raise InputError(
                f"demand always rounds to 0 at unit={self.unit:g}. Raise demand, or lower unit."
            )

    @cached_property
    def weights(self) -> tuple[int, ...]:
        """`share_weights` in lowest terms."""
        return tuple(weight // math.gcd(*self.share_weights) for weight in self.share_weights)

    @cached_property
    def total_weight(self) -> int:
        return sum(self.weights)

    @cached_property
    def supplier_count(self) -> int:
        """Also the value of `supplier` before the first period."""
        return len(self.weights)

    @property
    def shares(self) -> Floats:
        return np.divide(self.weights, self.total_weight)

    @cached_property
    def demand_moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the lattice demand, in steps."""
        stride = self.noise(0).size // _LONGEST_TABLE + 1
        demand = on_lattice(self.demand, stride * self.unit)
        return stride * demand.mean, stride * demand.sd

    @cached_property
    def max_total(self) -> int:
        """A total demand, in steps, that an episode exceeds with a probability under `TAIL`.

        It sets the ends of the balances. No policy can reach them with less demand, so they matter
        no more than the tail that is cut from each demand.
        """
        demand = self.noise(0)
        if self.horizon * demand.high > _LONGEST_TABLE:
            return self.horizon * demand.high
        total = demand.total(self.horizon)
        return int(np.argmax(1 - total.cdf(total.points) < TAIL))

    def run_lengths(self) -> Iterator[float]:
        """The mean periods of a run that ends on reaching a quota of 0, 1, 2, ... steps."""
        pmf, recent = self.noise(0).pmf, np.empty(0)
        yield 1.0
        while True:
            length = (1 + pmf[1 : len(recent) + 1] @ recent) / (1 - pmf[0])
            recent = np.append(length, recent[: len(pmf) - 2])
            yield float(length)

    @cached_property
    def quotas(self) -> tuple[int, ...]:
        """The quotas of CCP-Q, in steps: mean run lengths are as near the shares as they can be."""
        mean = self.demand_moments[0]
        first = mean if self.first_quota is None else self.first_quota / self.unit
        ratios = [weight / self.weights[0] for weight in self.weights]
        return tuple(self._quota(math.floor(first + 0.5), ratio) for ratio in ratios)

    def _quota(self, first: int, ratio: float) -> int:
        """The quota whose runs last `ratio` times as long as those of the quota `first`."""
        if ratio == 1:
            return first
        mean, sd = self.demand_moments
        overshoot = (mean**2 + sd**2) / (2 * mean)
        renewal_limit = round(ratio * (first + overshoot) - overshoot)
        if renewal_limit > _LONGEST_QUOTA or self.noise(0).size > _LONGEST_TABLE:
            return renewal_limit
        target = ratio * next(islice(self.run_lengths(), first, None))
        misses = []
        for length in self.run_lengths():
            misses.append(abs(length - target))
            if length >= target:
                break
        return int(np.argmax(np.less_equal(misses, min(misses) + 1e-9)))

    @cached_property
    def max_run(self) -> int:
        return max(self.quotas)

    @property
    def shortest_cycle(self) -> float:
        """The length of a cycle that switches as often as RAP does, by equation (217)."""
        return self.supplier_count / (1 - float(self.shares @ self.shares))

    @property
    def cycle(self) -> int:
        """The periods in a cycle of CCP-T."""
        repeats = math.ceil(self.shortest_cycle / self.total_weight - 1e-9)
        return self.cycle_length or repeats * self.total_weight

    @cached_property
    def typical_demand(self) -> float:
        """The mean demand of a period, in steps."""
        return max(self.demand_moments[0], 1.0)

    @cached_property
    def state_fields(self) -> tuple[Field, ...]:
        unit, total, scale = self.unit, self.total_weight, self.typical_demand
        labels = (*self.action_fields[0].labels, "none")
        run = "Given to that supplier since the last switch, up to the largest quota of ccp_q."
        balances = [
            Field(
                f"balance_{supplier}",
                -weight * self.max_total,
                (total - weight) * self.max_total,
                f"What supplier {supplier} has been given beyond its share; negative if owed.",
                unit / total,
                total * scale,
            )
            for supplier, weight in enumerate(self.weights[:-1])
        ]
        return (
            countdown(self.horizon),
            Field("supplier", 0, self.supplier_count, "Last period's supplier.", labels=labels),
            Field("run", 0, self.max_run, run, unit),
            Field("demand", 0, self.noise(0).high, "This period's demand.", unit, scale),
            *balances,
        )

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        labels = tuple(map(str, range(self.supplier_count)))
        return (Field("give_to", 0, len(labels) - 1, "Who gets the demand.", labels=labels),)

    @property
    def criterion(self) -> Finite:
        return Finite()

    @property
    def start(self) -> Independent:
        balances = [0] * (self.supplier_count - 1)
        return Independent(self.horizon, self.supplier_count, 0, self.noise(0), *balances)

    @cached_property
    def review_spacing(self) -> int:
        return min(self.review_period, self.horizon)

    def is_review(self, periods_left: Any) -> Any:
        return ((self.horizon - periods_left + 1) % self.review_spacing == 0) | (periods_left == 1)

    def balances_after(self, states: Ints, supplier: int) -> Ints:
        """The balances once a supplier has this period's demand, the last supplier's left out."""
        weights = np.array(self.weights[:-1])
        gains = self.total_weight * (np.arange(len(weights)) == supplier) - weights
        lowest, highest = -weights * self.max_total, (self.total_weight - weights) * self.max_total
        return np.clip(states[:, 4:] + states[:, 3:4] * gains, lowest, highest)

    def owed(self, balances: Ints) -> Floats:
        """The units owed in all, for balances along the last axis."""
        steps = np.maximum(-balances, 0).sum(axis=-1) + np.maximum(balances.sum(axis=-1), 0)
        return self.unit / self.total_weight * steps

    def every_balance(self, states: Ints) -> Ints:
        """The balances, with the last supplier's."""
        return np.column_stack([states[:, 4:], -states[:, 4:].sum(axis=1)])

    @property
    def reward_scale(self) -> float:
        """The average of `switch_cost` and the cost of owing a period's mean demand at a review."""
        return (self.switch_cost + self.shortfall_cost * self.typical_demand * self.unit) / 2

    def features(self, states: Ints) -> Floats:
        """What each choice would leave owed, how the current supplier stands, and the next review.

        - For each supplier, the units that would be owed in all if it got this period's demand.
        - How much more would be owed by staying than by the choice that leaves least owed.
        - The current supplier's balance. It and the feature above are 0 in the first period.
        - The periods until the next review, divided by the periods between reviews.

        Quantities are divided by a period's mean demand.
        """
        suppliers = range(self.supplier_count)
        owed = np.column_stack([self.owed(self.balances_after(states, j)) for j in suppliers])
        owed /= self.typical_demand * self.unit
        is_current = states[:, 1:2] == np.array(suppliers)
        surplus = self.every_balance(states) / (self.total_weight * self.typical_demand)
        spacing = self.review_spacing
        wait = np.minimum((states[:, 0] - self.horizon - 1) % spacing, states[:, 0] - 1)
        return np.column_stack(
            [
                owed,
                (is_current * (owed - owed.min(axis=1, keepdims=True))).sum(axis=1),
                (is_current * surplus).sum(axis=1),
                wait / spacing,
            ]
        )

    def noise(self, index: int) -> Lattice:
        """The next period's demand."""
        return on_lattice(self.demand, self.unit)

    def transition(self, state: Point, action: Point, noise: Point) -> Step:
        periods_left, previous, run, demand = state[:4]
        (supplier,) = action
        (next_demand,) = noise

        switched = previous != supplier and previous != self.supplier_count
        run = run + demand if previous == supplier else demand
        run = run if run < self.max_run else self.max_run

        balances, total = state[4:], self.total_weight
        short = ahead = 0
        for j in range(len(balances)):
            gain = total - self.weights[j] if j == supplier else -self.weights[j]
            balance, bound = balances[j] + gain * demand, gain * self.max_total
            if balance > bound > 0 or balance < bound < 0:
                balance = bound
            balances = with_item(balances, j, balance)
            if balance < 0:
                short -= balance
            else:
                ahead += balance
        # The last supplier's balance makes up the difference, so the larger side is what is owed.
        owed = self.unit * (short if short > ahead else ahead) / total

        is_last = periods_left == 1
        is_review = is_last or (self.horizon - periods_left + 1) % self.review_spacing == 0
        switching = self.switch_cost if switched else 0.0
        shortfall = self.shortfall_cost * owed if is_review else 0.0
        after = (periods_left - 1, supplier, run, 0 if is_last else next_demand, *balances)
        details = (supplier, self.unit * demand, switched, owed, switching, shortfall)
        return after, -switching - shortfall, details
