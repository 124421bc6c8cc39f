"""`exact.estimate_gap`: the gap of any agent, from the exact losses of the decisions it makes."""

import math
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from exact import limits
from exact._gap_estimate import GapEstimate, distinct
from exact._playing import Episode, Game
from exact._sampling import (
    LATE,
    WARM_UP,
    EstimateWarning,
    drift,
    gamma_interval,
    long_enough,
    warn_of_short_warm_up,
)
from exact.engine._lookahead import discounts
from exact.engine._rules import NoRuleError
from exact.evaluation import evaluate
from exact.policies._unwrapping import take_apart
from exact.score import Score
from exact.solution import Solution
from exact.solver import optimum_of, solve
from exact.visits import Visits
from inv_envs._model.criteria import Average, Discounted
from inv_envs._model.model import Model
from inv_envs._model.noise import MAX_OUTCOMES
from inv_envs.arrays import Floats, Ints
from inv_envs.checks import COUNT, Number, OrNone
from inv_envs.errors import InputError, PolicyError, TooLargeError

LONGEST = 1000
"""The most steps of an unending episode, unless more are asked for."""

PARTS = 16
"""With fewer unending episodes than this, each is cut into parts to measure the spread."""

FEW = 10
"""Fewer mistakes or episodes than this say little of those that were not seen."""


class Sample(NamedTuple):
    """The steps that were played, with a row for each."""

    episode: Ints
    step: Ints
    states: Ints
    actions: Ints
    discounts: Floats


def estimate_gap(
    env: Any,
    policy: Any,
    episodes: int = 200,
    seed: int = 0,
    *,
    decisions: int | None = None,
    steps: int | None = None,
    confidence: float = 0.95,
    max_size: float | None = None,
) -> GapEstimate:
    """Estimate any agent's gap, by pricing each of its decisions against the optimum.

    A decision loses `V*(s) - Q*(s, a)`, and the expected sum of the losses is the regret. The luck
    of the demand is not in them, so this needs far fewer episodes than `simulate`.

    >>> found = estimate_gap("TwoMarket-v0", lambda obs: [12, 5], decisions=240)
    >>> found.low < 0.116 < found.high
    True

    Args:
        env: An env, a vector env, a model or an env id.
        policy: Anything that `simulate` takes. It may be random or have memory.
        episodes: The most to play.
        seed: The same seed gives the same demands to every policy, as in `simulate`.
        decisions: The most times that the policy may be called, for one decision each time.
        steps: The length of an episode of an unending model; by default, its time limit, up
            to 1,000.
            Under the average criterion the first fifth is a warm-up. Under a discount, the last
            steps stand for all that would follow.
        confidence: Of the interval.
        max_size: Replaces the size limit for this call.

    Returns:
        The gap with its interval, and the mistakes that were seen.

    Raises:
        PolicyError: The policy failed, or a wrapper changes the problem.
        TooLargeError: The optimum is out of reach. `simulate` needs none.

    Warns:
        EstimateWarning: No mistake was seen, the episodes were too short or too few, or a reply
            could not be read.
    """
    decisions = OrNone(COUNT)("decisions", decisions)
    steps = OrNone(COUNT)("steps", steps)
    confidence = Number(above=0, below=1)("confidence", confidence)
    game = Game(env, policy, episodes, seed, counted=False)
    model = game.model
    steps = _episode_length(game, steps, decisions)
    try:
        solution = Solution(game.env.encoding, solve(model, max_size=max_size).optimum)
    except TooLargeError as refusal:
        refusal.args = (f"{refusal} exact.simulate estimates the value with nothing solved.",)
        raise

    sample, was_cut = _play(game, steps, decisions)
    count = int(sample.episode.max()) + 1
    lengths = np.bincount(sample.episode)[sample.episode]
    weights = _weights(model, sample, lengths) / count
    rows = np.flatnonzero(weights > 0)
    sample = Sample._make(column[rows] for column in sample)
    first, group = distinct(sample.states, sample.actions)
    losses = solution._losses(sample.states[first], sample.actions[first])[group]
    visits = Visits(sample.states, sample.actions, weights[rows], losses)

    regret = float(visits.weights @ losses)
    error, freedom, largest = _spread(model, visits, _parts(model, sample, lengths[rows], count))
    unseen = max(largest, _unseen(solution, visits, game.rng))
    if model.clock is not None and count < FEW:  # a whole episode may go quite differently
        unseen = max(unseen, regret / count + largest)
    low, high = gamma_interval(regret, error, freedom, unseen, confidence)
    if was_cut:
        high = math.inf
        _warn(
            "The episodes ended early, so the losses after that are missing and the gap has no "
            "upper bound. Make the env without the time limit, or the wrapper that ends them."
        )
    elif model.clock is None:
        change = _change(model, sample, losses, steps)
        is_drifting = abs(change) > 0.01 * regret
        if is_drifting:  # nothing shows where the losses would have settled
            low, high = (low, math.inf) if change > 0 else (0.0, high)
        if is_drifting or isinstance(model.criterion, Average):
            warn_of_short_warm_up(model, steps, is_drifting=is_drifting)
    if model.clock is None and count < FEW:
        _warn(
            f"Fewer than {FEW} runs of an unending model can miss a trap that the policy falls "
            "into only now and then, and the interval does not allow for that. Play more."
        )
    if regret == 0:
        _warn(
            f"No mistake was seen in {len(losses):,} decisions, which does not prove the policy "
            "optimal. The interval's upper end allows for rare mistakes of a typical size."
        )
    gap = solution._gap
    return GapEstimate(
        gap=gap(regret),
        low=gap(low),
        high=gap(high),
        confidence=confidence,
        standard_error=gap(error),
        regret=regret,
        regret_interval=(low, high),
        episodes=count,
        decisions=game.calls,
        unreadable=game.unreadable,
        visits=visits,
        episode=sample.episode,
        solution=solution,
    )


