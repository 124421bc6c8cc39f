"""`exact.simulate`: a sampled estimate of a policy's value, with nothing solved."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exact._playing import Game
from exact._sampling import (
    LATE,
    WARM_UP,
    EstimateWarning,
    drift,
    long_enough,
    warn_of_short_warm_up,
)
from inv_envs._model.criteria import Average, Discounted
from inv_envs._model.model import Model
from inv_envs.arrays import Floats
from inv_envs.checks import COUNT, Number, OrNone

__all__ = ["LAST_WEIGHT", "WARM_UP", "Estimate", "simulate"]

LAST_WEIGHT = 1e-6
"""A discounted episode runs until a reward weighs this little."""


class Estimate(NamedTuple):
    """A sample mean in money, with its confidence interval `low..high`."""

    mean: float
    low: float
    high: float
    standard_error: float
    episodes: int


def simulate(
    env: Any,
    policy: Any,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    steps: int | None = None,
    confidence: float = 0.95,
) -> Estimate:
    """Estimate a policy's criterion from independent episodes. Nothing is solved.

    The policy plays through the env's wrappers, whatever they do, and it may be random or have
    memory. The result is the env's own money, so wrappers that change rewards do not change it.
    The env and its logs are left as they were.

    Args:
        env: An env, a vector env, a model or an env id.
        policy: Anything that `evaluate` takes, a recurrent agent, or any function of the
            observation. If a function has a `reset()` method, that is called before each episode.
        episodes: How many to play.
        seed: The same seed gives the same demands to every policy.
        steps: The length of an episode of an unending model. By default a discounted one runs
            until rewards weigh a millionth, and an average one for its criterion's time limit,
            of which the first fifth is discarded. A long pipeline makes it longer, and a shorter
            time limit on the env ends it sooner.
        confidence: Of the interval.

    Returns:
        The mean, with its confidence interval.

    Raises:
        PolicyError: The policy failed, or is not one for this env.

    Warns:
        EstimateWarning: The episodes were cut short, or were too short to forget their start.
    """
    steps = OrNone(COUNT)("steps", steps)
    confidence = Number(above=0, below=1)("confidence", confidence)
    game = Game(env, policy, episodes, seed, counted=True)
    model, episodes = game.model, len(game.seeds)
    planned = steps or _usual_steps(model)
    steps = min(planned, game.env.limit or planned)
    # A recurrent network rounds differently in a batch, which would change seeded results.
    if game.can_play_at_once and not game.is_recurrent:
        totals, late = _all_at_once(game, steps)
        was_cut = False
    else:
        totals, late, was_cut = _one_by_one(game, steps)
    mean = float(totals.mean())
    if model.criterion.time_limit is not None and (was_cut or steps < planned):
        warnings.warn(
            f"The env ends its episodes before step {planned:,}, so this is an estimate for those "
            "shorter episodes. For the model's own criterion, make the env without the time limit.",
            EstimateWarning,
            stacklevel=2,
        )
    elif isinstance(model.criterion, Average):
        change = drift(2 * totals - late, late)
        warn_of_short_warm_up(model, steps, is_drifting=abs(change) > 0.01 * abs(mean))

    error = float(totals.std(ddof=1)) / math.sqrt(episodes)
    margin = error * float(special.stdtrit(episodes - 1, (1 + confidence) / 2))
    return Estimate(mean, mean - margin, mean + margin, error, episodes)


def _usual_steps(model: Model) -> int:
    criterion = model.criterion
    if isinstance(criterion, Discounted):
        return math.ceil(math.log(LAST_WEIGHT) / math.log(criterion.discount))
    return long_enough(model, criterion.time_limit) if isinstance(criterion, Average) else 2**62


def _counted(model: Model, steps: int, share: float) -> tuple[int, float]:
    """The steps in this first share of an average-reward episode, and the time that is left."""
    if not isinstance(model.criterion, Average):
        return 0, 1.0
    discarded = int(share * steps)
    return discarded, (steps - discarded) * model.criterion.step_duration


def _one_by_one(game: Game, steps: int) -> tuple[Floats, Floats, bool]:
    """Each episode's criterion, the same from its later half, and whether any ended too soon."""
    played = game.one_by_one(steps)
    results = np.empty((2, len(played)))
    for column, (moves, earned) in enumerate(played):
        for row, share in enumerate((WARM_UP, LATE)):
            discarded, divisor = _counted(game.model, len(moves), share)
            before = moves[discarded][1] if discarded else 0.0
            results[row, column] = (earned - before) / divisor
    return results[0], results[1], any(len(episode.moves) < steps for episode in played)


def _all_at_once(game: Game, steps: int) -> tuple[Floats, Floats]:
    """Each episode's criterion, and the same from its later half."""
    plans = [_counted(game.model, steps, share) for share in (WARM_UP, LATE)]
    totals = np.zeros((2, len(game.seeds)))
    for played in game.all_at_once(steps):
        for total, (discarded, _) in zip(totals, plans, strict=True):
            if played.step >= discarded:
                total[played.episodes] += played.weights * played.rewards
    return totals[0] / plans[0][1], totals[1] / plans[1][1]
