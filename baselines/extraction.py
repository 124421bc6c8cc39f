"""From a network back to the paper's policy form: read off its levels, and score that rule."""

import warnings
from typing import Any, NamedTuple

import exact
from baselines.catalogue import catalogue, make
from exact._estimate import best_score
from exact.bounds import PolicyBoundWarning
from inv_envs.errors import ConvergenceError, InputError


class Extraction(NamedTuple):
    """The policy of the paper's form that is nearest to another policy.

    Attributes:
        levels: Its levels, in the paper's units.
        policy: The `from_levels` baseline with those levels, in the default encoding.
        score: Its exact score, whose `binding` says if it runs into a bound. If the other
            policy's gap was an estimate, and this one is too large to score, it is an estimate too.
    """

    levels: dict[str, Any]
    policy: exact.Policy
    score: exact.Score | exact.GapEstimate


def extract(score: exact.Score | exact.GapEstimate) -> Extraction | None:
    """Read the levels off a scored policy, build the structured policy, and score that too.

    The fit uses only the policy's own actions and visits, and nothing of the optimum.

    >>> rule = extract(exact.evaluate("TwoMarket-v0", lambda obs: [12, 5]))
    >>> rule.levels["retain_up_to"][0], round(rule.score.gap, 3)
    (50.0, 0.116)

    Args:
        score: From `exact.evaluate`, or from `exact.estimate_gap`, whose decisions are the visits.

    Returns:
        None if the instance has no policy form, if the policy's visits do not settle its levels,
        or if the structured policy is too large to score.
    """
    model = score.solution.model
    entry = catalogue(model).get("from_levels")
    if entry is None or not (entry.applies(model) and entry.extracts(model)):
        return None
    levels = {name: level for name, level in score.form.levels.items() if name in entry.options}
    scored = exact.evaluate if isinstance(score, exact.Score) else best_score
    try:
        policy = make("from_levels", model, **levels, **score.form.schedules)
        with warnings.catch_warnings():  # it would read as a warning about the scored policy
            warnings.simplefilter("ignore", PolicyBoundWarning)
            warnings.simplefilter("ignore", exact.EstimateWarning)
            return Extraction(levels, policy, scored(model, policy))
    except (InputError, ConvergenceError):
        return None
