"""Policies in the model's own terms. Everything that can be scored is first made into a `Rule`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import PolicyError


class NoRuleError(PolicyError):
    """What a policy does depends on more than the state, so it can be scored only by playing."""


class VaryingPolicyError(NoRuleError):
    """A function gave two answers to one question. Its argument is the `finding`."""

    @property
    def finding(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        return (
            f"{self.finding} Give a random policy's probabilities through exact.randomised. For a "
            "policy with memory, use exact.estimate_gap or exact.simulate."
        )


class Lottery(NamedTuple):
    """In state `owners[i]`, take `actions[i]` with chance `probs[i]`. Owners are sorted."""

    owners: Ints
    actions: Ints
    probs: Floats

    @classmethod
    def of(cls, answer: "Ints | Lottery") -> "Lottery":
        if isinstance(answer, Lottery):
            return answer
        return cls(np.arange(len(answer)), answer, np.ones(len(answer)))

    def sample(self, rng: np.random.Generator) -> Ints:
        """One action for each state."""
        race = rng.exponential(size=len(self.probs)) / self.probs
        order = np.lexsort((race, self.owners))
        return self.actions[order[np.flatnonzero(np.diff(self.owners, prepend=-1))]]


Rule = Callable[[Ints], Ints | Lottery]
"""From non-terminal states, one per row, to actions, one per row. Both have every field."""


def as_actions(model: Model, states: Ints, *columns: Any) -> Ints:
    """Actions from one array or number per field, each clipped to its field. Infinity is fine."""
    actions = np.empty((len(states), len(columns)), dtype=np.int64)
    for j, (column, field) in enumerate(zip(columns, model.action_fields, strict=True)):
        actions[:, j] = np.clip(column, field.low, field.high)
    return actions


def every_action(model: Model) -> Ints:
    """All actions, in the order of the flat encoding."""
    ranges = [np.arange(field.low, field.high + 1) for field in model.action_fields]
    return np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, len(ranges))
