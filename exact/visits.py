"""Where a policy goes, and the levels that describe what it does there."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from inv_envs.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Visits:
    """One row for each state and action that a policy uses, with every field of the model.

    `weights` are expected discounted uses, or uses per unit of time under the average criterion.
    `losses` are what each action gives up against the best one.
    """

    states: Ints
    actions: Ints
    weights: Floats
    losses: Floats

    def __getitem__(self, rows: Any) -> "Visits":
        return Visits(self.states[rows], self.actions[rows], self.weights[rows], self.losses[rows])

    def share(self, holds: Bools) -> float:
        """The share of the visits on which something holds; 1 if there are none."""
        total = self.weights.sum()
        return float(self.weights[holds].sum() / total) if total > 0 else 1.0

    def mean(self, values: Any) -> float:
        return float(self.weights @ values / self.weights.sum())


class Fit(NamedTuple):
    level: float
    """NaN if there were no visits."""
    matches: Bools
    """For each visit, whether the rule with this level does what the policy did."""


def fit_level(
    visits: Visits, observed: Any, rule: Callable[[Any], Any], candidates: Iterable[Any]
) -> Fit:
    """The first candidate level whose `rule(level)` is nearest to what the policy did.

    Distance is the absolute difference, weighted by the visits.
    """
    if not visits.weights.sum() > 0:
        return Fit(np.nan, np.ones(len(visits.weights), dtype=bool))
    observed, levels = np.asarray(observed, dtype=float), list(candidates)
    errors = np.array([visits.mean(np.abs(rule(level) - observed)) for level in levels])
    level = levels[int(np.argmax(errors <= errors.min() + 1e-9))]
    return Fit(level, rule(level) == observed)


@dataclass(frozen=True)
class Form:
    """A policy as the paper would describe it; a model's `recover(model, visits)` returns one.

    Attributes:
        levels: The named levels that fit the policy best, in the paper's units.
        theorems: For each statement about the optimal policy's form, the share of the visits on
            which the policy obeys it.
    """

    levels: dict[str, float | list[float]] = field(default_factory=dict)
    theorems: dict[str, float] = field(default_factory=dict)


class View(NamedTuple):
    """A policy map; a model's `views(model)` returns one to three.

    Attributes:
        title: What the colour shows.
        x, y: The state fields on the axes. With no `y`, the decision is drawn as a curve.
        decision: From states and actions to that quantity, in the paper's units.
        where: The values of the other state fields; any left out are at their origin.
    """

    title: str
    x: str
    y: str | None
    decision: Callable[[Ints, Ints], Any]
    where: dict[str, int] | None = None
