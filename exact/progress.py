"""Progress bars, on standard error, which appear only once a task has proved slow."""

import os
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None, title: str, total: int | None = None) -> Any:
    """A tqdm bar that waits two seconds before it shows. INV_ENVS_PROGRESS=0 turns it off."""
    live = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        items,
        desc=title,
        total=total,
        delay=2.0,
        mininterval=0.2 if live else 10.0,
        leave=False,
        disable=sys.stderr is None or os.environ.get("INV_ENVS_PROGRESS") == "0",
    )


def backwards(horizon: int) -> Iterable[int]:
    """The calendar periods from last to first, for a backward induction."""
    return progress(range(horizon - 1, -1, -1), "Solving")
