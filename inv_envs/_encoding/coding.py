"""An `Encoding` for the copies of a vector env, in compiled loops."""

import contextlib
import struct
from itertools import chain
from typing import Any

import numpy as np

from inv_envs._encoding.encoding import Encoding
from inv_envs._encoding.lookup import PAGE_BITS, Lookup, Rows
from inv_envs._loops.batch import action_ranges
from inv_envs._loops.spans import copy_span
from inv_envs.arrays import Bools, Floats, Ints, Point
from inv_envs.jit import compiled

_BINS = 2048
"""A continuous action starts its search among the edges from one of this many equal bins."""

_FLOATS = np.dtype(np.float32), np.dtype(np.float64)


class BatchEncoding:
    """Gives what `encoding` gives, in a fraction of the time."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding = encoding
        layout = encoding.action
        self._shapes = [(len(layout.columns),), *([()] if len(layout.columns) == 1 else [])]
        self._columns, self._low = tuple(layout.columns), tuple(layout.low.tolist())
        if encoding.actions == "continuous" and encoding.edges is not None:
            self._edges, self._guide, self._shifts = _edge_tables(encoding.edges, self._low)
        if encoding.normalize:
            self._lookup = Lookup.of(encoding.model)
            fields = encoding.model.state_fields
            self._scaling = (
                tuple(int(field.present) for field in fields),
                tuple(float(field.origin) for field in fields),
                tuple(float(field.typical) for field in fields),
            )

    def observe(self, states: Ints) -> np.ndarray:
        """The observations of whole states, as a new array."""
        if not self.encoding.normalize:
            layout = self.encoding.state
            return states.copy() if len(layout.columns) == layout.width else layout.shown(states)
        lookup = self._lookup
        groups: list[Any] = []
        for table in (lookup.indicators, lookup.own):
            numbers = np.empty(len(states), dtype=np.int64)
            found = _find_rows(
                states, lookup.low, lookup.high, table.first, table.strides, table.filled,
                PAGE_BITS, numbers,
            )  # fmt: skip
            if found == _OUTSIDE:
                return self.encoding.observe(states)
            if found == _FILLED or table.cover(states):
                groups += table.rows, numbers
            else:
                groups += table.function(states), np.arange(len(states))
        observations = np.empty((len(states), len(lookup.features.low)), dtype=np.float32)
        _assemble(states, *self._scaling, *groups, observations)  # type: ignore[call-arg]
        return observations

    def decode(self, actions: Any) -> Ints:
        """The whole actions for env actions. `Batch.step` checks the range of discrete ones."""
        encoding, layout = self.encoding, self.encoding.action
        try:
            given = _as_array(actions, "d" if encoding.actions == "continuous" else "q")
        except (ValueError, TypeError):
            return encoding.decode(actions)
        kind, shape = given.dtype.kind, given.shape[1:] if given.ndim else None
        if encoding.actions == "discrete" and kind == "i" and shape in self._shapes:
            rows = given.reshape(len(given), len(self._columns))
            return rows if len(self._columns) == layout.width else layout.filled(rows)
        if encoding.actions == "flat" and kind == "i" and shape == ():
            whole = np.zeros((len(given), layout.width), dtype=np.int64)
            numbers = np.ascontiguousarray(given, np.int64)
            if _unravel(numbers, self._columns, self._low, layout.sizes, whole):
                return whole
        is_searchable = encoding.actions == "continuous" and encoding.edges is not None
        if is_searchable and given.dtype in _FLOATS and shape in self._shapes:
            whole = np.zeros((len(given), layout.width), dtype=np.int64)
            rows = np.ascontiguousarray(given).reshape(len(given), len(self._columns))
            if _search(rows, self._columns, self._edges, self._guide, self._shifts, whole):
                return whole
        return encoding.decode(given)  # takes every form, and explains what is wrong with one

    def masks(self, states: Ints) -> Bools:
        """The action mask of each whole state, in sb3-contrib's form."""
        self.encoding.require_masks()
        sizes, is_flat = self.encoding.action.sizes, self.encoding.actions == "flat"
        masks = np.zeros((len(states), self.encoding.mask_length), dtype=bool)
        lowest, highest = action_ranges(self.encoding.model, states)
        mark = _mark_boxes if is_flat else _mark_spans
        mark(lowest, highest, self._columns, self._low, sizes, masks)
        return masks


def _as_array(actions: Any, code: str) -> np.ndarray:
    """`np.asarray`, but several times faster on lists whose numbers suit this `struct` code."""
    if type(actions) is list and actions:
        entries, shape = actions, [len(actions)]
        with contextlib.suppress(struct.error, TypeError, ValueError):
            if type(actions[0]) in (list, tuple):
                (width,) = set(map(len, actions))
                entries, shape = [*chain.from_iterable(actions)], [*shape, width]
            if type(entries[0] if entries else None) in (int, float):
                packed = bytearray(struct.pack(f"{len(entries)}{code}", *entries))
                return np.frombuffer(packed, np.float64 if code == "d" else np.int64).reshape(shape)
    return np.asarray(actions)


def _edge_tables(edges: list[Floats], low: Point) -> tuple[Floats, np.ndarray, Point]:
    """The fields' edges end to end, each bin's first edge, and what makes a position a value."""
    firsts = np.cumsum([0] + [len(field) + 1 for field in edges[:-1]])
    starts = np.linspace(-1, 1, _BINS + 1) - 1e-9  # early, since binning may round upwards
    guide = [field.searchsorted(starts) for field in edges] + firsts[:, None]
    joined = np.concatenate([np.append(field, np.inf) for field in edges])
    return joined, guide.astype(np.uint16), tuple((low - firsts).tolist())


