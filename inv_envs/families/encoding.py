"""A family's member in the spaces that all its members share."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from inv_envs._encoding.encoding import Encoding
from inv_envs._loops.batch import action_ranges
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs.arrays import Bools, Ints
from inv_envs.errors import InputError
from inv_envs.families.definition import Family

OBSERVATION_BOUND = 1e6
"""Members have different bounds on their fields, so the shared space is simply wide."""


@dataclass(frozen=True, kw_only=True)
class _SharedActions(Model):
    """The part of a model that all members share."""

    state_fields: tuple[Field, ...] = ()
    action_fields: tuple[Field, ...] = ()


class MemberEncoding(Encoding):
    """The normalised observation, followed by the member's scaled parameters.

    A discrete or flat action is one of `family.action_fields`. One beyond the member's own fields
    is moved to the nearest within them, and is masked. A continuous action spans the member's own.

    Attributes:
        family: What the member belongs to.
        shared: The encoding of the shared action fields.
        parameters: The end of every observation.
    """

    def __init__(self, family: Family, member: Model, actions: str = "discrete") -> None:
        super().__init__(member, actions, normalize=True)
        self.family = family
        self.parameters = family.scaled(member).astype(np.float32)
        self.shared = Encoding(_SharedActions(action_fields=family.action_fields), actions)
        pairs = zip(family.action_fields, member.action_fields, strict=True)
        self._shift = np.array([shared.origin - own.origin for shared, own in pairs])
        self._ends = np.array([(field.low, field.high) for field in member.action_fields]).T

    def __reduce__(self) -> tuple[Any, ...]:
        return MemberEncoding, (self.family, self.model, self.actions)

    def observation_space(self) -> spaces.Box:
        width = len(super().observation_space().low) + len(self.parameters)
        return spaces.Box(-OBSERVATION_BOUND, OBSERVATION_BOUND, (width,), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        return self.shared.action_space()

    def observe(self, states: Ints) -> np.ndarray:
        own = super().observe(states)
        return np.hstack([own, np.broadcast_to(self.parameters, (len(own), len(self.parameters)))])

    def states_of(self, observations: Any) -> Ints:
        rows = np.asarray(observations)
        count = len(self.parameters)
        ends = rows[:, -count:] if rows.ndim == 2 and rows.shape[1] > count else None
        if ends is None or not np.allclose(ends, self.parameters, atol=1e-3):
            raise InputError(
                "This is no observation of this member: it must end in its parameters."
            )
        return super().states_of(rows[:, :-count])

    def decode(self, actions: Any) -> Ints:
        if self.actions == "continuous":
            return super().decode(actions)
        return self.from_shared(self.shared.decode(actions))

    def from_shared(self, actions: Ints) -> Ints:
        """The member's whole actions for whole actions of the shared fields."""
        return np.minimum(np.maximum(actions - self._shift, self._ends[0]), self._ends[1])

    def encode(self, actions: Ints) -> np.ndarray:
        if self.actions == "continuous":
            return super().encode(actions)
        return self.shared.encode(actions + self._shift)

    def masks(self, lowest: Ints, highest: Ints) -> Bools:
        return self.shared.masks(lowest + self._shift, highest + self._shift)

    def spans(self, lowest: Ints, highest: Ints) -> Ints:
        return self.shared.spans(lowest + self._shift, highest + self._shift)


class Spans:
    """The ends of the masks at observations of any members, for a policy that masks itself."""

    def __init__(self, family: Family) -> None:
        self._family = family
        self._count = len(family.ranges)
        self._mixing = np.array([math.pi**-k for k in range(self._count)])
        self._member = functools.lru_cache(256)(self._encoding)

    def __reduce__(self) -> tuple[Any, ...]:
        return Spans, (self._family,)

    def __call__(self, observations: np.ndarray) -> Ints:
        """Counted from 0 in the shared fields, and indexed by the end, the row and the field."""
        parameters = observations[:, -self._count :]
        labels = (parameters * self._mixing).sum(axis=1)
        order = np.argsort(labels, kind="stable")
        shown = sum(field.present for field in self._family.action_fields)
        spans = np.empty((2, len(observations), shown), dtype=np.int64)
        for rows in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            own = self._member(tuple(parameters[rows[0]].tolist()))
            states = Encoding.states_of(own, observations[rows, : -self._count])
            spans[:, rows] = own.spans(*action_ranges(own.model, states))
        return spans

    def _encoding(self, scaled: tuple[float, ...]) -> MemberEncoding:
        return MemberEncoding(self._family, self._family.from_scaled(np.array(scaled)))
