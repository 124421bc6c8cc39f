"""Compiling with numba: the two decorators, and the helpers that transitions may call."""

import functools
import typing
import weakref
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

from inv_envs._compiler.dependencies import closure, digest, state_of
from inv_envs._compiler.internals import NO_COUNTING, keep_on_disk, tuple_setitem
from inv_envs._compiler.notice import CompilingNotice
from inv_envs.arrays import Point
from inv_envs.moved import submodules

T = TypeVar("T")
N = TypeVar("N", int, float)
F = TypeVar("F", bound=Callable[..., Any])

NO_ALLOCATION: dict[str, Any] = {**NO_COUNTING, "error_model": "numpy"}
"""Options for code that allocates nothing. Reference counting would triple a step's time."""

_INLINED: dict[str, Any] = {
    **NO_ALLOCATION,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
"""Options for a function that only compiled code calls, and so needs no wrapper for Python or C."""

_FIRST_STATES: weakref.WeakKeyDictionary[FunctionType, str] = weakref.WeakKeyDictionary()

event.register("numba:compile", CompilingNotice())


def jitable(function: F) -> F:
    """Mark a scalar helper that is called both from Python and from compiled code."""
    return register_jitable(**_INLINED)(function)


@typing.overload
def compiled(function: F, **options: Any) -> F: ...
@typing.overload
def compiled(function: None = None, **options: Any) -> Callable[[F], F]: ...
def compiled(function: Any = None, **options: Any) -> Any:
    """Compile a loop over arrays on its first call, and keep the result on disk.

    Write `@compiled`, or give options of `numba.njit`, as in `@compiled(parallel=True)` or
    `@compiled(nogil=True)`. One function may be compiled under several sets of options.

    As always with numba, a process keeps the values that outside constants had at the first call.
    Pass what may change as an argument.
    """
    if function is None:
        return functools.partial(compiled, **options)
    return compile_cached(function, "", **{"error_model": "numpy", **options})


def compiles_as(implementation: Callable[..., Any]) -> Callable[[F], F]:
    """Give a Python function another body for compiled code, as `numba.extending.overload` does.

    The cache's key then covers that body too. `implementation` takes the types of the arguments,
    and returns the function to compile.
    """

    def mark(function: F) -> F:
        overload(function, jit_options=_INLINED)(implementation)
        vars(function)["compiles_as"] = implementation
        return function

    return mark


@jitable
def at(values: Sequence[T], index: int) -> T:
    """An entry of a keyword that holds one value for all periods or classes, or one for each."""
    return values[index] if len(values) > 1 else values[0]


@jitable
def smaller(one: N, other: N) -> N:
    """`min` of two numbers. In Python the builtin takes three times as long."""
    return other if other < one else one


@jitable
def larger(one: N, other: N) -> N:
    """`max` of two numbers, likewise."""
    return other if other > one else one


def _compiled_with_item(point, index, value):  # type: ignore[no-untyped-def]
    return lambda point, index, value: tuple_setitem(point, index, value)


@compiles_as(_compiled_with_item)
def with_item(point: Point, index: int, value: int) -> Point:
    """A copy of a tuple with one entry replaced, for states whose length varies by instance."""
    entries = list(point)
    entries[index] = value
    return tuple(entries)


def compile_cached(function: Any, tag: str, **options: Any) -> Any:
    """`numba.njit` with a disk cache of its own for each `tag`, or none if nothing is writable."""
    if numba.config.DISABLE_JIT:
        return np.errstate(over="ignore")(function)  # hashes and random numbers wrap on purpose
    parts = function.__code__, function.__globals__, None, function.__defaults__
    copy = functools.update_wrapper(FunctionType(*parts, function.__closure__), function)
    copy.__qualname__ = f"{function.__name__}_{digest([tag, options])}"
    dispatcher = numba.njit(**{"no_cfunc_wrapper": True, **options})(copy)
    keep_on_disk(dispatcher, functools.partial(_version, copy))
    return dispatcher


def _version(function: Any) -> str | None:
    """The key of a function's machine code, or None if a part of it has changed in this process.

    numba compiles a helper once, so the code might then hold either the old value or the new.
    """
    states = {helper: state_of(helper) for helper in closure([function])}
    if any(_FIRST_STATES.setdefault(helper, state) != state for helper, state in states.items()):
        return None
    return digest([*states.values(), NO_ALLOCATION])


__getattr__ = submodules(__name__)
