"""A chain's two solutions: the weight on each choice, and the value of each state.

A policy's value is the weights times the rewards, and also the start times the values. Both are
solved on the afterstates, which are often far fewer than the states.
"""

import numpy as np
from scipy import sparse

from exact.engine._rules import Rule
from exact.engine.chain import Chain, explore
from exact.engine.linear import Equations
from exact.engine.long_run import LongRun, closed_classes
from inv_envs._model.criteria import Average, Discounted
from inv_envs._model.model import Model
from inv_envs.arrays import Floats
from inv_envs.errors import InputError

NEVER_ENDS = "The model is Finite, but its clock does not always run down to 0."


def rule_value(model: Model, rule: Rule) -> float:
    """The exact criterion of a rule, from the start."""
    chain = explore(model, rule)
    return float(occupancy(chain) @ chain.rewards)


def occupancy(chain: Chain) -> Floats:
    """Expected discounted uses of each choice; for the average criterion, uses per unit of time."""
    onward, criterion, choose = chain.afterstates, chain.model.criterion, chain.chooser()
    moves, entry = onward @ choose, chain.start @ choose
    del choose
    if isinstance(criterion, Average):
        visits = LongRun(moves).shares(entry) @ onward / criterion.step_duration
    elif isinstance(criterion, Discounted):
        # Rounding errors gather in the total as the discount nears 1, and the total is known.
        total = 1 / (1 - criterion.discount)
        later = Equations(moves).visits(entry, guess=entry * total)
        visits = chain.start + (later * (total / later.sum())) @ onward
    else:
        visits = chain.start + _ending(moves).visits(entry) @ onward
    return visits[chain.packed.owners] * chain.packed.probs


def state_values(chain: Chain, discount: float | None = None) -> Floats:
    """The value of following a chain from each of its states.

    Args:
        chain: The chain of a policy.
        discount: A factor for every step, in place of the criterion's. Where an unending chain is
            not discounted, a value is the bias: the total reward beyond the long-run average.
    """
    onward = chain.afterstates if discount is None else chain.discounted_by(discount)
    choose, (owners, _, probs) = chain.chooser(), chain.packed
    rewards = np.bincount(owners, probs * chain.rewards, len(chain.start))
    moves, next_rewards = onward @ choose, onward @ rewards
    if chain.model.clock is not None:
        later = _ending(moves).values(next_rewards)
    elif (chain.model.criterion.discount if discount is None else discount) < 1:
        later = Equations(moves).values(next_rewards)
    else:
        long_run = LongRun(moves)
        gains = long_run.means(next_rewards)
        later = long_run.bias(next_rewards - gains) - gains
    return rewards + choose @ later


def expected_visits(moves: sparse.csr_array, entry: Floats) -> Floats:
    """Solve `visits = entry + visits @ moves`, where `moves` leaks mass."""
    return Equations(sparse.csr_array(moves)).visits(np.asarray(entry, dtype=float))


def _ending(moves: sparse.csr_array) -> Equations:
    """The equations of a chain with a clock, which must be sure to run down."""
    equations = Equations(moves)
    if equations.order is None:
        classes, is_closed = closed_classes(moves)
        if (is_closed & (np.bincount(classes, moves.sum(axis=1) < 1 - 1e-12) == 0)).any():
            raise InputError(NEVER_ENDS)
    return equations
