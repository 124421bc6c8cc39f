"""The bounds of a model: those that its solver lists, and its keywords with `truncates=True`."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from exact.bounds import Bound
from exact.engine._rules import as_actions
from exact.engine.successors import Successors, _Stepper
from exact.registry import solver_of
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints
from inv_envs.checks import Number, Quantity
from inv_envs.errors import InputError


def bounds_of(model: Model) -> list[Bound]:
    """Every bound. A solver that lists a keyword knows more about it than `param` does."""
    listed = solver_of(model).bounds(model)
    known = {bound.keyword for bound in listed}
    return [*listed, *(b for b in declared_bounds(model) if b.keyword not in known)]


def declared_bounds(model: Model) -> list[Bound]:
    """A bound for each keyword that truncates. None, or a value at its limit, cannot be widened."""
    bounds = []
    for field in dataclasses.fields(model):
        value = model.keywords()[field.name] if field.metadata.get("truncates") else None
        if value is not None:
            wider = _doubled(value, field.metadata["check"].innermost(), model)
            binds = functools.partial(_meets, model, {field.name: wider})
            bounds.append(Bound(field.name, binds, None if wider == value else wider))
    return bounds


def _doubled(value: Any, check: Number, model: Model) -> Any:
    """Twice as far from 0, and at least a step, but no further than the check allows."""
    if isinstance(value, list):
        return [_doubled(entry, check, model) for entry in value]
    step = getattr(model, "unit", 1) if isinstance(check, Quantity) else 1
    lowest = -math.inf if check.at_least is None else check.at_least
    highest = math.inf if check.at_most is None else check.at_most
    wider = 2 * value or (step if highest > 0 else -step)
    return min(max(wider, lowest), highest)


def _meets(model: Model, keywords: dict[str, Any], states: Ints, actions: Ints) -> Floats:
    """The chance that more room changes each step, or the step with one unit more or less.

    A policy that orders exactly up to the bound is never cut, yet the bound may be what stops it.
    The answer is NaN if the wider model is not valid, or has other fields.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            wide = model.replace(**keywords)
    except InputError:
        return np.full(len(states), np.nan)
    if not _holds(wide, model):
        return np.full(len(states), np.nan)
    steppers = _Stepper(model), _Stepper(wide)
    for stepper in steppers:  # so that their keys and their chunks match
        stepper.box = steppers[1].box
        stepper.chunk = min(one.chunk for one in steppers)
    units = np.eye(actions.shape[1], dtype=np.int64)
    changes = []
    for shift in (0, *units, *-units):
        steps = (_steps(stepper, states, actions + shift) for stepper in steppers)
        changes.append(np.concatenate([_distance(model, *two) for two in zip(*steps, strict=True)]))
    return np.max(changes, axis=0)


def _holds(wide: Model, model: Model) -> bool:
    """Whether a model has the same fields as another, and none that is narrower."""
    outer, inner = ((*one.state_fields, *one.action_fields) for one in (wide, model))
    return len(outer) == len(inner) and all(
        big.low <= small.low and small.high <= big.high and big.origin == small.origin
        for big, small in zip(outer, inner, strict=True)
    )


def _steps(stepper: _Stepper, states: Ints, actions: Ints) -> Iterator[Successors]:
    actions = as_actions(stepper.model, states, *actions.T)
    return stepper.map(lambda found, _: found, states, np.arange(len(states)), actions)


def _distance(model: Model, one: Successors, other: Successors) -> Floats:
    """The probability that moves between two laws of the next state, or the change of reward."""
    keys, columns = np.unique(np.append(one.keys, other.keys), return_inverse=True)
    shape = len(one.rewards), len(keys) + 1
    first = sparse.csr_array((one.weights, columns[: len(one.keys)], one.first), shape)
    second = sparse.csr_array((other.weights, columns[len(one.keys) :], other.first), shape)
    moved = abs(first - second).sum(axis=1) / (2 * model.criterion.discount)
    return np.clip(np.abs(one.rewards - other.rewards) / model.reward_scale, moved, 1.0)
