"""A policy's levels beside the optimal ones, as numbers and as curves over time."""

from typing import Any

import numpy as np

from exact._gap_estimate import GapEstimate
from exact.evaluation import Score


def optimal_levels(score: Score | GapEstimate) -> dict[str, Any]:
    """The levels to compare `score.form.levels` with: the solver's, wherever it states them.

    The rest are fitted to the optimal policy's visits, which cannot tell apart levels that never
    bind. An estimate has no such visits, so it gets only the stated levels.
    """
    stated = score.solution.structure
    if isinstance(score, GapEstimate):
        fits = score.form.levels.items()
        return {n: stated[n] for n, fit in fits if n in stated and _shape(stated[n]) == _shape(fit)}
    return {
        name: stated[name] if name in stated and _shape(stated[name]) == _shape(fit) else fit
        for name, fit in score.optimal.form.levels.items()
    }


def over_time(score: Score | GapEstimate) -> dict[str, tuple[Any, Any]]:
    """The policy's and the optimal values of each level that binds the policy in some period."""
    model, optimal = score.solution.model, optimal_levels(score)
    periods = None if model.clock is None else model.state_fields[model.clock].high
    found = {}
    for name, own in score.form.levels.items():
        is_flat = _shape(own) == _shape(optimal.get(name)) == (periods,)
        if is_flat and not any(isinstance(x, list | dict) for x in (*own, *optimal[name])):
            pair = np.array([own, optimal[name]], dtype=float)
            if np.isfinite(pair[0]).any():
                found[name] = tuple(pair)
    return found


def _shape(level: Any) -> tuple[int, ...]:
    return np.array(level, dtype=object).shape
