"""One step ahead: the expected reward and the next states of state-action pairs."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from exact.engine.numbering import scramble
from exact.engine.threads import _in_order
from inv_envs._compiler.intrinsics import as_ints
from inv_envs._loops.binding import (
    Compiled,
    Laws,
    Shapes,
    can_tabulate,
    noise_index,
    row,
    transition,
)
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError, TooLargeError

_T = TypeVar("_T")

CHUNK = 1_000_000
"""The most successors that `successors` gives at once."""

_THREAD_CHUNK = 131_072
"""The successors that a thread works on at once, which fit in its cache."""

_GOLDEN = 0x9E3779B97F4A7C15
"""2**64 over the golden ratio, whose multiples spread small keys over all 64 bits."""

_ROWS = 65_536
"""The states that are decoded at once, since decoding makes two copies of them."""


class Box:
    """Names each state by one integer, its key: its position in the box of the state fields.

    In a box of 2**63 states or more, the key is a hash, from which the state cannot be found
    again. Among a million states, the chance that any two share one is 3e-8.
    """

    _is_hashed = False  # for the pickles of earlier releases

    def __init__(self, model: Model) -> None:
        sizes = [field.size for field in model.state_fields]
        self.low = np.array([field.low for field in model.state_fields])
        self.sizes = np.array(sizes)
        self._advice = model.size_advice
        self._is_hashed = math.prod(sizes) >= 2**63
        self._span = 0 if self._is_hashed else math.prod(sizes)
        if self._is_hashed:
            self._strides = np.random.default_rng(0).integers(-(2**63), 2**63, len(sizes)) | 1
        else:
            self._strides = np.array([math.prod(sizes[j + 1 :]) for j in range(len(sizes))])

    def keys(self, states: Ints) -> Ints:
        if self._is_hashed:
            return (states - self.low) @ self._strides
        return np.ravel_multi_index(tuple((states - self.low).T), self.sizes)  # type: ignore[return-value]

    def states(self, keys: Ints) -> Ints:
        if self._is_hashed:
            raise TooLargeError(f"There are too many states to number. {self._advice}")
        states = np.empty((len(keys), len(self.low)), dtype=np.int64)
        for begin in range(0, len(keys), _ROWS):
            digits = np.unravel_index(keys[begin : begin + _ROWS], self.sizes)
            np.add(np.column_stack(digits), self.low, out=states[begin : begin + _ROWS])
        return states


class Successors(NamedTuple):
    """Pair i earns `rewards[i]` and moves to `keys[first[i] : first[i + 1]]`.

    `weights` are probabilities times the step's discount. Terminal states are left out.
    """

    rewards: Floats
    first: Ints
    keys: Ints
    weights: Floats
    signatures: Ints
    """A 64-bit hash of each pair's keys and weights."""


def successors(model: Model, states: Ints, actions: Ints) -> Iterator[Successors]:
    """The successors of non-terminal state-action pairs, in order, a chunk of pairs at a time."""
    stepper = _Stepper(model, CHUNK)
    return stepper.map(lambda found, _: found, states, np.arange(len(states)), actions)


