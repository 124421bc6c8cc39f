"""Listing the actions within `action_range`, and checking that those outside it are no better."""

import numpy as np

from exact.engine._census import action_count
from exact.engine._rules import Lottery, every_action
from exact.engine._walk import Walk
from exact.engine.successors import Successors
from inv_envs._loops.batch import action_ranges
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints
from inv_envs.jit import NO_ALLOCATION, compiled

_CHECKED = 1_000_000
"""The outcomes on which masked actions are tried: all of a small model's, or else a sample."""


def open_actions(model: Model, states: Ints, masked: bool = True) -> Lottery:
    """Each state's actions within its `action_range`, in the order of the flat encoding."""
    low = np.array([field.low for field in model.action_fields])
    high = np.array([field.high for field in model.action_fields])
    lowest, highest = action_ranges(model, states)
    is_whole = (np.maximum(lowest, low) > np.minimum(highest, high)) | (not masked)
    lowest = np.where(is_whole, low, np.maximum(lowest, low))
    highest = np.where(is_whole, high, np.minimum(highest, high))
    counts = (highest - lowest + 1).prod(axis=1)
    owners = np.repeat(np.arange(len(states)), counts)
    actions = np.empty((len(owners), len(low)), dtype=np.int64)
    _count_through(lowest, highest, counts, actions)
    return Lottery(owners, actions, np.broadcast_to(1.0, len(owners)))


def better_if_unmasked(walk: Walk, values: Floats, worths: Floats) -> list[int] | None:
    """A state in which some action beats the best open one, or leads where no open one does."""
    model = walk.model
    most = max(_CHECKED // walk.stepper.widest, 1)
    if action_count(model) <= most:
        actions = every_action(model)
    else:
        rng = np.random.default_rng(0)
        columns = [rng.integers(field.low, field.high + 1, most) for field in model.action_fields]
        actions = np.column_stack(columns)
    tried = np.linspace(0, len(walk) - 1, min(most // len(actions), len(walk))).astype(np.int64)
    states = walk.states(tried)
    owners = np.repeat(np.arange(len(states)), len(actions))

    def worth(found: Successors, _: Ints) -> Floats:
        targets = walk.numbering.find(found.keys)
        later = np.where(targets < 0, np.inf, found.weights * values[targets])
        pairs = np.repeat(np.arange(len(found.rewards)), np.diff(found.first))
        return found.rewards + np.bincount(pairs, later, len(found.rewards))

    chunks = walk.stepper.map(worth, states, owners, np.tile(actions, (len(states), 1)))
    margin = 1e-11 * (np.abs(worths).max() + np.abs(values).max())
    better = owners[np.concatenate(list(chunks)) > worths[tried][owners] + margin]
    return states[better[0]].tolist() if len(better) else None


@compiled(**NO_ALLOCATION)
def _count_through(lowest: Ints, highest: Ints, counts: Ints, actions: Ints) -> None:
    """Fill `actions` with every point of each row's range, as an odometer would."""
    place = 0
    for i in range(len(counts)):
        for k in range(counts[i]):
            carries = k > 0
            for j in range(actions.shape[1] - 1, -1, -1):
                value = actions[place - 1, j] + carries if k > 0 else lowest[i, j]
                carries = value > highest[i, j]
                actions[place, j] = lowest[i, j] if carries else value
            place += 1
