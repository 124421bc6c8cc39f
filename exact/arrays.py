"""`exact.to_arrays`: a model as plain arrays, for those who bring their own solver."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from exact._wrappers.unwrapping import model_of
from exact.engine._rules import Lottery, every_action
from exact.engine.chain import Chain, explore
from exact.limits import Size, check_size, size_limit
from exact.solver import size
from inv_envs._encoding.encoding import Layout
from inv_envs._loops.batch import action_ranges
from inv_envs._model.criteria import Average, Finite
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints


class Arrays(NamedTuple):
    """A decision process in QuantEcon's form of state-action pairs.

    States and actions are in lattice steps, as the default encoding shows them. Under a finite
    horizon the clock is part of the state, and the last state stands for the end of the episode:
    it has one action, earns nothing and is never left.

    Attributes:
        states: Every state that some policy reaches, one per row.
        actions: Every action, one per row, in the order of the flat encoding.
        s_indices: For each pair, its row of `states`. They are sorted.
        a_indices: For each pair, its row of `actions`. Actions that the env masks are left out,
            since each has the same effect as one that is listed.
        rewards: The expected reward of each pair, in money.
        transitions: A sparse matrix of probabilities, with a row for each pair and a column for
            each state. Each row sums to 1.
        discount: The factor for one step; 1 under the average criterion. If a period has several
            steps, one factor cannot serve. It is then 1, and the step that ends a period leads to
            the last state with the chance that its discount takes away, which gives equal values.
        start: The probability of starting in each state.
        steps: The length of an episode under a finite horizon; otherwise None.
        step_duration: What to divide an average reward per step by, to get the optimal value.
    """

    states: Ints
    actions: Ints
    s_indices: Ints
    a_indices: Ints
    rewards: Floats
    transitions: sparse.csr_matrix
    discount: float
    start: Floats
    steps: int | None
    step_duration: float


def to_arrays(env: Any, *, max_size: float | None = None) -> Arrays:
    """Enumerate an env's decision process.

    >>> to_arrays("LostSales-v0").states.shape
    (4060, 3)

    Args:
        env: An env, a vector env, a model or an env id.
        max_size: Replaces the size limit for this call.

    Returns:
        Arrays for `quantecon.markov.DiscreteDP(mdp.rewards, mdp.transitions, mdp.discount,
        mdp.s_indices, mdp.a_indices)`.

    Raises:
        TooLargeError: The arrays would pass the size limit.
    """
    model, task = model_of(env), "write as arrays"
    with size_limit(max_size):
        check_size(model, size(model), task)
        check_size(model, Size(math.prod(field.size for field in model.action_fields)), task)
        chain = _every_pair(model)
        entries = int(np.diff(chain.afterstates.indptr)[chain.leads_to].sum())
        check_size(model, Size(3 * len(chain.rewards) + entries), task)

    criterion, state, action = (
        model.criterion,
        *map(Layout, (model.state_fields, model.action_fields)),
    )
    owners, chosen, _ = chain.choices
    discount = criterion.discount if getattr(criterion, "steps_per_period", 1) == 1 else 1.0
    transitions = sparse.csr_matrix((chain.afterstates / discount)[chain.leads_to])
    transitions.sum_duplicates()
    arrays = Arrays(
        state.shown(chain.states),
        action.shown(every_action(model)),
        owners,
        np.ravel_multi_index(tuple((action.shown(chosen) - action.low).T), action.sizes),
        chain.rewards,
        transitions,
        float(discount),
        chain.start,
        model.episode_steps,
        criterion.step_duration if isinstance(criterion, Average) else 1.0,
    )
    if not isinstance(criterion, Finite):
        return arrays
    end = model.start.table[0][:1].copy()
    end[:, model.clock] = 0
    return _with_end(arrays, state.shown(end))


def _every_pair(model: Model) -> Chain:
    actions = every_action(model)

    def unmasked(states: Ints) -> Lottery:
        lowest, highest = action_ranges(model, states)
        is_open = ((lowest[:, None] <= actions) & (actions <= highest[:, None])).all(axis=2)
        owners, numbers = np.nonzero(is_open)
        return Lottery(owners, actions[numbers], np.ones(len(owners)))

    return explore(model, unmasked, max(500_000 // len(actions), 1), "Listing")


def _with_end(arrays: Arrays, end: Ints) -> Arrays:
    """Add the state that takes whatever probability the rows lack."""
    lacking = 1 - np.asarray(arrays.transitions.sum(axis=1))
    ending = sparse.csr_matrix(np.where(lacking > 1e-13, lacking, 0.0))
    blocks = [[arrays.transitions, ending], [None, sparse.csr_matrix([[1.0]])]]
    return arrays._replace(
        states=np.vstack([arrays.states, end]),
        s_indices=np.append(arrays.s_indices, len(arrays.states)),
        a_indices=np.append(arrays.a_indices, 0),
        rewards=np.append(arrays.rewards, 0.0),
        transitions=sparse.bmat(blocks, format="csr"),
        start=np.append(arrays.start, 0.0),
    )
