"""Marking a regret as a share of a baseline's regret on the student's own instance."""

import baselines
import exact
from inv_envs import Model

RELATIVE_SCALE = "2=100,100=0"
"""Full marks for 2% of the baseline's regret or less, and none for doing no better than it."""


def baseline_regret(name: str, model: Model) -> float:
    """What a baseline loses on an instance; 0 if that is too little to divide by.

    Raises:
        InputError: The model has no such baseline, or it does not apply to this instance.
    """
    score = exact.evaluate(model, baselines.make(name, model))
    return score.regret if score.gap > 1e-5 else 0.0
