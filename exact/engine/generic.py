"""The solver for any model: enumerate every reachable state, its actions and their outcomes.

It knows nothing but the transition, so it is an independent check on the fast solvers. It solves

    value(state) = max over actions of E[reward + discount * value(next state)]

by one backward pass under a finite horizon, and otherwise by modified policy iteration, which calls
on policy iteration if the chain mixes slowly. The error bound comes from the last sweep over all
actions, so it holds whatever came before.
"""

import itertools
import warnings
from contextlib import suppress
from functools import partial

import numpy as np

from exact.engine._census import action_count, census, has_masks
from exact.engine._masks import better_if_unmasked, open_actions
from exact.engine._optimum import Optimum
from exact.engine._pairs import PAIRS_AT_ONCE, Pairs, Stored, Streamed, actions_of, find_pairs
from exact.engine._walk import WAVE_WORK, Walk, numbers_per_state
from exact.engine.chain import waves
from exact.engine.convergence import Convergence
from exact.engine.linear import Equations
from exact.engine.numerics import (
    ROUNDING,
    FixedPoint,
    relative_value_iteration,
    value_iteration,
)
from exact.engine.occupancy import NEVER_ENDS
from exact.engine.successors import Box
from exact.limits import DEFAULT_MAX_SIZE, Size, TooSlowError, check_size, max_operations, max_size
from exact.progress import progress
from inv_envs._loops.binding import can_tabulate
from inv_envs._model.criteria import Average, Finite
from inv_envs._model.model import Model, derived
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError
from inv_envs.jit import compiled

PATIENCE = 500
"""A chain mixes slowly if one policy's values need more sweeps than this."""

MAX_POLICIES = 5_000

_ROUNDS = 40
"""The most policies that modified policy iteration tries."""

_BRIEFLY = 30
"""The sweeps that a policy gets while over a hundredth of the actions are still changing."""

_LEAST_ROUNDS = 200
"""The rounds of an iteration that any model within the size limit is allowed."""

_LOOK_AHEAD = 100
"""Sweeps between two policies. Without them a threshold may move by only one state a round."""

_LEAK = 1e-10
"""Stands in for a discount under the average criterion, so that every policy has finite values."""

_LONGEST = 1_000_000
"""In an episode of more steps, the fixed cost of each step counts towards the size."""


def size(model: Model) -> Size:
    """The state-action pairs that `contains` and `action_range` leave, and all their outcomes."""
    return derived(model, _size)


