"""One step ahead: the expected reward and the next states of state-action pairs."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from exact.engine.numbering import scramble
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

CHUNK = 1_000_000
"""The most successors that are held at once."""

_ROWS = 65_536
"""The states that are decoded at once, since decoding makes two copies of them."""


class Box:
    """Names each state by one integer, its key: its position in the box of the state fields."""

    def __init__(self, model: Model) -> None:
        self.low = np.array([field.low for field in model.state_fields])
        self.sizes = np.array([field.size for field in model.state_fields])
        if math.prod(self.sizes.tolist()) >= 2**63:
            raise TooLargeError(f"There are too many states to number. {model.size_advice}")

    def keys(self, states: Ints) -> Ints:
        return np.ravel_multi_index(tuple((states - self.low).T), self.sizes)  # type: ignore[return-value]

    def states(self, keys: Ints) -> Ints:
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
    code, box = Compiled.of(model), Box(model)
    if "noise" not in vars(code) and not can_tabulate(model):
        raise TooLargeError(f"The noise has too many outcomes to enumerate. {model.size_advice}")
    widest = int(np.diff(code.noise.first).max())
    clock = -1 if model.clock is None else model.clock
    chunk = max(CHUNK // widest, 1)
    for begin in range(0, len(states), chunk):
        here, chosen = (
            np.array(x[begin : begin + chunk], np.int64, order="C") for x in (states, actions)
        )
        rewards, signatures = np.empty(len(here)), np.empty(len(here), dtype=np.int64)
        first = np.zeros(len(here) + 1, dtype=np.int64)
        keys, weights = np.empty(len(here) * widest, dtype=np.int64), np.empty(len(here) * widest)
        found = Successors(rewards, first, keys, weights, signatures)
        stray = code.run_pinned(
            _expand, code.noise, box.low, box.sizes, clock, float(model.criterion.discount), here,
            chosen, found, weights.view(np.uint64),
        )  # fmt: skip
        if stray >= 0:
            raise InputError(
                f"From state {here[stray].tolist()}, action {chosen[stray].tolist()} takes "
                f"{type(model).__name__} outside its state fields, or gives no finite reward."
            )
        yield found._replace(keys=keys[: first[-1]], weights=weights[: first[-1]])


def _expand(
    model: Any, shapes: Shapes, noise: Laws, low: Ints, sizes: Ints, clock: int, discount: float,
    states: Ints, actions: Ints, found: Successors, weight_bits: Any,
) -> int:  # fmt: skip
    """Fill `found`. Returns the first pair on which the model misbehaves, or -1."""
    end = 0
    for i in range(len(states)):
        state, action = row(states, i, shapes.state), row(actions, i, shapes.action)
        law, begin, expected = noise_index(model, state, action), end, 0.0
        if not 0 <= law < len(noise.first) - 1:
            return i
        for k in range(noise.first[law], noise.first[law + 1]):
            result = transition(model, state, action, row(noise.outcomes, k, shapes.noise))
            after, weight, key = as_ints(result[0]), noise.probs[k], 0
            expected += weight * result[1]
            for j in range(len(shapes.state)):
                if not 0 <= after[j] - low[j] < sizes[j]:
                    return i
                key = key * sizes[j] + after[j] - low[j]
            if clock >= 0 and after[clock] == 0:
                continue
            if clock < 0 or after[clock] != state[clock]:
                weight *= discount
            if end > begin and found.keys[end - 1] == key:
                found.weights[end - 1] += weight
            else:
                found.keys[end], found.weights[end] = key, weight
                end += 1
        if not np.isfinite(expected):
            return i
        signature = np.uint64(1)
        for k in range(begin, end):
            signature = scramble(scramble(signature + np.uint64(found.keys[k])) ^ weight_bits[k])
        found.rewards[i], found.first[i + 1] = expected, end
        found.signatures[i] = np.int64(signature)
    return -1
