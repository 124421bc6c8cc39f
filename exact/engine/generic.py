"""The solver for any model: enumerate every reachable state, every action and every outcome.

It knows nothing but the transition, so it is an independent check on the fast solvers. It solves

    value(state) = max over actions of E[reward + discount * value(next state)]

by one backward pass under a finite horizon, and otherwise by value iteration, which calls on
policy iteration if the chain mixes slowly.
"""

import itertools
import math
from contextlib import suppress

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine._rules import Lottery, every_action
from exact.engine.chain import Chain, explore
from exact.engine.convergence import Convergence
from exact.engine.linear import Equations
from exact.engine.numerics import (
    ROUNDING,
    FixedPoint,
    relative_value_iteration,
    tie_margin,
    value_iteration,
)
from exact.engine.occupancy import NEVER_ENDS
from exact.engine.successors import Box
from exact.limits import Size, TooSlowError, check_size, max_operations
from exact.progress import progress
from inv_envs._model.criteria import Average, Finite
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError
from inv_envs.jit import compiled

PATIENCE = 500
"""A chain that needs more sweeps than this mixes slowly."""

MAX_POLICIES = 5_000

_LOOK_AHEAD = 100
"""Sweeps between two policies. Without them a threshold may move by only one state a round."""

_LEAK = 1e-10
"""Stands in for a discount under the average criterion, so that every policy has finite values."""


def size(model: Model) -> Size:
    """Every state in the box with every action, and every outcome of the first law of noise."""
    pairs = math.prod(field.size for field in (*model.state_fields, *model.action_fields))
    return Size(pairs, 4 * pairs * model.noise(0).size)


def solve(model: Model) -> Optimum:
    """The optimum of any model, over the states that some policy reaches."""
    check_size(model, size(model))
    actions = every_action(model)

    def try_everything(states: Ints) -> Lottery:
        owners = np.repeat(np.arange(len(states)), len(actions))
        return Lottery(owners, np.tile(actions, (len(states), 1)), np.ones(len(owners)))

    chain = explore(model, try_everything, max(500_000 // len(actions), 1), "Solving")
    values, error_bound, gain = _fixed_point(chain)
    best = actions[_first_best(chain, values)]
    box, numbering = Box(model), chain.numbering

    def numbers(states: Ints) -> Ints:
        found = numbering.find(box.keys(states))
        if (found < 0).any():
            raise InputError(f"No policy reaches the state {states[found < 0][0].tolist()}.")
        return found

    if isinstance(model.criterion, Average):
        value, error_bound = (x / model.criterion.step_duration for x in (gain, error_bound))
    else:
        value = float(chain.start @ values)
    return Optimum(value, lambda s: values[numbers(s)], lambda s: best[numbers(s)], {}, error_bound)


def _worths(chain: Chain, values: Floats) -> Floats:
    """A row for each state, and a column for each action."""
    return chain.q_values(values).reshape(len(values), -1)


def _first_best(chain: Chain, values: Floats) -> Ints:
    """The first action that ties with the best, given the size of the terms in the best's worth."""
    if not isinstance(chain.model.criterion, Finite):
        values = values - values[0]  # under a weak discount their common part would hide a loss
    worths = _worths(chain, values)
    best = np.arange(len(values)) * worths.shape[1] + worths.argmax(axis=1)
    terms = np.abs(chain.rewards[best]) + (chain.afterstates @ np.abs(values))[chain.leads_to[best]]
    tied = worths.flat[best] - tie_margin(terms)
    return np.argmax(worths >= tied[:, None], axis=1)


def _fixed_point(chain: Chain) -> FixedPoint:
    criterion, values = chain.model.criterion, np.zeros(len(chain.start))
    work = 2 * chain.afterstates.nnz + 4 * len(chain.rewards)
    if isinstance(criterion, Finite):
        return FixedPoint(_backward_induction(chain, work), 0.0)

    sweeps = itertools.count(1)

    def sweep(values: Floats) -> Floats:
        return _worths(chain, values).max(axis=1)

    def refine(values: Floats) -> Floats:
        if next(sweeps) == PATIENCE:
            with suppress(TooSlowError):
                if isinstance(criterion, Average):  # only a discounted round is sure to improve
                    values = _policy_iteration(chain, values, work, 1 - _LEAK)
                return _policy_iteration(chain, values, work, 1.0)
        return values

    if isinstance(criterion, Average):
        return relative_value_iteration(sweep, values, 0.5, work, refine)
    return value_iteration(sweep, values, criterion.discount, 0, work, refine)


def _policy_iteration(chain: Chain, values: Floats, work: int, discount: float) -> Floats:
    """Values that are nearly optimal but for a constant. Value iteration then proves how nearly.

    Each round solves for a correction, so the rounding errors of one are mended by the next.
    `discount` is on top of the criterion's.
    """
    kept = 1 - _LEAK if isinstance(chain.model.criterion, Average) else 1.0
    firsts = np.arange(len(values)) * (len(chain.rewards) // len(values))
    before, repeats = firsts, 0
    with Convergence("Policy iteration", 4 * _LOOK_AHEAD * work, MAX_POLICIES) as watch:
        while True:
            values = values - values[0]
            worths = _worths(chain, discount * values)
            chosen = firsts + worths.argmax(axis=1)
            repeats = repeats + 1 if np.array_equal(chosen, before) else 0
            before, best = chosen, worths.flat[chosen]
            change, goal = best - values, ROUNDING * np.abs(best).max()
            if repeats == 5 or watch.reached(np.ptp(change), goal):
                return values
            moves = kept * chain.afterstates[chain.leads_to[chosen]]
            values = values + Equations(moves).values(change - np.median(change))
            for _ in range(0 if repeats else _LOOK_AHEAD):
                values = _worths(chain, discount * (values - values[0])).max(axis=1)


def _backward_induction(chain: Chain, work: int) -> Floats:
    """Sweep from the last states to the first. One sweep settles them, and a second shows it."""
    clocks = chain.of_states(lambda states: states[:, chain.model.clock])
    order = np.lexsort((-np.arange(len(clocks)), clocks))
    onward, values = chain.afterstates, np.zeros(len(clocks))
    arrays = onward.indptr, onward.indices, onward.data, chain.leads_to, chain.rewards
    for _ in progress(iter(range(min(len(values), int(max_operations() / work)) + 2)), "Solving"):
        if not _sweep_in_place(*arrays, order, values):
            return values
    raise InputError(NEVER_ENDS)


@compiled
def _sweep_in_place(
    starts: Ints, targets: Ints, weights: Floats, leads_to: Ints, rewards: Floats, order: Ints,
    values: Floats,
) -> bool:  # fmt: skip
    """Update each value in turn, and say whether any changed."""
    later, actions, changed = np.full(len(starts) - 1, np.nan), len(rewards) // len(values), False
    for state in order:
        best = -np.inf
        for choice in range(state * actions, (state + 1) * actions):
            law = leads_to[choice]
            if np.isnan(later[law]):
                later[law] = 0.0
                for k in range(starts[law], starts[law + 1]):
                    later[law] += weights[k] * values[targets[k]]
            best = max(best, rewards[choice] + later[law])
        changed |= best != values[state]
        values[state] = best
    return changed
