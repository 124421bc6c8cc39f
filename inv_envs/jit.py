"""Compiling with numba: the two decorators, and the helpers that transitions may call."""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.core.caching import IndexDataCacheFile
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import overload, register_jitable

from inv_envs.arrays import Point

T = TypeVar("T")
N = TypeVar("N", int, float)
F = TypeVar("F", bound=Callable[..., Any])

NO_ALLOCATION: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
"""Options for code that allocates nothing. Reference counting would triple a step's time."""

_JITABLE: set[Callable[..., Any]] = set()
_DAMAGED = (OSError, EOFError, pickle.UnpicklingError)


def jitable(function: F) -> F:
    """Mark a scalar helper that is called both from Python and from compiled code."""
    _JITABLE.add(function)
    return register_jitable(forceinline=True, **NO_ALLOCATION)(function)


def compiled(function: F) -> F:
    """Compile a loop over arrays on its first call, and keep the result on disk."""
    return compile_cached(function, fingerprint(function), error_model="numpy")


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


def with_item(point: Point, index: int, value: int) -> Point:
    """A copy of a tuple with one entry replaced, for states whose length varies by instance."""
    entries = list(point)
    entries[index] = value
    return tuple(entries)


@overload(with_item, jit_options={"forceinline": True, **NO_ALLOCATION})
def _compiled_with_item(point, index, value):  # type: ignore[no-untyped-def]
    return lambda point, index, value: tuple_setitem(point, index, value)


def with_helpers(function: Any) -> Iterator[Any]:
    """A function, and every `jitable` or `compiled` function that it calls at any depth."""
    found = [function]
    for current in found:
        yield current
        for name in current.__code__.co_names:
            helper = current.__globals__.get(name)
            is_compiled = hasattr(helper, "py_func")
            helper = helper.py_func if is_compiled else helper
            if isinstance(helper, FunctionType) and helper not in found:
                found += [helper] if is_compiled or helper in _JITABLE else []


def fingerprint(*functions: Any, extra: str = "") -> str:
    """A digest of the source that functions depend on. numba watches only a function's own file."""
    files = {helper.__code__.co_filename for f in functions for helper in with_helpers(f)}
    digests = sorted(_file_digest(file) for file in {*files, __file__})
    return hashlib.sha256("".join([*digests, extra]).encode()).hexdigest()[:16]


def compile_cached(function: Any, tag: str, **options: Any) -> Any:
    """`numba.njit` with a disk cache of its own for each `tag`, or none if nothing is writable."""
    function.__qualname__ = f"{function.__name__}_{tag}"
    dispatcher = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError, AttributeError):  # no cache folder, or no JIT
        dispatcher.enable_caching()
        dispatcher._cache._cache_file.__class__ = _CheckedCacheFile
    return dispatcher


class _CheckedCacheFile(IndexDataCacheFile):
    """A cache whose faults cost only a compilation.

    numba numbers its cache files without a lock, so two processes that compile two signatures at
    once can file one's code under the other's key. Storing the key with the code exposes that.
    """

    def save(self, key: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk
            super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        with contextlib.suppress(*_DAMAGED):
            stored = super().load(key)
            return stored[1] if stored is not None and stored[0] == key else None
        return None

    def _load_index(self) -> Any:
        with contextlib.suppress(*_DAMAGED):
            return super()._load_index()
        return {}


@functools.cache
def _file_digest(file: str) -> str:
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    except OSError:  # code typed at a prompt
        return file
