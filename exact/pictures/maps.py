"""The numbers behind the pictures: a policy's decisions and regret over a grid of states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from exact.engine._rules import Lottery, Rule
from exact.pictures._views import generic_views, over
from exact.registry import solver_of
from exact.visits import View, Visits
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints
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
        """The cells' borders on the page."""
        return self.places(np.append(self.values, self.values[-1] + self.stride) - 0.5)

    def places(self, steps: Any) -> Any:
        """Values in the paper's units. Time counts up from 1, and a category stays in steps."""
        if self.field.clock:
            return self.field.high + 1 - steps
        return steps if self.field.labels else self.field.real(steps)

    def words(self, value: int) -> tuple[str, str]:
        """The axis's name, and one of its values."""
        return _held_at(self.field, value)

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
        # A horizon of one period would make a map of one column.
        columns = [j for j in columns if not (fields[j].clock and fields[j].high == 1)] or columns
        point = [(view.where or {}).get(field.name, _resting(field)) for field in fields]
        others = [j for j, f in enumerate(fields) if j not in columns and f.size - f.clock > 1]
        self.fixed = dict(_held_at(fields[j], point[j]) for j in others)
        self._held = {j: point[j] for j in others}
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

    def decisions(self, rule: Rule, visits: Visits | None = None) -> Floats:
        """The view's quantity in each cell, averaged over a randomised policy's choices.

        A policy need not answer in states that it never reaches. If it refuses, those are NaN.
        `visits` is not needed, and is taken only for older callers.
        """
        cells = np.full(len(self.states), np.nan)
        if self.exists.any():
            cells[self.exists] = self._decide(rule, self.states[self.exists])
        return cells.reshape(self.shape)

    def total(self, visits: Visits, amounts: Floats) -> Floats:
        """Each cell's sum of one amount per visit."""
        cells = np.array([axis.cells(visits.states) for axis in self.axes])
        inside = ((cells >= 0) & (cells < np.array(self.shape)[:, None])).all(axis=0)
        inside &= self._in_category(visits)
        flat = np.ravel_multi_index(tuple(cells[:, inside]), self.shape)
        totals = np.bincount(flat, amounts[inside], len(self.states))
        return totals.astype(float).reshape(self.shape)

    def mean_decisions(self, visits: Visits) -> Floats:
        """The view's quantity, averaged over the visits to each cell. It asks no policy."""
        quantity = np.asarray(self.view.decision(visits.states, visits.actions), dtype=float)
        uses = self.total(visits, visits.weights)
        return self.total(visits, visits.weights * quantity) / np.where(uses > 0, uses, np.nan)

    def in_slice(self, visits: Visits) -> Visits:
        """The visits at which the other fields are at `fixed`."""
        return visits[(visits.states[:, list(self._held)] == list(self._held.values())).all(axis=1)]

    def _in_category(self, visits: Visits) -> Any:
        values = visits.states[:, list(self.categories)]
        return (values == list(self.categories.values())).all(axis=1)

    def _decide(self, rule: Rule, states: Ints) -> Floats:
        try:
            owners, actions, probs = Lottery.of(rule(states))
        except (InputError, LookupError):
            if len(states) == 1:
                return np.array([np.nan])
            return np.concatenate([self._decide(rule, half) for half in np.array_split(states, 2)])
        quantity = np.asarray(self.view.decision(states[owners], actions), dtype=float)
        return np.bincount(owners, probs * quantity, len(states)).astype(float)


def views_of(
    model: Model, visits: Visits, rules: Sequence[Rule] = (), fields: Sequence[str] | None = None
) -> list[View]:
    """The model's own views, or else one for each action field.

    Args:
        model: The instance.
        visits: The fields that are not drawn stay at their most visited values.
        rules: Without views of the model's own, the axes are the fields that these depend on most.
        fields: The axes of every view, if the user chooses them.
    """
    own = solver_of(model).views
    if own is None:
        return generic_views(model, visits, rules, fields)
    if fields is None:
        return own(model)
    # Views that differed only in their axes would now be the same.
    return list({view.title: over(model, view, visits, fields) for view in own(model)}.values())


def _time_name(clock: Field) -> str:
    """What the clock counts, such as "period"."""
    return clock.name.removesuffix("s_left") if clock.name.endswith("s_left") else "period"


def _held_at(field: Field, value: int) -> tuple[str, str]:
    """A field's name and value as a picture gives them. Time counts up from 1."""
    if field.clock:
        return _time_name(field), str(field.high + 1 - value)
    return field.name, field.show(value)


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
