"""`exact.solve`: choose the model's solver, respect the size limit, and remember the result."""

import functools
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from exact._truncation import bounds_of, declared_bounds
from exact.bounds import MATTERS, Bound, warn
from exact.engine import generic
from exact.engine._optimum import Optimum
from exact.engine.chain import explore
from exact.engine.occupancy import occupancy
from exact.limits import Size, advising, check_size, size_limit
from exact.policies._unwrapping import model_of, unwrap
from exact.registry import solver_of
from exact.solution import Solution
from inv_envs import moved
from inv_envs._checking.checking import ensure_unchanged
from inv_envs._model.built_in import is_built_in
from inv_envs._model.model import Model, derived
from inv_envs.checks import Choice
from inv_envs.errors import InputError, TooLargeError

_SOLVED: weakref.WeakValueDictionary[int, Model] = weakref.WeakValueDictionary()
"""The models that hold their own optimum, for `forget`."""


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
    model = encoding.model
    is_generic = Choice("fast", "generic")("method", method) == "generic"
    with size_limit(max_size), advising(model):
        return Solution(encoding, checked_optimum(model, generic.solve if is_generic else None))


def checked_optimum(model: Model, solve: Callable[[Model], Optimum] | None = None) -> Optimum:
    """The model's optimum, with a warning for each bound that changes it."""
    if solve is not None:
        ensure_unchanged(model)
    optimum = (solve or optimum_of)(model)
    warn(_bound_warnings(model, optimum))
    return optimum


def optimum_of(model: Model) -> Optimum:
    """The model's optimum, which is kept, since a policy is often scored many times.

    A user's is kept on its own instance. Equal built-in models share the last few.
    """
    check_size(model, size(model))
    ensure_unchanged(model)
    solve = solver_of(model).solve
    with advising(model):
        if is_built_in(type(model)):
            return _shared(solve, model)
        _SOLVED[id(model)] = model
        return derived(model, solve)


def size(env: Any) -> Size:
    """What solving would need, found without allocating it."""
    model = model_of(env)
    return solver_of(model).size(model)


def references(env: Any) -> dict[str, float]:
    """The paper's bounds and estimates of the value, which are numbers and not policies."""
    model = model_of(env)
    check_size(model, size(model))
    return solver_of(model).references(model)


def forget() -> None:
    """Drop the remembered optima, to free memory or to time a solver."""
    _shared.cache_clear()
    for model in list(_SOLVED.values()):
        model._derived.pop(solver_of(model).solve, None)


@functools.lru_cache(maxsize=4)
def _shared(solve: Callable[[Model], Optimum], model: Model) -> Optimum:
    return solve(model)


def _bound_warnings(model: Model, optimum: Optimum) -> list[str]:
    """What to say of the bounds that change the optimum. It is worked out once for a model."""
    if _bound_warnings not in model._derived:
        bounds = [bound for bound in bounds_of(model) if bound.wider is not None]
        messages = [text for bound in bounds if (text := _effect(model, optimum, [bound]))]
        # Two bounds can hide each other, as a largest order and a largest stock do.
        declared = [bound for bound in declared_bounds(model) if bound.wider is not None]
        if not messages and len(declared) > 1 and (text := _effect(model, optimum, declared)):
            messages = [text]
        model._derived[_bound_warnings] = messages
    return model._derived[_bound_warnings]


def _effect(model: Model, optimum: Optimum, bounds: list[Bound]) -> str | None:
    """Solve with the bounds widened. If that cannot be done, see whether the optimum meets them."""
    wider = {bound.keyword: bound.wider for bound in bounds}
    subject = " with ".join(wider)
    name = type(model).__name__
    example = ", ".join(f"{keyword}={value}" for keyword, value in wider.items())
    verb = "Lower" if all(np.max(value) < 0 for value in wider.values()) else "Raise"
    remedy = f"{verb} {'it' if len(wider) == 1 else 'them'}, as in {example}."
    try:
        with warnings.catch_warnings(action="ignore"):
            wide = optimum_of(model.replace(**wider))
    except TooLargeError:
        reason = f"a roomier instance is too large to check. {remedy}"
    except InputError as error:
        reason = f"{example} could not be checked: {error}"
    else:
        margin = MATTERS * abs(wide.value) + wide.error_bound + optimum.error_bound
        if abs(wide.value - optimum.value) <= margin:
            return None
        return (
            f"{subject} changes the optimum of this {name}: it is {optimum.value:.8g}, and "
            f"{wide.value:.8g} with more room. {remedy}"
        )
    with suppress(TooLargeError):
        chain = explore(model, optimum.rule)
        weights = occupancy(chain)
        if all(chain.share(weights, bound.binds) <= MATTERS for bound in bounds):
            return None
    return f"{subject} may change the optimum of this {name}, and {reason}"


__getattr__ = moved.submodules(__name__)
