"""Counting the states that a model `contains`, and the actions in their `action_range`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exact.engine.successors import Box
from inv_envs._checking.checking import ensure_checked, stepper
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import ModelError

_SAMPLE = 65_536
"""A larger box is counted on this many of its states, which are the same every time."""

_RANGES = 2_000
"""The most states whose `action_range` is counted."""

_POWERS = (1, 3, 9, 27)
"""A capped total leaves only a corner of the box. So a field is drawn as a power of a uniform
number, which favours its low end, and each state is weighted by how unlikely it was."""


class Census(NamedTuple):
    states: int
    pairs: int


def census(model: Model) -> Census:
    """How many states exist, and how many state-action pairs. Nothing is compiled or followed."""
    box = math.prod(field.size for field in model.state_fields)
    actions = action_count(model)
    if type(model).contains is Model.contains and not has_masks(model):
        return Census(box, box * actions)
    ensure_checked(model)
    states, shares = _sample(model, box)
    shares = shares * (model.contains(states) & ~model.is_terminal(states))
    if not shares.any():  # they are rarer than the sample can show, so take an upper bound
        count = math.ceil(Fraction(3 * len(_POWERS) * box, _SAMPLE))
        return Census(count, count * actions)
    count = min(max(round(Fraction(shares.sum()) * box), 1), box)
    if not has_masks(model):
        return Census(count, count * actions)
    # One draw from each of equal strata. If there are few states, that is each state once.
    strata = min(count, _RANGES)
    draws = (np.arange(strata) + np.random.default_rng(0).uniform(0.01, 0.99, strata)) / strata
    drawn = states[np.cumsum(shares).searchsorted(draws * shares.sum())]
    return Census(count, count * sum(_open_counts(model, drawn)) // strata)


def action_count(model: Model) -> int:
    return math.prod(field.size for field in model.action_fields)


def has_masks(model: Model) -> bool:
    return type(model).action_range is not Model.action_range


def _sample(model: Model, count: int) -> tuple[Ints, Floats]:
    """States of the box, and the share of the box that each stands for."""
    box = Box(model)
    if count <= _SAMPLE:
        return box.states(np.arange(count)), np.full(count, 1 / count)
    uniform = np.random.default_rng(0).random((_SAMPLE, len(box.sizes)))
    steps = np.floor(uniform ** np.resize(_POWERS, (_SAMPLE, 1)) * box.sizes)
    steps = np.minimum(steps, box.sizes - 1)
    with np.errstate(divide="ignore", over="ignore"):
        top = np.log((steps + 1) / box.sizes)
        width = np.log1p(-1 / (steps + 1))
        # How much likelier each power makes a state than a uniform draw does.
        odds = [(-np.exp(top / p) * np.expm1(width / p) * box.sizes).prod(axis=1) for p in _POWERS]
    states = np.minimum(steps.astype(np.int64), box.sizes - 1) + box.low
    return states, 1 / (_SAMPLE * np.mean(odds, axis=0))


def _open_counts(model: Model, states: Ints) -> Iterator[int]:
    """How many actions each state has."""
    action_range = stepper(model).action_range
    fields = model.action_fields
    for state in states.tolist():
        try:
            ends = zip(fields, *action_range(tuple(state)), strict=True)
        except ModelError:  # no policy need reach this state
            yield 1
            continue
        widths = (min(high, field.high) - max(low, field.low) + 1 for field, low, high in ends)
        yield math.prod(max(int(width), 1) for width in widths)
