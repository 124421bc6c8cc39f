"""Many episodes of one model, stepped by one compiled loop."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from inv_envs._checking.checking import ensure_checked
from inv_envs._compiler.editing import editable
from inv_envs._compiler.intrinsics import as_floats, as_ints, pcg64_advance, pcg64_states
from inv_envs._loops.binding import (
    Compiled,
    Laws,
    Shapes,
    action_range,
    noise_index,
    row,
    transition,
)
from inv_envs._loops.counting import METERS, charge
from inv_envs._model.model import Model, derived
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.jit import compiled, jitable

NEVER = 2**62

_PADDING = 8
"""Spare entries in each row of `info`. Rows a power of two apart would share cache sets."""


class Batch:
    """`size` independent episodes in the model's own terms: whole states, and money.

    Each has its own PCG64 stream, and draws from it exactly as a single env with that seed would.
    """

    def __init__(self, model: Model, size: int, time_limit: int | None = None) -> None:
        ensure_checked(model)  # and not at each step, since that reads every table of a user's
        self.model = model
        self.size = size
        self.time_limit = time_limit
        self.states = np.zeros((size, len(model.state_fields)), dtype=np.int64)
        self.ended = np.zeros(size, dtype=bool)
        self._elapsed = np.zeros(size, dtype=np.int64)
        self._streams = np.zeros((size, 4), dtype=np.uint64)
        self._action_ends = np.array([[f.low, f.high] for f in model.action_fields]).T.copy()
        self._drawn = np.zeros(size, dtype=np.uint64)
        self._no_info = np.empty((0, size))

    def seed(self, seeds: Iterable[int | None], which: Any = slice(None)) -> None:
        """Give the episodes `which` new streams, one for each seed."""
        self._streams[which] = pcg64_states(seeds)

    def restart(self, which: Bools) -> None:
        """Begin a new episode wherever `which` is true."""
        start = derived(self.model, Compiled).start
        _restart(start, which, self.states, self._elapsed, self._streams)
        self.ended[which] = False

    def place(self, which: Bools, states: Ints) -> None:
        """Begin a new episode from given whole states wherever `which` is true. Draws nothing."""
        self.states[which] = states
        self._elapsed[which] = 0
        self.ended[which] = False

    def step(self, actions: Ints, with_info: bool = False) -> tuple[Floats, Bools, Bools, Floats]:
        """Step each running episode, and restart each ended one with a reward of 0.

        Returns the rewards, terminations, truncations, and one row for each of `info_names`.
        Raises `IndexError`, having changed nothing, if an action is outside its fields.
        """
        model, size = self.model, self.size
        actions = np.ascontiguousarray(actions, np.int64)
        if actions.shape != (size, self._action_ends.shape[1]):
            raise ValueError(f"actions must be {size} whole actions, not of shape {actions.shape}.")
        if METERS:
            charge(size - int(np.count_nonzero(self.ended)))
        code = derived(model, Compiled)
        rewards = np.empty(size)
        terminated, truncated = np.empty(size, bool), np.empty(size, bool)
        info = np.empty((len(model.info_names), size + _PADDING)) if with_info else self._no_info
        clock = -1 if model.clock is None else model.clock
        if not code.run_pinned(
            _step, code.noise, code.start, clock, self.time_limit or NEVER, self._action_ends,
            actions, self.states, self.ended, self._elapsed, self._streams, self._drawn,
            rewards, terminated, truncated, info,
        ):  # fmt: skip
            raise IndexError("An action is outside its fields.")
        return rewards, terminated, truncated, info[:, :size] if with_info else info


def action_ranges(model: Model, states: Ints) -> tuple[Ints, Ints]:
    """The lowest and the highest whole action of the model's `action_range`, for each state."""
    fields = model.action_fields
    lowest, highest = np.empty((2, len(states), len(fields)), dtype=np.int64)
    if type(model).action_range is Model.action_range:
        for column, field in enumerate(fields):
            lowest[:, column], highest[:, column] = field.low, field.high
    else:
        states = np.ascontiguousarray(states, np.int64)
        derived(model, Compiled).run_pinned(_action_ranges, states, lowest, highest)
    return lowest, highest


