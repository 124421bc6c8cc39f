"""What a sample can be trusted to say: its interval, and whether it has forgotten its start."""

import math
import warnings

import numpy as np
from scipy import special

from inv_envs._model.model import Model
from inv_envs.arrays import Floats

WARM_UP = 0.2
"""The share of an average-reward episode that is discarded."""

LATE = (1 + WARM_UP) / 2
"""The share of an episode after which the later half of its counted steps begins."""


class EstimateWarning(UserWarning):
    """A sampled result may be further from the truth than its interval suggests."""


def long_enough(model: Model, steps: int) -> int:
    """These steps, or more if their warm-up could end before a pipeline has emptied.

    A pipeline takes one step for each of its slots, and each slot is a state field.
    """
    fields = len(model.state_fields)
    return steps if WARM_UP * steps > fields else math.ceil(2 * fields / WARM_UP)


def drift(early: Floats, late: Floats) -> float:
    """How far the mean moves between two samples; 0 if chance would do so once in 1,000 times."""
    count = min(len(early), len(late))
    if count < 2:
        return 0.0
    change = float(late.mean() - early.mean())
    error = math.sqrt(early.var(ddof=1) / len(early) + late.var(ddof=1) / len(late))
    return change if abs(change) > error * special.stdtrit(2 * count - 2, 0.9995) else 0.0


def warn_of_short_warm_up(model: Model, steps: int, *, is_drifting: bool) -> None:
    if is_drifting:
        cause = "the results were still changing at their end"
    elif long_enough(model, steps) > steps:
        cause = "a pipeline could take longer to empty than the fifth that is discarded"
    else:
        return
    warnings.warn(
        f"Episodes of {steps:,} steps are too short a warm-up: {cause}, so the start biases this "
        f"estimate. Play longer ones, as with steps={long_enough(model, 5 * steps)}.",
        EstimateWarning,
        stacklevel=3,
    )


def gamma_interval(
    total: float, error: float, freedom: int, unseen: float, confidence: float
) -> tuple[float, float]:
    """An interval for a sum of losses, which are skewed and may be rare.

    It is Fay and Feuer's, for a weighted sum of Poisson counts: each end is a quantile of a gamma
    law, and the upper one allows for one more loss that was not seen. Widening the error by
    Student's factor, because it is itself estimated, is our addition.

    Args:
        total: The estimate.
        error: Its standard error.
        freedom: The degrees of freedom of that error.
        unseen: What the one more loss would add to the estimate.
        confidence: Of the interval.
    """
    upper = (1 + confidence) / 2
    spread = error * float(special.stdtrit(freedom, upper) / special.ndtri(upper))
    low = _gamma_quantile(total, spread, 1 - upper)
    high = _gamma_quantile(total + unseen, float(np.hypot(spread, unseen)), upper)
    return min(low, total), max(high, total)


def _gamma_quantile(mean: float, deviation: float, chance: float) -> float:
    if deviation <= 1e-9 * mean or mean == 0:
        return mean
    shape = (mean / deviation) ** 2
    return float(special.gammaincinv(shape, chance)) * mean / shape
