"""The named integer components of a state or an action."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from inv_envs.errors import InputError, TooLargeError


@dataclass(frozen=True)
class Field:
    """One integer in `low..high`. Both bounds must be given, and both are included.

    Attributes:
        name: What tables, pictures and messages call it.
        doc: What it means, in a sentence.
        unit: The size of one step in the paper's units.
        scale: A typical size in steps, taken from the demand or the capacity. Normalised
            observations divide by it, and continuous actions are finest within it. By default it
            is the whole range.
        origin: The value that stands for a quantity of zero.
        unit_below: The size of a step below `origin`, if it is not `unit`.
        labels: Names of the values, for a field that is a category and not a quantity.
        clock: The field counts the periods left, and the episode terminates when it reaches 0.
        present: False for a field that this instance lacks. The transition still receives it,
            always as 0, but the env's spaces leave it out.
        stage: In a supply chain, the stage that the field belongs to, counted from 1 at the shop.
            None for a field of no stage, such as the clock. A stage's first state field is its
            stock, and any others are goods on their way to it, the soonest first.
    """

    name: str
    low: int = None  # type: ignore[assignment]
    high: int = None  # type: ignore[assignment]
    doc: str = ""
    unit: float = 1.0
    scale: float | None = None
    origin: int = 0
    unit_below: float | None = None
    labels: tuple[str, ...] = ()
    clock: bool = False
    present: bool = True
    stage: int | None = None

    def __post_init__(self) -> None:
        try:
            low, high = int(self.low), int(self.high)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f'A Field needs a name and two finite bounds, as in Field("stock", 0, 20), but '
                f"{self.name!r} has low={self.low!r} and high={self.high!r}."
            ) from None
        if (low, high) != (self.low, self.high):
            warnings.warn(
                f"A Field's bounds count whole steps, so {self.name} is taken to run from {low} to "
                f"{high}, and not from {self.low} to {self.high}. Round them, or give it a unit.",
                stacklevel=3,
            )
        object.__setattr__(self, "low", low)
        object.__setattr__(self, "high", high)
        if max(-self.low, self.high) >= 2**62:
            raise TooLargeError(
                f"{self.name} would not fit in 64 bits. Shrink the instance or coarsen its lattice."
            )

    @property
    def size(self) -> int:
        """The number of values that the field can take."""
        return self.high - self.low + 1

    @property
    def typical(self) -> float:
        """`scale`, kept between one step and the whole range."""
        return max(1.0, min(self.size - 1, self.size if self.scale is None else self.scale))

    def only_if(self, present: bool) -> "Field":
        """This field, or its absent form."""
        if present:
            return self
        return dataclasses.replace(self, low=0, high=0, clock=False, present=False)

    def real(self, value: Any) -> Any:
        """Lattice values in the paper's units."""
        steps = np.subtract(value, self.origin)
        return steps * np.where(steps < 0, self.unit_below or self.unit, self.unit)

    def show(self, value: int) -> str:
        """One value as a person would say it."""
        return self.labels[value - self.low] if self.labels else f"{self.real(value):.10g}"


class Blank(tuple[int, ...]):
    """A tuple of zeros, from which a step can build an action whose length varies by instance.

    Compiled code gets a model's other tuples as arrays, and cannot make a tuple of an array.
    """


def countdown(horizon: int | None, name: str = "periods_left") -> Field:
    """The clock of a finite horizon; absent if `horizon` is None."""
    field = Field(name, 0, horizon or 0, "Counts down to 0, which ends the episode.", clock=True)
    return field.only_if(horizon is not None)