_FILLED, _UNFILLED, _OUTSIDE = range(3)


@compiled
def _find_rows(
    states: Ints, low: Point, high: Point, first: int, strides: Point, filled: Bools,
    page_bits: int, numbers: Ints,
) -> int:  # fmt: skip
    """Put each state's row of a `Table` in `numbers`, and say whether all of them can be read."""
    outside: Any = 0  # gets a sign bit from any value beyond either end
    for i in range(len(states)):
        number: Any = first
        for j in range(len(low)):
            value = states.flat[i * len(low) + j]
            outside |= (value - low[j]) | (high[j] - value)
            number += value * strides[j]
        numbers[i] = number
    if outside < 0:
        return _OUTSIDE
    if not len(filled):
        return _UNFILLED
    if len(filled) == 1:
        return _FILLED if filled[0] else _UNFILLED
    for number in numbers:
        if not filled[np.uint64(number >> page_bits)]:
            return _UNFILLED
    return _FILLED


@compiled
def _assemble(
    states: Ints, present: Point, origin: Any, scale: Any,
    indicators: Rows, indicator_rows: Ints, own: Rows, own_rows: Ints, observations: Rows,
) -> None:  # fmt: skip
    width, own_width, indicator_width = observations.shape[1], own.shape[1], indicators.shape[1]
    for i in range(len(states)):
        at = i * width
        for j in range(len(present)):
            if present[j]:
                observations.flat[at] = (states.flat[i * len(present) + j] - origin[j]) / scale[j]
                at += 1
        if indicator_width:
            copy_span(
                observations, at, indicators, indicator_rows[i] * indicator_width, indicator_width
            )
    # This table can be far larger than the cache. In so short a loop, the waits for memory overlap.
    for j in range(own_width):
        for i in range(len(states)):
            value = own.flat[own_rows[i] * own_width + j]
            observations.flat[(i + 1) * width - own_width + j] = value


@compiled
def _unravel(numbers: Ints, columns: Point, low: Point, sizes: Point, whole: Ints) -> bool:
    """Flat actions as whole ones. False if one is out of range."""
    width = whole.shape[1]
    for i in range(len(numbers)):
        rest = np.uint64(numbers[i])  # a negative number becomes one that is too large
        for j in range(len(sizes) - 1, 0, -1):
            above = rest // np.uint64(sizes[j])
            whole.flat[i * width + columns[j]] = (
                low[j] + np.int64(rest) - np.int64(above) * sizes[j]
            )
            rest = above
        if rest >= np.uint64(sizes[0]):
            return False
        whole.flat[i * width + columns[0]] = low[0] + np.int64(rest)
    return True


@compiled
def _search(
    given: Floats, columns: Point, edges: Floats, guide: np.ndarray, shifts: Point, whole: Ints
) -> bool:
    """Continuous actions as whole ones, by counting the edges below each. False if one is NaN."""
    width, are_numbers = whole.shape[1], True
    for j in range(len(columns)):
        column, shift = columns[j], shifts[j]
        for i in range(len(given)):
            value: Any = np.float64(given.flat[i * len(columns) + j])
            are_numbers &= value == value
            value = value if value > -1.0 else -1.0
            value = value if value < 1.0 else 1.0
            found = np.uint64(guide[j, np.uint32((value + 1.0) * (_BINS / 2))])
            found += np.uint64(edges[found] <= value)  # the likely step, without a branch
            while edges[found] <= value:
                found += np.uint64(1)
            whole.flat[i * width + column] = np.int64(found) + shift
    return are_numbers


@compiled
def _mark_spans(
    lowest: Ints, highest: Ints, columns: Point, low: Point, sizes: Point, masks: Bools
) -> None:
    """Discrete masks: the fields side by side, each with one span of allowed values."""
    allowed = np.ones(max(sizes), dtype=np.bool_)
    for i in range(len(masks)):
        at = i * masks.shape[1]
        for j in range(len(sizes)):
            start = max(lowest[i, columns[j]] - low[j], 0)
            stop = min(highest[i, columns[j]] - low[j] + 1, sizes[j])
            copy_span(masks, at + start, allowed, 0, max(stop - start, 0))
            at += sizes[j]


@compiled
def _mark_boxes(
    lowest: Ints, highest: Ints, columns: Point, low: Point, sizes: Point, masks: Bools
) -> None:
    """Flat masks: mark the box's first corner, then repeat what is marked along each field."""
    for i in range(len(masks)):
        corner, is_empty = 0, False
        for j in range(len(sizes)):
            start = max(lowest[i, columns[j]] - low[j], 0)
            is_empty |= min(highest[i, columns[j]] - low[j] + 1, sizes[j]) <= start
            corner = corner * sizes[j] + start
        if is_empty:
            continue
        corner += i * masks.shape[1]
        masks.flat[corner], marked, stride = True, 1, 1
        for j in range(len(sizes) - 1, -1, -1):
            start = max(lowest[i, columns[j]] - low[j], 0)
            count, done = min(highest[i, columns[j]] - low[j] + 1, sizes[j]) - start, 1
            while done < count:
                more = min(done, count - done)
                copy_span(
                    masks, corner + done * stride, masks, corner, (more - 1) * stride + marked
                )
                done += more
            marked, stride = (count - 1) * stride + marked, stride * sizes[j]
