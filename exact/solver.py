"""`exact.solve`: choose the model's solver, respect the size limit, and remember the result."""

import functools
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from exact._wrappers.unwrapping import model_of, unwrap
from exact.bounds import MATTERS, Bound, warn
from exact.engine import generic
from exact.engine._optimum import Optimum
from exact.engine.chain import explore
from exact.engine.occupancy import occupancy
from exact.limits import Size, advising, check_size, size_limit
from exact.registry import solver_of
from exact.solution import Solution
from inv_envs._checking.checking import ensure_checked
from inv_envs._model.model import Model
from inv_envs.checks import Choice
from inv_envs.errors import TooLargeError


def solve(env: Any, *, method: str = "fast", max_size: float | None = None) -> Solution:
    """The optimal value and policy of an env.

    >>> import gymnasium as gym
    >>> round(solve(gym.make("TwoMarket-v0")).value, 2)
    31755.57

    Args:
        env: An env, a vector env, a model or an env id.
        method: "fast" uses the model's own recursion if it has one; "generic" enumerates.
        max_size: Replaces the size limit for this call.

    Returns:
        The optimum, in the env's encoding.

    Raises:
        TooLargeError: Solving would take more memory or time than the size limit allows.

    Warns:
        BoundWarning: A bound such as `max_inventory` changes the optimum.
    """
    encoding = unwrap(env).encoding
    model, is_generic = encoding.model, Choice("fast", "generic")("method", method) == "generic"
    with size_limit(max_size), advising(model):
        return Solution(encoding, checked_optimum(model, generic.solve if is_generic else None))


def checked_optimum(model: Model, solve: Callable[[Model], Optimum] | None = None) -> Optimum:
    """The model's optimum, with a warning for each bound that changes it."""
    optimum = (solve or optimum_of)(model)
    warn(_bound_warnings(model, optimum))
    return optimum


def optimum_of(model: Model) -> Optimum:
    """The model's optimum. The last few are kept, since a policy is often scored many times."""
    check_size(model, size(model))
    solve, version = solver_of(model).solve, ensure_checked(model)
    with advising(model):
        return (_remembered if _hashes(model) else _remembered.__wrapped__)(solve, model, version)


def size(env: Any) -> Size:
    """What solving would need, found without allocating it."""
    model = model_of(env)
    return solver_of(model).size(model)


def references(env: Any) -> dict[str, float]:
    """The paper's bounds and estimates of the value, which are numbers and not policies."""
    model = model_of(env)
    check_size(model, size(model))
    return solver_of(model).references(model)


def hook(model: Model, name: str, default: Callable[..., Any]) -> Callable[..., Any]:
    """A member of the model's solver, by name. Kept for programs written against 0.1."""
    return getattr(solver_of(model), name, None) or default


def forget() -> None:
    """Drop the remembered optima, to free memory or to time a solver."""
    _remembered.cache_clear()


@functools.lru_cache(maxsize=4)
def _remembered(solve: Callable[[Model], Optimum], model: Model, version: str) -> Optimum:
    """`version` tells apart equal models of a user's whose code or constants differ."""
    return solve(model)


def _hashes(model: Model) -> bool:
    try:
        hash(model)
    except TypeError:  # a user's model with an unchecked list among its keywords
        return False
    return True


def _bound_warnings(model: Model, optimum: Optimum) -> list[str]:
    """What to say of the bounds that change the optimum. It is worked out once for a model."""
    if "_bound_warnings" not in vars(model):
        bounds = [bound for bound in solver_of(model).bounds(model) if bound.wider is not None]
        vars(model)["_bound_warnings"] = [
            f"{bound.keyword} {effect}. Raise it, as in {bound.keyword}={bound.wider}."
            for bound in bounds
            if (effect := _effect(model, optimum, bound))
        ]
    return vars(model)["_bound_warnings"]


def _effect(model: Model, optimum: Optimum, bound: Bound) -> str | None:
    """Solve with the bound widened. If that is too large, see whether the optimum meets it."""
    name = type(model).__name__
    with suppress(TooLargeError), warnings.catch_warnings(action="ignore"):
        wide = optimum_of(model.replace(**{bound.keyword: bound.wider}))
        margin = MATTERS * abs(wide.value) + wide.error_bound + optimum.error_bound
        if abs(wide.value - optimum.value) <= margin:
            return None
        return (
            f"changes the optimum of this {name}: it is {optimum.value:.8g}, and "
            f"{wide.value:.8g} with more room"
        )
    with suppress(TooLargeError):
        chain = explore(model, optimum.rule)
        if chain.share(occupancy(chain), bound.binds) <= MATTERS:
            return None
    return f"may change the optimum of this {name}, and a roomier instance is too large to check"
