"""Bounds that cut a model's states short, and the warning when one changes a result.

The papers let stock or a backlog grow without end, while an env needs a finite box. A model marks
such keywords with `truncates=True`, or its solver lists them. `solve` and `evaluate` check them.
"""

import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from inv_envs.arrays import Ints

MATTERS = 1e-6
"""A bound matters once it moves the optimum, or binds on a policy's visits, by this share."""


class BoundWarning(UserWarning):
    """A bound such as `max_inventory` changes a result, which is exact only with that bound."""


class PolicyBoundWarning(BoundWarning):
    """A policy runs into a bound, which changes its score and perhaps not the optimum."""


class Bound(NamedTuple):
    """A keyword that truncates a model. A solver's `bounds(model)` returns a list of them.

    Attributes:
        keyword: What a user sets to move the bound.
        binds: From states and actions, one per row, to whether the bound changes that step, or to
            the chance that it does. `evaluate` warns if this holds on over a millionth of a
            policy's visits.
        wider: A roomier value of the keyword. `solve` solves that instance too, and warns if its
            optimum differs. None says that the bound is known to leave the optimum as it is.
    """

    keyword: str
    binds: Callable[[Ints, Ints], Any]
    wider: Any = None


def warn(messages: Iterable[str], category: type[Warning] = BoundWarning) -> None:
    """Issue each message as a `BoundWarning`, from the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("exact."):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, category, stacklevel=level)
