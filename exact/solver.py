"""`exact.solve`: choose the model's solver, respect the size limit, and remember the result."""

import functools
from collections.abc import Callable
from typing import Any

from exact import generic
from exact.limits import Size, check_size, size_limit
from exact.solution import Optimum, Solution
from exact.unwrap import model_of, unwrap
from inv_envs.checks import Choice
from inv_envs.model import Model
from inv_envs.registry import companion


def solve(env: Any, *, method: str = "fast", max_size: float | None = None) -> Solution:
    """The optimal value and policy of an env.

    >>> import gymnasium as gym
    >>> round(solve(gym.make("TwoMarket-v0")).value, 2)
    31755.57

    Args:
        env: An env, a vector env, a model or an env id.
        method: "fast" uses the model's own recursion if it has one; "generic" enumerates.
        max_size: Replaces the size limit for this call.
    """
    encoding = unwrap(env).encoding
    with size_limit(max_size):
        if Choice("fast", "generic")("method", method) == "generic":
            return Solution(encoding, generic.solve(encoding.model))
        return Solution(encoding, optimum_of(encoding.model))


def optimum_of(model: Model) -> Optimum:
    """The model's optimum. The last few are kept, since a policy is often scored many times."""
    check_size(model, size(model))
    return (_remembered if _hashes(model) else _remembered.__wrapped__)(model)


def size(env: Any) -> Size:
    """What solving would need, found without allocating it."""
    model = model_of(env)
    return hook(model, "size", generic.size)(model)


def references(env: Any) -> dict[str, float]:
    """The paper's bounds and estimates of the value, which are numbers and not policies."""
    model = model_of(env)
    check_size(model, size(model))
    return hook(model, "references", lambda model: {})(model)


def hook(model: Model, name: str, default: Callable[..., Any]) -> Callable[..., Any]:
    """A function of the model's file in `exact.models`, or the default if it has none."""
    return getattr(companion(model, "exact.models"), name, default)


def forget() -> None:
    """Drop the remembered optima, to free memory or to time a solver."""
    _remembered.cache_clear()


@functools.lru_cache(maxsize=4)
def _remembered(model: Model) -> Optimum:
    return hook(model, "solve", generic.solve)(model)


def _hashes(model: Model) -> bool:
    try:
        hash(model)
    except TypeError:  # a user's model with an unchecked list among its keywords
        return False
    return True
