"""Choosing the state fields on a picture's axes, and the values at which the others are held."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from exact.engine._rules import Lottery, Rule
from exact.visits import View, Visits
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError, unknown

PROBES = 100
"""The visits at which a field is changed, to see whether the decision changes."""


def generic_views(
    model: Model, visits: Visits, rules: Sequence[Rule], axes: Sequence[str] | None
) -> list[View]:
    """One for each of the first action fields, over `axes` or the two fields that move it most."""
    fields = model.state_fields
    varying = [j for j, field in enumerate(fields) if field.size - field.clock > 1] or [0]
    effects = np.zeros((len(fields), len(model.action_fields)))
    if axes is None and len(varying) > 2 and len(visits.states):
        for rule in rules:
            effects[varying] += [_effect(model, visits, rule, column) for column in varying]

    def view(column: int, field: Field) -> View:
        def decision(states: Ints, actions: Ints) -> Any:
            return actions[:, column] if field.labels else field.real(actions[:, column])

        def rank(j: int) -> tuple[float, bool, int]:
            return -effects[j, column], not fields[j].clock, -fields[j].size

        chosen = sorted(sorted(varying, key=rank)[:2], key=lambda j: not fields[j].clock)
        names = [fields[j].name for j in chosen]
        return over(
            model,
            View(field.name, names[0], None, decision),
            visits,
            names if axes is None else axes,
        )

    shown = [(j, field) for j, field in enumerate(model.action_fields) if field.present]
    return [view(j, field) for j, field in shown[:3]]


def over(model: Model, view: View, visits: Visits, names: str | Sequence[str]) -> View:
    """A view over these fields, with the others where it says, or else as they are most often.

    Raises:
        InputError: These are not one or two different state fields.
    """
    fields = model.state_fields
    names = [names] if isinstance(names, str) else list(names)
    known = [field.name for field in fields if field.present]
    for name in names:
        if name not in known:
            raise unknown("state field", name, known)
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        raise InputError(f"A picture's fields must be one or two different names, not {names}.")
    where = {}
    if len(visits.states):
        rest = [j for j, field in enumerate(fields) if field.name not in names]
        points, which = np.unique(visits.states[:, rest], axis=0, return_inverse=True)
        commonest = points[np.bincount(which.ravel(), visits.weights).argmax()]
        where = {fields[j].name: int(value) for j, value in zip(rest, commonest, strict=True)}
    y = names[1] if len(names) == 2 else None
    return view._replace(x=names[0], y=y, where=where | (view.where or {}))


def _effect(model: Model, visits: Visits, rule: Rule, column: int) -> Floats:
    """How far each action field moves, in all, when this field is taken from another visit."""
    shares = visits.weights / visits.weights.sum()
    own, others = visits.states[np.random.default_rng(0).choice(len(shares), (2, PROBES), p=shares)]
    changed = own.copy()
    changed[:, column] = others[:, column]
    total = np.zeros(len(model.action_fields))
    for pair in np.stack([own, changed], axis=1)[model.contains(changed)]:
        with suppress(InputError, LookupError):  # a policy need not answer where it never goes
            owners, actions, probs = Lottery.of(rule(pair))
            total += np.abs(np.where(owners == 0, probs, -probs) @ actions)
    return total
