"""Compiled wrappers for a user's step, which keep a bad result from reaching a loop.

A wrapper cannot build a message, so it notes the first faulty step in `guard_fault` and returns
something harmless. Python then repeats that step, and says what is wrong.
"""

# Compiled functions are typed by numba, not by annotations.
# mypy: disable-error-code="no-untyped-def"

import functools
import weakref
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from inv_envs._checking.checked_step import Guarded
from inv_envs._compiler.intrinsics import as_floats, as_ints
from inv_envs.arrays import Ints, Point
from inv_envs.jit import jitable, with_item

_IN_USE: weakref.WeakValueDictionary[int, Guarded] = weakref.WeakValueDictionary()


def limits_of(guarded: Guarded, shapes: Any) -> dict[str, Any]:
    """What the wrappers read from the stand-in for `self`, beside the model's own attributes."""
    _IN_USE[id(guarded)] = guarded
    fields = guarded.model.state_fields
    return {
        "guard_low": tuple(float(field.low) for field in fields),
        "guard_high": tuple(float(field.high) for field in fields),
        "guard_laws": int(guarded.model.noise_count),
        "guard_fault": np.zeros(1 + sum(map(len, shapes)), dtype=np.int64),
        "guard_handle": id(guarded),
    }


def faulty_step(fault: Ints, shapes: Any) -> list[Point]:
    """The state, action and noise that a wrapper noted."""
    parts = np.split(fault[1:], np.cumsum([len(shapes.state), len(shapes.action)]))
    return [tuple(part.tolist()) for part in parts]


def compiled(
    methods: dict[str, Any], shapes: Any, info_count: int, options: dict[str, Any]
) -> dict[str, Any]:
    """Wrap a model's compiled methods."""
    step, choose_law, ends = (methods[n] for n in ("transition", "noise_index", "action_range"))
    like_state, like_action = (0.0,) * len(shapes.state), (0.0,) * len(shapes.action)
    like_info, no_noise = (0.0,) * max(info_count, 1), shapes.noise

    def transition(model, state, action, noise):
        result = step(model, state, action, noise)
        after, reward = _floats(result[0], like_state), float(result[1])
        info = _floats(result[2], like_info)
        fits = len(result[0]) == len(state) and np.isfinite(reward)
        for j in range(len(state)):
            value = after[j]
            fits &= (model.guard_low[j] <= value) & (value <= model.guard_high[j])
            fits &= value == np.floor(value)
        if fits:
            return as_ints(after), reward, info
        _note(model.guard_fault, state + action + noise)
        return state, 0.0, info

    def noise_index(model, state, action):
        number = choose_law(model, state, action)
        if 0 <= number < model.guard_laws and number == np.int64(number):
            return np.int64(number)
        _note(model.guard_fault, state + action + no_noise)
        return np.int64(0)

    def action_range(model, state):
        found = ends(model, state)
        return as_ints(_floats(found[0], like_action)), as_ints(_floats(found[1], like_action))

    inline = numba.njit(forceinline=True, **options)
    return {f.__name__: inline(f) for f in (transition, noise_index, action_range)}


@functools.cache
def in_python(shapes: Any, info_count: int) -> dict[str, Any]:
    """Methods for compiled loops that call the model's own, in Python."""
    state_type, action_type = numba.typeof(shapes.state), numba.typeof(shapes.action)
    info_type = types.UniTuple(types.float64, max(info_count, 1))

    def transition(model, state, action, noise):
        handle = model.guard_handle
        with numba.objmode(after=state_type, reward="float64", info=info_type):
            after, reward, info = _transition(handle, state, action, noise)
        return after, reward, info

    def noise_index(model, state, action):
        handle = model.guard_handle
        with numba.objmode(number="int64"):
            number = _call(handle, "noise_index", state, action)
        return number  # noqa: RET504

    def action_range(model, state):
        handle = model.guard_handle
        with numba.objmode(low=action_type, high=action_type):
            low, high = _call(handle, "action_range", state)
        return low, high

    return {f.__name__: numba.njit(f) for f in (transition, noise_index, action_range)}


def _call(handle: int, method: str, *points: Point) -> Any:
    return getattr(_IN_USE[handle], method)(*[tuple(map(int, point)) for point in points])


def _transition(handle: int, state: Point, action: Point, noise: Point) -> Any:
    after, reward, info = _call(handle, "transition", state, action, noise)
    return after, reward, info or (0.0,)


@jitable
def _note(fault, values):
    if not fault[0]:
        fault[0] = 1
        for j in range(len(values)):
            fault[1 + j] = values[j]


def _floats(values, like):
    """A tuple, list or array of numbers as a tuple of floats, cut or padded to be as `like`."""


@overload(_floats, jit_options={"forceinline": True})  # it allocates if its caller may
def _compiled_floats(values, like):
    def from_sequence(values, like):
        for j in range(min(len(values), len(like))):
            like = with_item(like, j, float(values[j]))
        return like

    if isinstance(values, types.NoneType):
        return lambda values, like: like
    if not isinstance(values, types.BaseTuple):
        return from_sequence
    if max(len(values), 1) == len(like):
        return lambda values, like: as_floats(values)
    cut = numba.njit(from_sequence)
    return lambda values, like: cut(as_floats(values), like)
