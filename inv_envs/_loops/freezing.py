"""Compiling a user's function as it is written: with plain helpers, lists and `np.clip`."""

from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from inv_envs._compiler.blame import PACKAGES
from inv_envs._compiler.dependencies import closure, function_in, package_of, reads


def freeze(function: FunctionType, **options: Any) -> Any:
    """`numba.njit` of a copy of a function, in which each of the user's helpers is such a copy.

    numba never compiles one function twice, so only copies see a constant that has changed.
    """
    helpers = closure([function], into_the_suite=False)
    users = [function, *(helper for helper in helpers if package_of(helper) not in PACKAGES)]
    copies = {original: _copy(original) for original in users}
    frozen = {original: numba.njit(**options)(copy) for original, copy in copies.items()}
    for original, copy in copies.items():
        copy.__globals__.setdefault("tuple", _tuple)
        cells = dict(zip(copy.__code__.co_freevars, copy.__closure__ or (), strict=True))
        for read in reads(original):
            value, (first, *attributes) = read.value(), read.path
            stand_in = _stand_in(value, frozen)
            if stand_in is value:
                continue
            if first in cells:
                cells[first].cell_contents = _with(cells[first].cell_contents, attributes, stand_in)
            else:
                copy.__globals__[first] = _with(copy.__globals__[first], attributes, stand_in)
    return frozen[function]


def _copy(function: FunctionType) -> FunctionType:
    cells = tuple(CellType(cell.cell_contents) for cell in function.__closure__ or ())
    names = dict(function.__globals__)
    return FunctionType(function.__code__, names, None, function.__defaults__, cells)


def _stand_in(value: Any, frozen: dict[FunctionType, Any]) -> Any:
    if value is np.clip:
        return _clip
    if isinstance(value, list) and all(isinstance(entry, int | float) for entry in value):
        return tuple(np.array(value).tolist())  # of one type, so that a variable can index it
    return frozen.get(function_in(value), value)  # type: ignore[arg-type]


def _with(value: Any, attributes: list[str], stand_in: Any) -> Any:
    """`value`, with what its attributes lead to replaced. A module or class is copied first."""
    if not attributes or not isinstance(value, ModuleType | type):
        return stand_in
    copy = ModuleType(value.__name__)
    vars(copy).update(vars(value))
    setattr(copy, attributes[0], _with(getattr(value, attributes[0]), attributes[1:], stand_in))
    return copy


def _clip(value: Any, low: Any, high: Any) -> Any:
    """`np.clip`, which numba compiles for arrays alone."""


def _tuple(values: Any) -> Any:
    """`tuple`. Compiled code must know a tuple's length beforehand, so a list stands in for it."""


@overload(_clip)
def _compiled_clip(value, low, high):  # type: ignore[no-untyped-def]
    if isinstance(value, types.Array):
        return lambda value, low, high: np.clip(value, low, high)
    if isinstance(high, types.NoneType):
        return lambda value, low, high: max(value, low)
    if isinstance(low, types.NoneType):
        return lambda value, low, high: min(value, high)
    return lambda value, low, high: min(max(value, low), high)


@overload(_tuple)
def _compiled_tuple(values):  # type: ignore[no-untyped-def]
    if isinstance(values, types.BaseTuple):
        return lambda values: values
    return lambda values: list(values)
