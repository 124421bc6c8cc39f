"""How a model declares a keyword: `param(default, check, doc)`.

A check takes the keyword's name and the user's value, and returns the value in its one canonical
form (a float, an int, a tuple) or raises `InputError`. Its `str` is the valid range, for the docs.
"""

import dataclasses
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inv_envs.errors import InputError, unknown


class Check:
    """The valid values of a keyword."""

    def __call__(self, name: str, value: Any) -> Any:
        raise NotImplementedError

    def refuse(self, name: str, value: Any) -> InputError:
        """The error to raise for a value that is not valid."""
        shown = value.item() if isinstance(value, np.generic) else value
        return InputError(f"{name} must be {self}, not {one_line(shown)}.")

    def innermost(self) -> "Check":
        """The check of a single entry, beneath any list or `None`."""
        return self


def param(
    default: Any, check: Check, doc: str, *, ours: bool = False, truncates: bool = False
) -> Any:
    """Declare a model's keyword, as in `price: float = param(5, POSITIVE, "What a unit earns.")`.

    Args:
        default: As a user would write it.
        check: The valid values.
        doc: One sentence, for `help` and the env's page.
        ours: The source paper does not have this keyword.
        truncates: The keyword is a bound that only keeps the states or the actions finite.
            `exact.solve` doubles it, and warns if the optimum moves.

    Returns:
        A dataclass field.

    Raises:
        InputError: A keyword that truncates is not a number.
    """
    if truncates and not (isinstance(check, Check) and isinstance(check.innermost(), Number)):
        raise InputError(
            "A keyword with truncates=True is doubled, so its check must be a Number, such as "
            f"COUNT, and not {check}."
        )
    metadata = {"check": check, "doc": doc, "ours": ours, "truncates": truncates}
    return dataclasses.field(default_factory=lambda: default, metadata=metadata)


def one_line(value: Any) -> str:
    """A value for a message. A pandas column or a large array prints on many lines."""
    text = repr(value)
    return f"this {type(value).__name__}" if "\n" in text else text


def is_list(value: Any) -> bool:
    """Whether a value is a sequence or an array of any library, such as a pandas column."""
    if hasattr(value, "__array__"):
        return np.ndim(value) > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


@dataclass(frozen=True)
class Number(Check):
    """A finite number within bounds."""

    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None
    noun = "a number"

    def __call__(self, name: str, value: Any) -> Any:
        if hasattr(value, "__array__") and np.ndim(value) == 0:
            value = np.asarray(value).item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise self.refuse(name, value)
        try:
            number = float(value)
        except OverflowError:
            raise self.refuse(name, value) from None
        if not (
            math.isfinite(number)
            and (self.at_least is None or number >= self.at_least)
            and (self.above is None or number > self.above)
            and (self.at_most is None or number <= self.at_most)
            and (self.below is None or number < self.below)
        ):
            raise self.refuse(name, value)
        return number

    def __str__(self) -> str:
        bounds = {">=": self.at_least, ">": self.above, "<=": self.at_most, "<": self.below}
        stated = [f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None]
        return f"{self.noun} {' and '.join(stated)}".strip()


class Integer(Number):
    """A whole number within bounds; 12.0 counts as 12."""

    noun = "an integer"

    def __call__(self, name: str, value: Any) -> int:
        number = super().__call__(name, value)
        if not number.is_integer():
            raise self.refuse(name, value)
        return int(number)


class Quantity(Number):
    """An amount of stock. The model checks that it is a multiple of `unit`."""

    noun = "a multiple of unit"


class Flag(Check):
    """True or False."""

    def __call__(self, name: str, value: Any) -> bool:
        if is_list(value) or value not in (True, False):
            raise self.refuse(name, value)
        return bool(value)

    def __str__(self) -> str:
        return "True or False"


class Choice(Check):
    """One of a few words."""

    def __init__(self, *options: str) -> None:
        self.options = options

    def __call__(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in self.options:
            raise unknown(name, value, self.options)
        return str(value)

    def __str__(self) -> str:
        return " or ".join(f'"{option}"' for option in self.options)


@dataclass(frozen=True)
class Around(Check):
    """A check built around another."""

    inner: Check

    def innermost(self) -> Check:
        return self.inner.innermost()


class OrNone(Around):
    """`None`, or what the inner check accepts."""

    def __call__(self, name: str, value: Any) -> Any:
        return None if value is None else self.inner(name, value)

    def __str__(self) -> str:
        return f"None, or {self.inner}"


class ListOf(Around):
    """A non-empty list, stored as a tuple."""

    def __call__(self, name: str, value: Any) -> tuple[Any, ...]:
        entries = np.asarray(value) if hasattr(value, "__array__") else value
        if not is_list(entries) or len(entries) == 0:
            raise self.refuse(name, value)
        return tuple(self.inner(f"{name}[{i}]", entry) for i, entry in enumerate(entries))

    def __str__(self) -> str:
        return f"a list, each entry {self.inner}"


class OneOrList(ListOf):
    """A list, or one value that stands for every entry.

    One value is stored as a tuple of length one, whatever the list's length would be, so that a
    horizon of a billion costs no memory. Read entries with `inv_envs.jit.at`.
    """

    def __call__(self, name: str, value: Any) -> tuple[Any, ...]:
        return super().__call__(name, value) if is_list(value) else (self.inner(name, value),)

    def __str__(self) -> str:
        return f"{self.inner}, or a list of them"


class PerPeriod(OneOrList):
    """One value, or one for each period in calendar order. The model checks the length."""

    def __str__(self) -> str:
        return f"{self.inner}, or one per period"


NON_NEGATIVE = Number(at_least=0)
POSITIVE = Number(above=0)
DISCOUNT = Number(above=0, at_most=1)
COUNT = Integer(at_least=1)
