"""The worth of actions, summed over the noise. No state needs a number."""

from collections.abc import Callable
from typing import Any

import numpy as np

from exact.engine.successors import CHUNK, _Stepper
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints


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
    stepper = _Stepper(model, CHUNK)
    worth = np.zeros(len(states))
    begin = 0
    for found, rows in stepper.map(lambda *parts: parts, states, np.arange(len(states)), actions):
        count = len(found.rewards)
        worth[begin : begin + count] = found.rewards
        if len(found.keys):
            owners = begin + np.repeat(np.arange(count), np.diff(found.first))
            after = rows if len(rows) else stepper.box.states(found.keys)
            later = found.weights * values(after)
            if discount is not None:
                later *= discount / discounts(model, states[owners], after)
            np.add.at(worth, owners, later)
        begin += count
    return worth


def discounts(model: Model, before: Ints, after: Ints) -> Any:
    """The criterion's discount on each of these steps. With a clock, it applies when that ticks."""
    if model.clock is None:
        return model.criterion.discount
    return np.where(before[:, model.clock] != after[:, model.clock], model.criterion.discount, 1.0)
