"""The worth of actions, summed over the noise. No state needs a number."""

from collections.abc import Callable
from typing import Any

import numpy as np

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
from inv_envs.errors import TooLargeError

CHUNK = 1_000_000
"""The most numbers that the next states may take at once."""


def look_ahead(
    model: Model,
    states: Ints,
    actions: Ints,
    values: Callable[[Ints], Floats],
    discount: float | None = None,
) -> Floats:
    """Each action's expected reward, plus the discounted `values` of the states that follow.

    A `discount` applies to every step, in place of the criterion's.
    """
    code = Compiled.of(model)
    if "noise" not in vars(code) and not can_tabulate(model):
        raise TooLargeError(f"The noise has too many outcomes to enumerate. {model.size_advice}")
    widest = int(np.diff(code.noise.first).max())
    chunk = max(CHUNK // (widest * states.shape[1]), 1)
    worth = np.zeros(len(states))
    for begin in range(0, len(states), chunk):
        part = slice(begin, begin + chunk)
        here = np.array(states[part], np.int64, order="C")
        chosen = np.array(actions[part], np.int64, order="C")
        room = len(here) * widest
        owners = np.empty(room, dtype=np.int64)
        after = np.empty((room, states.shape[1]), dtype=np.int64)
        probs = np.empty(room)
        count = code.bind(_follow)(code.noise, here, chosen, worth[part], owners, after, probs)
        running = np.flatnonzero(~model.is_terminal(after[:count]))
        if len(running):
            owners, after = owners[running], after[running]
            factors = discounts(model, here[owners], after) if discount is None else discount
            weights = probs[running] * factors
            worth[part] += np.bincount(owners, weights * values(after), len(here))
    return worth


def discounts(model: Model, before: Ints, after: Ints) -> Any:
    """The criterion's discount on each of these steps. With a clock, it applies when that ticks."""
    if model.clock is None:
        return model.criterion.discount
    return np.where(before[:, model.clock] != after[:, model.clock], model.criterion.discount, 1.0)


def _follow(
    model: Any, shapes: Shapes, noise: Laws, states: Ints, actions: Ints, rewards: Floats,
    owners: Ints, after: Ints, probs: Floats,
) -> int:  # fmt: skip
    """Fill the last four arrays, merging neighbours with one next state. Returns the rows used."""
    end = 0
    for i in range(len(states)):
        state, action = row(states, i, shapes.state), row(actions, i, shapes.action)
        law = noise_index(model, state, action)
        for k in range(noise.first[law], noise.first[law + 1]):
            result = transition(model, state, action, row(noise.outcomes, k, shapes.noise))
            rewards[i] += noise.probs[k] * result[1]
            following = as_ints(result[0])
            is_repeat = k > noise.first[law]
            for j in range(len(shapes.state)):
                after[end, j] = following[j]
                is_repeat = is_repeat and after[end - 1, j] == following[j]
            if is_repeat:
                probs[end - 1] += noise.probs[k]
            else:
                owners[end] = i
                probs[end] = noise.probs[k]
                end += 1
    return end
