"""`baselines.checkpoint`: how a learner adds a point to its run's curve."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_RECORDERS: list[Callable[[Any], None]] = []
"""Those of the runs under way. Like the count of steps, they serve every thread of a learner."""


def checkpoint(policy: Any) -> None:
    """Add the policy's gap to the curve of the benchmark run that is under way, if there is one.

    The point stands at the env steps counted so far. The learner is told nothing, and the run is
    charged no steps and no CPU time. A policy that cannot be scored costs a warning and its point.

    Args:
        policy: In any form that the learner could return.
    """
    if _RECORDERS:
        _RECORDERS[-1](policy)


@contextmanager
def recording(recorder: Callable[[Any], None]) -> Iterator[None]:
    """Send each checkpoint within the block to `recorder`."""
    _RECORDERS.append(recorder)
    try:
        yield
    finally:
        _RECORDERS.remove(recorder)
