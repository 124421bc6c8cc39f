"""An `Encoding` for one state or action at a time, in plain Python.

NumPy takes about a microsecond for each operation, and a whole step should take only a few.
"""

import math
import struct
from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache
from operator import index
from typing import Any

import numpy as np
from numpy import array, empty, ndarray

from inv_envs._checking.checking import stepper
from inv_envs._encoding.encoding import Encoding
from inv_envs._encoding.lookup import Lookup
from inv_envs._model.model import Model
from inv_envs.arrays import Bools, Point

MASK_BYTES = 2**24
"""The most memory that one env spends on remembering masks by state, and again by range."""

_INT64 = np.dtype(np.int64)
_INTEGER = np.integer
_LISTS = (list, tuple)
_NUMBERS = (int, np.integer, np.floating)


class ScalarEncoding:
    """Gives what `encoding` gives for a batch of one.

    Attributes:
        observe: From a whole state to its observation, as a new array.
        decode: From an env action to the model's whole action. Raises `InputError`.
        mask: From a whole state to its action mask, which the caller must not change.
    """

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._model = encoding, encoding.model
        state, action = encoding.state, encoding.action

        self.observe: Callable[[Point], np.ndarray] = _as_array(state.width)
        if encoding.normalize:
            self._lookup = Lookup.of(self._model)
            self.observe = self._features
        elif len(state.columns) < state.width:
            self._state_columns = np.array(state.columns)
            self.observe = self._present_fields

        self._width = len(action.fields)
        self._ends = [(i, field.low, field.high) for i, field in enumerate(action.fields)]
        self._absent = [column for column in range(action.width) if column not in action.columns]
        self.decode: Callable[[Any], Point] = self._any_action
        if encoding.actions == "flat":
            self._count = math.prod(action.sizes)
            self._digits = [(f.low, f.size) for f in reversed(self._model.action_fields)]
            self.decode = self._flat
        elif encoding.actions == "discrete":
            self.decode = self._discrete
        elif encoding.edges is not None:
            self._edges = [(i, low, encoding.edges[i].tolist()) for i, low, _ in self._ends]
            self.decode = self._continuous

        self._action_range = stepper(self._model).action_range
        remember = lru_cache(MASK_BYTES // (encoding.mask_length + 400))
        self._mask_of_range = remember(self._new_mask)  # many states share a range
        self.mask: Callable[[Point], Bools] = remember(self._mask_of_state)
        if type(self._model).action_range is Model.action_range:
            fields = self._model.action_fields
            whole_range = tuple(f.low for f in fields), tuple(f.high for f in fields)
            self.mask = lambda state: self._mask_of_range(*whole_range)

    def _present_fields(self, state: Point) -> np.ndarray:
        return array(state, _INT64)[self._state_columns]

    def _features(self, state: Point) -> np.ndarray:
        return self._lookup.observation(state).copy()

    def _any_action(self, action: Any) -> Point:
        """The slow way, which takes every form of action and explains what is wrong with one."""
        return tuple(self._encoding.decode([action])[0].tolist())

    def _discrete(self, action: Any) -> Point:
        values = action.tolist() if type(action) is ndarray and action.ndim else _as_list(action)
        if len(values) != self._width:
            return self._any_action(action)
        for position, low, high in self._ends:
            value = values[position]
            if type(value) is not int:
                if not isinstance(value, _INTEGER):
                    return self._any_action(action)
                value = values[position] = index(value)
            if value < low or value > high:
                return self._any_action(action)
        for column in self._absent:
            values.insert(column, 0)
        return tuple(values)

    def _continuous(self, action: Any) -> Point:
        values = action.tolist() if type(action) is ndarray and action.ndim else _as_list(action)
        if len(values) != self._width:
            return self._any_action(action)
        for position, low, edges in self._edges:
            value = values[position]
            if type(value) is not float:
                if not isinstance(value, _NUMBERS):
                    return self._any_action(action)
                value = float(value)
            if value != value:
                return self._any_action(action)
            values[position] = low + bisect_right(edges, value)
        for column in self._absent:
            values.insert(column, 0)
        return tuple(values)

    def _flat(self, action: Any) -> Point:
        try:
            number = index(action[0] if type(action) is list and len(action) == 1 else action)
        except TypeError:
            return self._any_action(action)
        if not 0 <= number < self._count:
            return self._any_action(action)
        decision = []
        for low, size in self._digits:
            decision.append(low + number % size)
            number //= size
        decision.reverse()
        return tuple(decision)

    def _mask_of_state(self, state: Point) -> Bools:
        return self._mask_of_range(*self._action_range(state))

    def _new_mask(self, lowest: Point, highest: Point) -> Bools:
        encoding, layout = self._encoding, self._encoding.action
        encoding.require_masks()
        spans = [
            slice(max(int(lowest[i]) - field.low, 0), max(int(highest[i]) - field.low + 1, 0))
            for i, field in zip(layout.columns, layout.fields, strict=True)
        ]
        if encoding.actions == "flat":
            mask = np.zeros(layout.sizes, dtype=bool)
            mask[tuple(spans)] = True
            return mask.ravel()
        mask, start = np.zeros(encoding.mask_length, dtype=bool), 0
        for span, size in zip(spans, layout.sizes, strict=True):
            mask[start + span.start : start + min(span.stop, size)] = True
            start += size
        return mask


def _as_array(length: int) -> Callable[[Point], np.ndarray]:
    """Does what `np.array` does to a state, and sooner the longer it is."""
    write = struct.Struct(f"{length}q").pack_into

    def as_array(state: Point) -> np.ndarray:
        observation: Any = empty(length, _INT64)
        write(observation, 0, *state)
        return observation

    return as_array


def _as_list(action: Any) -> list[Any]:
    """The entries of a list or a tuple, as a new list. Anything else is one entry."""
    if isinstance(action, _LISTS):
        return [*action]
    return [action[()] if type(action) is ndarray else action]
