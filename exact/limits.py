"""The size limit, which refuses an instance before anything large is allocated."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import NamedTuple

from inv_envs._model.model import Model
from inv_envs.checks import Number
from inv_envs.errors import ConvergenceError, InputError, TooLargeError

DEFAULT_MAX_SIZE = 50_000_000
OPERATIONS_PER_VALUE = 5_000

_max_size: ContextVar[float | None] = ContextVar("max_size", default=None)


class TooSlowError(TooLargeError, ConvergenceError):
    """An iteration converges too slowly to finish within the size limit."""

    _is_advised = False
    """Whether the message has the model's remedies yet."""


class Size(NamedTuple):
    """What a computation needs: numbers held in memory, and arithmetic operations."""

    values: int
    operations: int = 0

    @property
    def total(self) -> int:
        """The one figure that is compared with the limit."""
        return max(self.values, self.operations // OPERATIONS_PER_VALUE)


def max_size() -> float:
    """The limit in force: `size_limit`'s, else INV_ENVS_MAX_SIZE's, else the default."""
    if (limit := _max_size.get()) is not None:
        return limit
    text = os.environ.get("INV_ENVS_MAX_SIZE", DEFAULT_MAX_SIZE)
    try:
        return Number(at_least=1)("INV_ENVS_MAX_SIZE", float(text))
    except ValueError:
        raise InputError(f"INV_ENVS_MAX_SIZE must be a number >= 1, not {text!r}.") from None


@contextmanager
def size_limit(limit: float | None) -> Iterator[None]:
    """Set the size limit for a block. None leaves it as it is."""
    token = _max_size.set(max_size() if limit is None else Number(at_least=1)("max_size", limit))
    try:
        yield
    finally:
        _max_size.reset(token)


def max_operations() -> float:
    """The arithmetic that an iteration may use. A low size limit saves memory, and leaves this."""
    return max(max_size(), DEFAULT_MAX_SIZE) * OPERATIONS_PER_VALUE


@contextmanager
def advising(model: Model) -> Iterator[None]:
    """Add the model's remedies to a refusal from an iteration, which does not know the model."""
    try:
        yield
    except TooSlowError as error:
        if not error._is_advised:
            error._is_advised = True
            error.args = (f"{error} {model.size_advice} Or raise max_size.",)
        raise


def check_size(model: Model, size: Size, task: str = "solve") -> None:
    """Raise `TooLargeError` if a task of this size is past the limit."""
    if size.total > max_size():
        raise TooLargeError(
            f"This {type(model).__name__} is too large to {task}: its size is "
            f"{Decimal(int(size.total)):.3g} and the limit is {Decimal(int(max_size())):.3g}. "
            f"{model.size_advice} Or raise max_size; the env can be simulated as it is."
        )
