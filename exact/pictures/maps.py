"""The numbers behind the pictures: a policy's decisions and regret over a grid of states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from exact.engine._rules import Lottery, Rule
from exact.engine.successors import Box
from exact.registry import solver_of
from exact.visits import View, Visits
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.errors import InputError

TAIL = 0.002
"""The share of the visits that may fall beyond each end of an axis."""

FEWEST_CELLS, MOST_CELLS = 10, 160


@dataclass(frozen=True)
class Axis:
    """The values of one state field that a map shows, evenly spaced."""

    column: int
    field: Field
    values: Ints

    @property
    def stride(self) -> int:
        return int(self.values[1] - self.values[0]) if len(self.values) > 1 else 1

    @property
    def edges(self) -> Floats:
        """The cells' borders in the paper's units; a labelled field stays in steps."""
        steps = np.append(self.values, self.values[-1] + self.stride) - 0.5
        return steps if self.field.labels else self.field.real(steps)

    def between(self, first: int, last: int) -> "Axis":
        return Axis(self.column, self.field, self.values[first : last + 1])

    def cells(self, states: Ints) -> Ints:
        return (states[:, self.column] - self.values[0]) // self.stride


class Grid:
    """The states of a view, cropped to where the given policies go. Arrays are indexed [x, y].

    Decisions are read with the other fields held at `fixed`. Visits and regret are summed over
    those that are quantities, but not over a category such as a stage, which can change what the
    axes mean.
    """

    def __init__(self, model: Model, view: View, visited: Sequence[Visits]) -> None:
        self.model, self.view = model, view
        fields = model.state_fields
        names = [field.name for field in fields]
        columns = [names.index(name) for name in (view.x, view.y) if name is not None]
        point = [(view.where or {}).get(field.name, _resting(field)) for field in fields]
        others = [j for j, field in enumerate(fields) if j not in columns and field.size > 1]
        self.fixed = {names[j]: fields[j].show(point[j]) for j in others}
        self.categories = {j: point[j] for j in others if fields[j].labels}

        own = [visits[self._in_category(visits)] for visits in visited]
        visited = own if own[0].weights.any() else visited
        self._lay_out([Axis(j, fields[j], _window(fields[j], j, visited)) for j in columns], point)
        if self.exists.any():  # drop the margins in which the model has no state
            cells = np.nonzero(self.exists.reshape(self.shape))
            pairs = zip(self.axes, cells, strict=True)
            self._lay_out([axis.between(kept.min(), kept.max()) for axis, kept in pairs], point)

    def _lay_out(self, axes: list[Axis], point: list[int]) -> None:
        self.axes, self.shape = axes, tuple(len(axis.values) for axis in axes)
        self.states: Ints = np.tile(np.array(point), (math.prod(self.shape), 1))
        mesh = np.meshgrid(*(axis.values for axis in axes), indexing="ij")
        for axis, values in zip(axes, mesh, strict=True):
            self.states[:, axis.column] = values.ravel()
        self.exists = self.model.contains(self.states) & ~self.model.is_terminal(self.states)

    def decisions(self, rule: Rule, visits: Visits) -> Floats:
        """The view's quantity in each cell, averaged over a randomised policy's choices.

        A policy need not answer in states that it never reaches. If it refuses, those are NaN.
        """
        asked = self.exists
        try:
            found = self._decide(rule, asked)
        except (InputError, LookupError):
            box, asked = Box(self.model), asked.copy()
            asked[asked] = np.isin(box.keys(self.states[asked]), box.keys(visits.states))
            found = self._decide(rule, asked)
        cells = np.full(len(asked), np.nan)
        cells[asked] = found
        return cells.reshape(self.shape)

    def total(self, visits: Visits, amounts: Floats) -> Floats:
        """Each cell's sum of one amount per visit."""
        cells = np.array([axis.cells(visits.states) for axis in self.axes])
        inside = ((cells >= 0) & (cells < np.array(self.shape)[:, None])).all(axis=0)
        inside &= self._in_category(visits)
        flat = np.ravel_multi_index(tuple(cells[:, inside]), self.shape)
        totals = np.bincount(flat, amounts[inside], len(self.states))
        return totals.astype(float).reshape(self.shape)

    def _in_category(self, visits: Visits) -> Any:
        values = visits.states[:, list(self.categories)]
        return (values == list(self.categories.values())).all(axis=1)

    def _decide(self, rule: Rule, asked: Bools) -> Any:
        states = self.states[asked]
        if len(states) == 0:
            return np.nan
        owners, actions, probs = Lottery.of(rule(states))
        quantity = np.asarray(self.view.decision(states[owners], actions), dtype=float)
        return np.bincount(owners, probs * quantity, len(states))


def views_of(model: Model, visits: Visits) -> list[View]:
    """The model's own views, or else one for each action field."""
    own = solver_of(model).views
    return _generic_views(model, visits) if own is None else own(model)


def _generic_views(model: Model, visits: Visits) -> list[View]:
    """Over the clock and the widest fields, with the others at their most visited values."""
    fields = model.state_fields
    varying = [field for field in fields if field.size > 1] or [fields[0]]
    x, y, *_ = [f.name for f in sorted(varying, key=lambda f: (not f.clock, -f.size))] + [None]
    where = {}
    if len(visits.states):
        rest = [j for j, field in enumerate(fields) if field.name not in (x, y)]
        points, which = np.unique(visits.states[:, rest], axis=0, return_inverse=True)
        commonest = points[np.bincount(which.ravel(), visits.weights).argmax()]
        where = {fields[j].name: int(value) for j, value in zip(rest, commonest, strict=True)}

    def view(column: int, field: Field) -> View:
        def decision(states: Ints, actions: Ints) -> Any:
            return actions[:, column] if field.labels else field.real(actions[:, column])

        return View(field.name, str(x), y, decision, where)

    return [view(j, field) for j, field in enumerate(model.action_fields) if field.present][:3]


def _resting(field: Field) -> int:
    """Where a field stays if a view does not say: a clock at the start, others at their origin."""
    return field.high if field.clock else min(max(field.origin, field.low), field.high)


def _window(field: Field, column: int, visited: Sequence[Visits]) -> Ints:
    """The values that matter. The first policy sets them; a later one can at most triple them."""
    low, high = field.low + field.clock, field.high
    found = [_span(visits.states[:, column], visits.weights) for visits in visited]
    spans = [span for span in found if span] or [(_resting(field), _resting(field))]
    if not (field.clock or field.labels):
        first, last = spans[0]
        width = max(last - first, FEWEST_CELLS, int(field.typical) if field.scale else 0)
        first = max(min(span[0] for span in spans), first - width)
        last = min(max(span[1] for span in spans), last + width)
        width = max(width, last - first) * 5 // 4
        first = max(low, min((first + last - width + 1) // 2, high - width))
        low, high = first, min(high, first + width)
    return np.arange(low, high + 1, (high - low) // MOST_CELLS + 1)


def _span(values: Ints, weights: Floats) -> tuple[int, int] | None:
    if not weights.sum() > 0:
        return None
    order = np.argsort(values)
    shares = np.cumsum(weights[order]) / weights.sum()
    first, last = values[order][np.searchsorted(shares, [TAIL, 1 - TAIL])]
    return int(first), int(last)