def best_score(
    env: Any, policy: Any, *, episodes: int = 200, seed: int = 0, max_size: float | None = None
) -> Score | GapEstimate:
    """The exact score if there is one, and otherwise an estimate.

    A solver that supplies its own losses has listed no states. If there could be more of them than
    the size limit, listing the policy's is given up a hundred times sooner than `evaluate` would.

    Raises:
        TooLargeError: The optimum itself is out of reach.
    """
    with limits.size_limit(max_size):
        model, limit = take_apart(env).encoding.model, limits.max_size()
        is_vast = math.prod(field.size for field in model.state_fields) > limit
        if is_vast and optimum_of(model).losses is not None:
            limit = max(limit / 100, 1)
        with suppress(NoRuleError, TooLargeError):
            return evaluate(env, policy, max_size=limit)
        return estimate_gap(env, policy, episodes, seed)


def _warn(message: str) -> None:
    warnings.warn(message, EstimateWarning, stacklevel=3)


def _episode_length(game: Game, steps: int | None, decisions: int | None) -> int:
    """The most steps to play in one episode."""
    model, criterion = game.model, game.model.criterion
    if criterion.time_limit is None:
        steps = min(steps or 2**62, game.env.limit or 2**62)
        least = 2 * min(steps, model.episode_steps or steps)
    else:
        steps = steps or long_enough(model, min(criterion.time_limit, LONGEST))
        steps = min(steps, game.env.limit or steps, decisions or steps)
        least = 2
    if decisions is not None and decisions < least:
        raise InputError(
            f"decisions={decisions} is too few for an interval. Allow at least {least}."
        )
    return steps


def _play(game: Game, steps: int, decisions: int | None) -> tuple[Sample, bool]:
    """The steps of the episodes, and whether any of those ended before it should."""
    model = game.model
    if decisions is None and game.can_play_at_once:
        rounds = list(game.all_at_once(steps))
        parts = [
            (r.episodes, np.full(len(r.episodes), r.step), r.states, r.actions, r.weights)
            for r in rounds
        ]
        was_cut = model.clock is not None and not game.is_over
    else:
        played = game.one_by_one(steps, decisions)
        if len(played) < (1 if model.clock is None else 2):
            raise InputError(f"decisions={decisions} ran out within two episodes. Allow more.")
        parts = [_steps_of(game, number, episode) for number, episode in enumerate(played)]
        if model.clock is None:
            was_cut = any(len(episode.moves) < steps for episode in played)
        else:
            was_cut = any(episode.moves[-1].after[model.clock] > 0 for episode in played)
    return Sample(*map(np.concatenate, zip(*parts, strict=True))), was_cut


