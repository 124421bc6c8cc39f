"""Normalised observations, looked up in tables that fill as the episodes need them.

A model's `features` is NumPy code, which takes about as long for one state as for a thousand. So a
new state has a whole page of its neighbours computed with it, and later steps only copy rows.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from operator import mul
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from inv_envs._checking.checking import is_trusted
from inv_envs._encoding.features import Features
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs.arrays import Ints, Point

Rows = NDArray[np.float32]

PAGE_BITS = 11
PAGE = 1 << PAGE_BITS
"""The states that are computed together."""

MAX_ENTRIES = 2**25
"""A larger table is not kept. This one would take 134 MB if every page were visited."""

MAX_REMEMBERED = 2**16
"""The most whole observations that single envs remember for one model: about 30 MB."""

_IN_USE: "WeakValueDictionary[Model | int, Lookup]" = WeakValueDictionary()


class Table:
    """A function of some of a state's fields, with one row for each combination of their values.

    Args:
        function: From whole states to their rows.
        fields: Those that the function reads, by their position in a state.
        corner: A whole state, which supplies the other fields.

    Attributes:
        rows: The row of a state is number `first + strides @ state`, once its page is filled.
        filled: Which pages are. Empty if no table is kept, and every row must be computed.
    """

    def __init__(
        self, function: Callable[[Ints], Rows], fields: Mapping[int, Field], corner: Point
    ) -> None:
        width = function(np.array([corner])).shape[1]
        if not width:  # one empty row serves every state, however many there are
            fields = {}
        self.function, self._fields, self._corner = function, fields, corner
        count = math.prod(field.size for field in fields.values())
        if count * width > MAX_ENTRIES:
            count, fields = 0, {}
        strides, stride = [0] * len(corner), 1
        for column in reversed(list(fields)):
            strides[column], stride = stride, stride * fields[column].size
        self.strides = tuple(strides)
        self.first = -sum(strides[column] * field.low for column, field in fields.items())
        self.rows = np.empty((count, width), dtype=np.float32)  # takes memory only when written
        self.filled = np.zeros(-(-count // PAGE), dtype=bool)

    def row(self, state: Point) -> Rows:
        """The row of a state that lies within its fields."""
        number = self.first + sum(map(mul, state, self.strides))
        if len(self.filled) and (self.filled[number // PAGE] or self._fill(number // PAGE)):
            return self.rows[number]
        return self.function(np.array([state]))[0]

    def cover(self, states: Ints) -> bool:
        """Fill the pages of states that lie within their fields. False if no table is kept."""
        if not len(self.filled):
            return False
        pages = (self.first + states @ self.strides) // PAGE
        return all(map(self._fill, set(pages[~self.filled[pages]].tolist())))

    def _fill(self, page: int) -> bool:
        numbers = np.arange(page * PAGE, min((page + 1) * PAGE, len(self.rows)))
        states = np.tile(self._corner, (len(numbers), 1))
        for column, field in self._fields.items():
            states[:, column] = field.low + numbers // self.strides[column] % field.size
        try:
            with np.errstate(all="ignore"):
                self.rows[page * PAGE : (page + 1) * PAGE] = self.function(states)
        except Exception:
            # A page holds states that never occur, and a model may fail on those. Do without the
            # table: a fault in a state that does occur is then raised when its row is computed.
            self.filled = self.filled[:0]
            return False
        self.filled[page] = True
        return True


class Lookup:
    """The tables behind one model's `Features`. Get it with `Lookup.of(model)`.

    Attributes:
        low, high: The ends of the state's fields.
        indicators, own: The tables of the second and the third group of features.
        observation: From a whole state within the fields to its observation, which the caller
            must not change.
    """

    def __init__(self, model: Model) -> None:
        self.features = features = Features(model)
        fields = dict(enumerate(model.state_fields))
        self.low = tuple(field.low for field in fields.values())
        self.high = tuple(field.high for field in fields.values())
        self.indicators = Table(features.indicators, features.indicated, self.high)
        self.own = Table(features.own, fields, self.high)
        scalings = features.columns, features.origin.tolist(), features.scale.tolist()
        self._scalings = list(zip(*scalings, strict=True))
        self._width = len(features.low)
        self.observation = lru_cache(MAX_REMEMBERED)(self._assemble)

    @classmethod
    def of(cls, model: Model) -> "Lookup":
        """The tables that a model's envs share, for as long as one of those exists.

        Equal built-in models share them too. A user's `features` may read more than the keywords.
        """
        key = model if is_trusted(type(model)) else id(model)
        return _IN_USE.get(key) or _IN_USE.setdefault(key, cls(model))

    @staticmethod
    def forget() -> None:
        """Make the next env of each model start with empty tables, to time how they fill."""
        _IN_USE.clear()

    def _assemble(self, state: Point) -> Rows:
        scaled = [(state[column] - origin) / scale for column, origin, scale in self._scalings]
        indicators = self.indicators.row(state)
        observation, own_start = np.empty(self._width, np.float32), len(scaled) + len(indicators)
        observation[: len(scaled)] = scaled
        observation[len(scaled) : own_start] = indicators
        observation[own_start:] = self.own.row(state)
        return observation