def _size(model: Model) -> Size:
    states, pairs = derived(model, census)
    values = max(pairs, states * numbers_per_state(Box(model)))
    laws = range(0, model.noise_count, model.noise_count // 8 + 1)
    outcomes = sum(model.noise(index).size for index in laws) // len(laws)
    operations = 4 * pairs * outcomes
    if (steps := model.episode_steps or 0) > _LONGEST:
        operations += steps * WAVE_WORK
    if Size(values, operations).total <= DEFAULT_MAX_SIZE and not can_tabulate(model):
        values = 2 * DEFAULT_MAX_SIZE  # such laws are always refused, so they must not look small
    return Size(values, operations)


def solve(model: Model) -> Optimum:
    """The optimum of any model, over the states that some policy reaches."""
    check_size(model, size(model))
    return _solve(model, masked=True)


def _solve(model: Model, masked: bool) -> Optimum:
    walk = Walk(model)
    rule = partial(open_actions, model, masked=masked)
    counted = derived(model, census)
    choices = counted.pairs // counted.states if masked else action_count(model)
    wave = max(PAIRS_AT_ONCE // choices, 1)
    pairs = find_pairs(walk, rule, wave, min(max_size(), DEFAULT_MAX_SIZE), max_size())
    if isinstance(model.criterion, Finite):
        values, error_bound, gain = FixedPoint(_backward_induction(walk, pairs), 0.0)
        relative = values
    else:
        values, error_bound, gain = _fixed_point(model, pairs, len(walk))
        relative = values - values[0]  # under a weak discount their common part would hide a loss
    worths, chosen = pairs.best(relative, breaks_ties=True)
    del pairs
    if masked and has_masks(model) and (state := better_if_unmasked(walk, relative, worths)):
        warnings.warn(
            f"{type(model).__name__}.action_range leaves out an action in state {state} that has "
            "the effect of none in the range, so every action is tried. Widen the range, or make "
            "the transition cut such an action down to it.",
            stacklevel=2,
        )
        return _solve(model, masked=False)
    best = actions_of(walk, rule, wave, chosen)
    box, numbering = walk.box, walk.numbering
    numbering.shrink()

    def numbers(states: Ints) -> Ints:
        found = numbering.find(box.keys(states))
        if (found < 0).any():
            raise InputError(f"No policy reaches the state {states[found < 0][0].tolist()}.")
        return found

    if isinstance(model.criterion, Average):
        value, error_bound = (x / model.criterion.step_duration for x in (gain, error_bound))
    else:
        value = float(walk.start() @ values)
    return Optimum(value, lambda s: values[numbers(s)], lambda s: best[numbers(s)], {}, error_bound)


def _fixed_point(model: Model, pairs: Pairs, count: int) -> FixedPoint:
    rounds = itertools.count(1)
    chosen = before = np.full(count, -1)
    was_slow = False

    def sweep(values: Floats) -> Floats:
        nonlocal chosen, before
        before = chosen
        best, chosen = pairs.best(values)
        return best

    def refine(values: Floats) -> Floats:
        nonlocal was_slow
        number = next(rounds)
        if number > _ROUNDS:  # plain value iteration is slow, but sure to converge
            return values
        values, is_slow = _follow(pairs.only(chosen), values, float(np.mean(chosen != before)))
        if was_slow or not (is_slow or number == _ROUNDS):
            return values
        was_slow = True
        with suppress(TooSlowError):
            if not isinstance(model.criterion, Average):
                return _policy_iteration(pairs, values, 1.0, 1.0)
            # Only a discounted round is sure to improve.
            values = _policy_iteration(pairs, values, 1 - _LEAK, 1 - _LEAK)
            return _policy_iteration(pairs, values, 1 - _LEAK, 1.0)
        return values

    values = np.zeros(count)
    if isinstance(model.criterion, Average):
        return relative_value_iteration(sweep, values, 0.5, _charged(pairs.work), refine)
    return value_iteration(sweep, values, model.criterion.discount, 0, _charged(pairs.work), refine)


def _charged(work: float) -> float:
    """What a round counts against the size limit, which has already admitted the model."""
    return min(work, max_operations() / _LEAST_ROUNDS)


def _follow(policy: Pairs, values: Floats, changed: float) -> tuple[Floats, bool]:
    """Sweep with one policy, and say whether it mixes slowly.

    The smaller the share of states that have just `changed` their action, the more it pays to
    value the policy exactly. Damping suits a periodic chain.
    """
    goal = None
    for sweeps in range(PATIENCE):
        swept = policy.best(values)[0]
        change = swept - values
        span = np.ptp(change)
        if goal is None:
            goal = max(span * changed / 10, 2 * ROUNDING * np.abs(swept).max())
        values = values + 0.9 * change
        values -= values[0]
        if span <= goal or (changed > 0.01 and sweeps == _BRIEFLY):
            return values, False
    return values, True


def _policy_iteration(pairs: Pairs, values: Floats, kept: float, discount: float) -> Floats:
    """Values that are nearly optimal but for a constant. Value iteration then proves how nearly.

    Each round solves for a correction, so the rounding errors of one are mended by the next.
    `discount` is on top of the criterion's, and so is `kept` in the equations of the correction.
    """
    before = np.zeros(len(values), dtype=np.int64)
    repeats = 0
    look_ahead = _LOOK_AHEAD if isinstance(pairs, Stored) else 1
    work = _charged(4 * look_ahead * pairs.work)
    with Convergence("Policy iteration", work, MAX_POLICIES) as watch:
        while True:
            values = values - values[0]
            best, chosen = pairs.best(discount * values)
            repeats = repeats + 1 if np.array_equal(chosen, before) else 0
            before = chosen
            change, goal = best - values, ROUNDING * np.abs(best).max()
            if repeats == 5 or watch.reached(np.ptp(change), goal):
                return values
            policy = pairs.only(chosen)
            if not isinstance(policy, Stored):
                return values
            moves = kept * policy.laws[policy.leads_to]
            values = values + Equations(moves).values(change - np.median(change))
            for _ in range(0 if repeats else look_ahead):
                values = pairs.best(discount * (values - values[0]))[0]


def _backward_induction(walk: Walk, pairs: Pairs) -> Floats:
    """Sweep from the last states to the first. One sweep settles them, and a second shows it."""
    clock = walk.model.clock
    clocks = np.concatenate([walk.states(part)[:, clock].copy() for part in waves(len(walk))])
    order = np.lexsort((-np.arange(len(clocks)), clocks))
    values = np.zeros(len(clocks))
    sweeps = range(min(len(values), int(max_operations() / _charged(pairs.work))) + 2)
    if isinstance(pairs, Streamed):
        periods = np.split(order, np.flatnonzero(np.diff(clocks[order])) + 1)
        for period in progress(periods, "Solving"):
            for _ in sweeps:
                before = values[period]
                values[period] = pairs.best(values, among=period)[0]
                if np.array_equal(values[period], before):
                    break
            else:
                raise InputError(NEVER_ENDS)
        return values
    laws = pairs.laws
    arrays = laws.indptr, laws.indices, laws.data, pairs.firsts, pairs.leads_to, pairs.rewards
    for _ in progress(iter(sweeps), "Solving"):
        if not _sweep_in_place(*arrays, order, values):
            return values
    raise InputError(NEVER_ENDS)


@compiled
def _sweep_in_place(
    starts: Ints, targets: Ints, weights: Floats, firsts: Ints, leads_to: Ints, rewards: Floats,
    order: Ints, values: Floats,
) -> bool:  # fmt: skip
    """Update each value in turn, and say whether any changed."""
    later, changed = np.full(len(starts) - 1, np.nan), False
    for state in order:
        best = -np.inf
        for choice in range(firsts[state], firsts[state + 1]):
            law = leads_to[choice]
            if np.isnan(later[law]):
                later[law] = 0.0
                for k in range(starts[law], starts[law + 1]):
                    later[law] += weights[k] * values[targets[k]]
            best = max(best, rewards[choice] + later[law])
        changed |= best != values[state]
        values[state] = best
    return changed