def _steps_of(game: Game, number: int, episode: Episode) -> tuple[Any, ...]:
    """The columns of `Sample` for one episode, which must have followed the model."""
    model, moves = game.model, episode.moves
    states = np.array([move.state for move in moves])
    after = np.array([move.after for move in moves])
    if not (moves and np.array_equal(states[1:], after[:-1]) and _can_start(model, states[0])):
        raise PolicyError(
            "A wrapper sets the env's state, so this is not the problem whose optimum is known. "
            "Use exact.simulate for the policy's value behind that wrapper."
        )
    factors = np.broadcast_to(discounts(model, states, after), len(moves))
    weights = np.append(1.0, np.cumprod(factors[:-1]))
    actions = game.view.runner.decode([move.action for move in moves])
    return np.full(len(moves), number), np.arange(len(moves)), states, actions, weights


def _can_start(model: Model, state: Ints) -> bool:
    start = model.start
    return start.size > MAX_OUTCOMES or bool((start.table[0] == state).all(axis=1).any())


def _weights(model: Model, sample: Sample, lengths: Ints) -> Floats:
    """How the criterion weighs each step, given the length of its episode."""
    criterion = model.criterion
    if isinstance(criterion, Average):
        return _evenly_after(WARM_UP, sample.step, lengths) / criterion.step_duration
    if isinstance(criterion, Discounted):
        beyond = criterion.discount**lengths / (1 - criterion.discount)
        return sample.discounts + beyond * _evenly_after(LATE, sample.step, lengths)
    return sample.discounts


def _evenly_after(share: float, step: Ints, lengths: Ints) -> Floats:
    """Weights that sum to 1 over each episode, and leave out this first share of it."""
    skipped = (share * lengths).astype(int)
    return (step >= skipped) / (lengths - skipped)


def _parts(model: Model, sample: Sample, lengths: Ints, episodes: int) -> Ints:
    """For each step, the number of its part of the sample. The parts are nearly independent."""
    if model.clock is not None or episodes >= PARTS:
        return sample.episode
    cuts = math.ceil(PARTS / episodes)
    skipped = (WARM_UP * lengths).astype(int) if isinstance(model.criterion, Average) else 0
    within = (sample.step - skipped) * cuts // (lengths - skipped)
    return np.unique(sample.episode * cuts + within, return_inverse=True)[1]


def _spread(model: Model, visits: Visits, parts: Ints) -> tuple[float, int, float]:
    """The regret's standard error, its degrees of freedom, and the most that one part adds."""
    totals = np.bincount(parts, visits.weights * visits.losses)
    count = len(totals)
    sizes = np.bincount(parts, visits.weights) if model.clock is None else np.ones(count)
    excess = totals - sizes * totals.sum() / sizes.sum()
    error = math.sqrt(excess @ excess * count / max(count - 1, 1))
    return error, max(count - 1, 1), float(excess.max())


def _unseen(solution: Solution, visits: Visits, rng: np.random.Generator) -> float:
    """What one more mistake could add where the weight is greatest.

    It loses as much as the worst that was seen or, if there were few, as a decision at random.
    """
    worst = visits.losses.max()
    if np.count_nonzero(visits.losses) >= FEW:
        return float(visits.weights.max() * worst)
    rows = rng.choice(len(visits.losses), 256, p=visits.weights / visits.weights.sum())
    fields = solution.model.action_fields
    actions = np.column_stack([rng.integers(f.low, f.high + 1, len(rows)) for f in fields])
    at_random = solution._losses(visits.states[rows], actions)
    typical = at_random.sum() / max(np.count_nonzero(at_random), 1)
    return float(visits.weights.max() * max(worst, typical))


def _change(model: Model, sample: Sample, losses: Floats, steps: int) -> float:
    """What the drift in the losses would add to the regret of the steps that were not played."""
    skipped = int(WARM_UP * steps)
    cuts = 2 * math.ceil(PARTS / 2 / (sample.episode.max() + 1))
    within = (sample.step - skipped) * cuts // (steps - skipped)
    halves = []
    for rows in ((within >= 0) & (within < cuts // 2), (within >= cuts // 2) & (within < cuts)):
        parts = np.unique(sample.episode[rows] * cuts + within[rows], return_inverse=True)[1]
        halves.append(np.bincount(parts, losses[rows]) / np.bincount(parts))
    criterion = model.criterion
    if isinstance(criterion, Average):
        return drift(*halves) / criterion.step_duration
    return drift(*halves) * criterion.discount**steps / (1 - criterion.discount)