class _Stepper:
    """Finds the successors of one model's pairs, on every core."""

    def __init__(self, model: Model, chunk: int = _THREAD_CHUNK) -> None:
        self.model = model
        self.box = Box(model)
        self._code = Compiled.of(model)
        if "noise" not in vars(self._code) and not can_tabulate(model):
            raise TooLargeError(
                f"The noise has too many outcomes to enumerate. {model.size_advice}"
            )
        self.widest = int(np.diff(self._code.noise.first).max())
        self.chunk = max(chunk // self.widest, 1)
        self._clock = -1 if model.clock is None else model.clock
        self._discount = float(model.criterion.discount)

    def map(
        self, then: Callable[[Successors, Ints], _T], states: Ints, owners: Ints, actions: Ints
    ) -> Iterator[_T]:
        """`then(successors, rows)` for each chunk of the pairs `states[owners]` and `actions`.

        `then` runs on several threads. If the box is hashed, `rows` has the state of each key.
        """
        given = states, owners, actions
        states, owners, actions = (np.require(array, np.int64, ["C", "W"]) for array in given)

        def task(begin: int) -> _T:
            part = slice(begin, begin + self.chunk)
            return then(*self._step(states, owners[part], actions[part]))

        if len(owners) > self.chunk:
            self._step(states, owners[:0], actions[:0])  # compile once, and not in each thread
        work = 0 if self._code.runs_as_python else 20 * len(owners) * self.widest
        return _in_order(task, range(0, len(owners), self.chunk), work)

    def _step(self, states: Ints, owners: Ints, actions: Ints) -> tuple[Successors, Ints]:
        box, code = self.box, self._code
        room = len(owners) * self.widest
        first = np.zeros(len(owners) + 1, dtype=np.int64)
        keys = np.empty(room, dtype=np.int64)
        weights = np.empty(room)
        signatures = np.empty(len(owners), dtype=np.int64)
        found = Successors(np.empty(len(owners)), first, keys, weights, signatures)
        rows = np.empty((room if box._is_hashed else 0, len(box.low)), dtype=np.int64)
        stray = code.run_pinned(
            _expand, code.noise, box.low, box.sizes, box._strides, self._clock, self._discount,
            states, owners, actions, found, weights.view(np.uint64), rows,
        )  # fmt: skip
        if stray >= 0:
            raise InputError(
                f"From state {states[owners[stray]].tolist()}, action {actions[stray].tolist()} "
                f"takes {type(self.model).__name__} outside its state fields, or gives no finite "
                "reward."
            )
        used = slice(first[-1])
        return found._replace(keys=keys[used], weights=weights[used]), rows[used]


def _expand(
    model: Any, shapes: Shapes, noise: Laws, lows: Ints, box_sizes: Ints, box_strides: Ints,
    clock: int, discount: float, states: Ints, owners: Ints, actions: Ints, found: Successors,
    weight_bits: Any, rows: Ints,
) -> int:  # fmt: skip
    """Fill `found`, and `rows` if it has any. Returns the first pair that goes wrong, or -1."""
    low = row(lows, 0, shapes.state)
    sizes = row(box_sizes, 0, shapes.state)
    strides = row(box_strides, 0, shapes.state)
    keys, weights = found.keys, found.weights
    end = np.uint64(0)  # unsigned, so that no index is checked for a sign
    one = np.uint64(1)
    for i in range(len(owners)):
        state, action = row(states, owners[i], shapes.state), row(actions, i, shapes.action)
        law = noise_index(model, state, action)
        if not 0 <= law < len(noise.first) - 1:
            return i
        begin = end
        expected = 0.0
        is_outside: Any = False
        for k in range(np.uint64(noise.first[law]), np.uint64(noise.first[law + 1])):
            result = transition(model, state, action, row(noise.outcomes, k, shapes.noise))
            after = as_ints(result[0])
            weight = noise.probs[k]
            expected += weight * result[1]
            key = 0
            for j in range(len(shapes.state)):
                is_outside |= np.uint64(after[j] - low[j]) >= np.uint64(sizes[j])
                key += strides[j] * (after[j] - low[j])
            if clock >= 0 and after[clock] == 0:
                continue
            if clock < 0 or after[clock] != state[clock]:
                weight *= discount
            if end > begin and keys[end - one] == key:
                weights[end - one] += weight
                continue
            keys[end] = key
            weights[end] = weight
            if len(rows):
                for j in range(len(shapes.state)):
                    rows[end, j] = after[j]
            end += one
        if is_outside or not np.isfinite(expected):
            return i
        signature = one
        for k in range(begin, end):
            signature += scramble(np.uint64(keys[k]) * np.uint64(_GOLDEN) + weight_bits[k])
        found.rewards[i] = expected
        found.first[i + 1] = end
        found.signatures[i] = np.int64(signature)
    return -1


vars(_expand)["nogil"] = True
