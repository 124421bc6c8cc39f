"""What "best" means: the three criteria, each with the episode length and gamma that suit it."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Finite:
    """Expected total reward until the clock reaches 0.

    `discount` applies each time the clock ticks, which is once in `steps_per_period` steps.
    """

    discount: float = 1.0
    steps_per_period: int = 1
    time_limit = None

    @property
    def gamma(self) -> float:
        """The discount for one step, for a learner."""
        return self.discount ** (1 / self.steps_per_period)

    def __str__(self) -> str:
        discounted = f", discounted by {self.discount:g} a period" if self.discount < 1 else ""
        return f"total reward over a finite horizon{discounted}"


@dataclass(frozen=True)
class Discounted:
    """Expected discounted reward over an infinite horizon."""

    discount: float

    @property
    def gamma(self) -> float:
        """The discount for one step, for a learner."""
        return self.discount

    @property
    def time_limit(self) -> int:
        """The steps after which a reward weighs under a thousandth."""
        return math.ceil(math.log(0.001) / math.log(self.discount))

    def __str__(self) -> str:
        return f"total reward over an infinite horizon, discounted by {self.discount:.6g} a step"


@dataclass(frozen=True)
class Average:
    """Long-run average reward per unit of time, where a step lasts `step_duration`.

    The criterion has no discount. `gamma` is only advice for a learner that needs one.
    """

    step_duration: float = 1.0
    time_limit: int = 1000
    gamma: float = 0.99
    discount = 1.0

    def __str__(self) -> str:
        return "long-run average reward per unit of time"


Criterion = Finite | Discounted | Average
