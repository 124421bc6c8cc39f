"""What SlowMover-v0 and Obsolescence-v0 share: the steps before the drop, and their costs."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from inv_envs._model.criteria import Finite
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs._model.noise import Lattice
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError, TooLargeError
from inv_envs.models.shared.spare_part import BLOCK, Part, poisson_level, poisson_sf

_EAGER_ENTRIES = 200_000


class _OnDemand:
    """A table that computes single entries when asked, and the whole only as an array."""

    def __init__(self, entry: Callable[..., Any], whole: Callable[[], Floats]) -> None:
        self._entry, self._whole = entry, whole

    def __getitem__(self, index: Any) -> float:
        return float(self._entry(*index) if isinstance(index, tuple) else self._entry(index))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self._whole()


def in_blocks(count: int, width: int) -> list[Ints]:
    """The rows 0..count-1 in runs that fit in memory, if a row takes `width` numbers."""
    return np.array_split(np.arange(count), min(count * width // BLOCK + 1, count))


class DemandDrop(Model):
    """A base-stock level for each of equal steps up to a fall in demand.

    A subclass declares the keywords below, and gives `part`, `lowest` and `highest`.
    """

    demand_rate_before: float
    demand_rate_after: float
    drop_time: float
    lead_time: float
    dt: float

    size_advice = "Raise dt, or lower drop_time, demand_rate_before or lead_time."

    @cached_property
    def part(self) -> Part:
        raise NotImplementedError

    @cached_property
    def lowest(self) -> int:
        """The lowest position and level. Tables count from it."""
        return 0

    @cached_property
    def highest(self) -> int:
        raise NotImplementedError

    def validate(self) -> None:
        if self.demand_rate_after >= self.demand_rate_before:
            raise InputError(
                f"demand_rate_after={self.demand_rate_after:g} must be below "
                f"demand_rate_before={self.demand_rate_before:g}."
            )
        if self.drop_time / self.dt >= 2**53:
            raise TooLargeError("drop_time / dt is more steps than can be counted. Raise dt.")
        self.part.node_count(max(self.lead_time, self.step_length))  # raises if it is too many

    @cached_property
    def step_count(self) -> int:
        """The steps from time 0 to the drop."""
        return max(1, math.ceil(self.drop_time / self.dt - 1e-9))

    @cached_property
    def step_length(self) -> float:
        return self.drop_time / self.step_count

    @property
    def level_count(self) -> int:
        return self.highest - self.lowest + 1

    @property
    def levels(self) -> Ints:
        return np.arange(self.lowest, self.highest + 1)

    def level_field(self, name: str, doc: str) -> Field:
        return Field(name, self.lowest, self.highest, doc)

    @cached_property
    def action_fields(self) -> tuple[Field, ...]:
        return (self.level_field("base_stock", "The level that orders keep the position up to."),)

    @property
    def criterion(self) -> Finite:
        return Finite()

    def noise(self, index: int) -> Lattice:
        """One step's demand. Its tail is cut late, since the error adds up over the steps."""
        mean = self.demand_rate_before * self.step_length
        return Lattice(0, poisson_level(mean, 1e-13 * min(mean, 1)), lambda k: poisson_sf(k, mean))

    def outlook(self, steps_to_drop: Ints, positions: Ints) -> Floats:
        """Features: the demand within the lead time and before the drop, against the position."""
        left = steps_to_drop * self.step_length
        ahead = self.part.demand(self.drop_time - left, self.lead_time)
        remaining = self.demand_rate_before * left
        return np.column_stack(
            [
                ahead / (self.demand_rate_before * self.lead_time),
                np.minimum(remaining / self.highest, 3.0),
                (positions - ahead) / np.sqrt(ahead + 1) / 2,
                (positions - remaining) / (positions + remaining + 1),
            ]
        )

    @property
    def table_size(self) -> int:
        return (self.step_count + 2) * self.level_count**2

    @property
    def block_width(self) -> int:
        """The numbers that `running_block` holds for each step."""
        return self.level_count * (self.level_count + self.part.node_count(self.step_length))

    def running_block(self, steps: Ints) -> Floats:
        """Some rows of `running_costs`. Steps that cannot see the drop differ only by discount."""
        length = self.step_length
        like = np.where((steps + 1) * length <= self.drop_time - self.lead_time, 0, steps)
        distinct, which = np.unique(like, return_inverse=True)
        costs = self.part.running_costs(distinct * length, length, self.levels)[which]
        return costs * np.exp(-self.part.discount_rate * length * (steps - like))[:, None, None]

    @cached_property
    def running_costs(self) -> Any:
        """`[step, position - lowest, level - lowest]`: the expected cost of one step."""

        def entry(step: int, position: int, level: int) -> float:
            length, lowest = self.step_length, self.lowest
            return self.part.running_cost(step * length, length, lowest + position, lowest + level)

        return self.table(self.running_block, self.step_count, self.block_width, entry)

    def table(
        self,
        rows: Callable[[Ints], Floats],
        count: int,
        width: int,
        entry: Callable[..., Any] | None = None,
    ) -> Any:
        """A table for the transition to read, which a large instance never builds just to step.

        Args:
            rows: Computes some of the `count` rows, holding `width` numbers for each.
            entry: Computes one entry, if a row has several.
        """

        def whole() -> Floats:
            return np.concatenate([rows(block) for block in in_blocks(count, width)])

        return whole() if self.table_size <= _EAGER_ENTRIES else _OnDemand(entry or rows, whole)