@jitable
def _draw(laws: Laws, law: int, streams: Any, i: Any) -> Any:
    """The row of an outcome of a law, by inversion of the next number of stream i."""
    high, low = pcg64_advance(streams[i, 0], streams[i, 1], streams[i, 2], streams[i, 3])
    streams[i, 0], streams[i, 1] = high, low
    folded, turn = high ^ low, high >> np.uint64(58)
    bits = (folded >> turn) | (folded << ((np.uint64(64) - turn) & np.uint64(63)))
    uniform = np.int64(bits >> np.uint64(11)) * 2.0**-53
    found = np.uint64(laws.guide[law, np.uint32(uniform * laws.guide.shape[1])])
    found += np.uint64(laws.thresholds[found] <= uniform)  # the likely step, without a branch
    while laws.thresholds[found] <= uniform:
        found += np.uint64(1)
    return found


@compiled
def _restart(start: Laws, which: Bools, states: Ints, elapsed: Ints, streams: Any) -> None:
    for i in range(len(which)):
        if which[i]:
            drawn = _draw(start, 0, streams, i)
            for column in range(states.shape[1]):
                states[i, column] = start.outcomes[drawn, column]
            elapsed[i] = 0


def _step(
    model: Any, shapes: Shapes, noise: Laws, start: Laws, clock: int, time_limit: int,
    action_ends: Ints, actions: Ints, states: Ints, ended: Bools, elapsed: Ints, streams: Any,
    drawn: Any, rewards: Floats, terminated: Bools, truncated: Bools, info: Floats,
) -> bool:  # fmt: skip
    outside = 0  # gets a sign bit from any action beyond either end
    low, high = row(action_ends, 0, shapes.action), row(action_ends, 1, shapes.action)
    for i in range(len(states)):
        action = row(actions, i, shapes.action)
        for j in range(len(action)):
            outside |= (action[j] - low[j]) | (high[j] - action[j])
    if outside < 0:
        return False

    # Short loops are faster than one long one: the processor overlaps several episodes' work.
    for i in range(len(states)):
        if ended[i]:
            drawn[i] = _draw(start, 0, streams, i)
        else:
            state, action = row(states, i, shapes.state), row(actions, i, shapes.action)
            drawn[i] = _draw(noise, noise_index(model, state, action), streams, i)

    for i in range(len(states)):
        if ended[i]:
            after = row(start.outcomes, drawn[i], shapes.state)
            rewards[i], elapsed[i] = 0.0, 0
            for j in range(len(info)):
                info[j, i] = 0.0
        else:
            state, action = row(states, i, shapes.state), row(actions, i, shapes.action)
            result = transition(model, state, action, row(noise.outcomes, drawn[i], shapes.noise))
            after, rewards[i] = as_ints(result[0]), result[1]
            elapsed[i] += 1
            if len(info):
                details = as_floats(result[2])
                for j in range(len(details)):
                    if j < len(info):
                        info[j, i] = details[j]
        entries = editable(after)  # a loop reads these far faster than a long tuple
        for j in range(len(after)):
            states.flat[i * len(shapes.state) + j] = entries[j]

    for i in range(len(states)):
        terminated[i] = clock >= 0 and states[i, clock] == 0
        truncated[i] = elapsed[i] >= time_limit
        ended[i] = terminated[i] | truncated[i]
    return True


def _action_ranges(model: Any, shapes: Shapes, states: Ints, lowest: Ints, highest: Ints) -> None:
    for i in range(len(states)):
        ends = action_range(model, row(states, i, shapes.state))
        low, high = as_ints(ends[0]), as_ints(ends[1])
        for j in range(len(low)):
            lowest[i, j], highest[i, j] = low[j], high[j]
