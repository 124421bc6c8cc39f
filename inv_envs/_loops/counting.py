"""Counting the env steps that a process takes, for benchmarks with a budget."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from inv_envs.errors import InvEnvsError


class StepLimitError(InvEnvsError):
    """A step would have passed the budget."""


@dataclass(eq=False)
class Meter:
    """The steps taken so far.

    Attributes:
        limit: The most steps allowed, if there is a budget.
        steps: Transitions taken. A copy that spends a vector step on its reset takes none.
        refusal: The error that a step past the limit raised, if one did.
        seeds: Those that envs and their copies were given.
    """

    limit: int | None = None
    steps: int = 0
    refusal: StepLimitError | None = None
    seeds: set[int] = field(default_factory=set)


METERS: list[Meter] = []
"""Those that are counting now. An env calls `charge` only if there is one."""


def charge(steps: int) -> None:
    """Count steps that are about to be taken, or raise `StepLimitError`."""
    for meter in METERS:
        if meter.limit is not None and meter.steps + steps > meter.limit:
            meter.refusal = StepLimitError(
                f"The budget is {meter.limit:,} env steps, and the learner asked for step "
                f"{meter.steps + steps:,}. Stop sooner: each copy in a vector env counts, and many "
                "libraries round up to whole rollouts."
            )
            raise meter.refusal
    for meter in METERS:
        meter.steps += int(steps)


def note_seeds(seeds: Iterable[int | None]) -> None:
    """Record the seeds of streams that are about to start."""
    for meter in METERS:
        meter.seeds.update(int(seed) for seed in seeds if seed is not None)


@contextmanager
def uncounted() -> Iterator[None]:
    """Charge the steps within the block to none of the meters that are counting now."""
    meters = METERS.copy()
    METERS.clear()
    try:
        yield
    finally:
        METERS[:] = meters


@contextmanager
def count_steps(limit: int | None = None) -> Iterator[Meter]:
    """Count every step of this package's envs and vector envs in this process, within the block.

    Args:
        limit: The most steps allowed.

    Raises:
        StepLimitError: From the step past the limit, and again at the end of the block if the
            code inside caught it.
    """
    meter = Meter(limit)
    METERS.append(meter)
    try:
        yield meter
    finally:
        METERS.remove(meter)
    if meter.refusal is not None:
        raise meter.refusal
