"""A cache of laws that is bounded by their size, so that closed envs give their memory back."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_MOST_LAWS = 4096
_MOST_POINTS = 500_000
"""A point takes 40 to 200 bytes, with the tables that are built to draw from it."""


def keep_recent_laws(build: F) -> F:
    """Remember the laws that a function returns, and start afresh once they grow too large."""
    points = 0

    @functools.lru_cache(_MOST_LAWS)
    @functools.wraps(build)
    def remembered(*arguments: Any, **keywords: Any) -> Any:
        nonlocal points
        law = build(*arguments, **keywords)
        points += law.size
        if points > _MOST_POINTS:
            remembered.cache_clear()
            points = law.size
        return law

    return cast(F, remembered)
