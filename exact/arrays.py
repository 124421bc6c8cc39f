"""`exact.to_arrays`: a model as plain arrays, for those who bring their own solver."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from exact.engine._census import action_count
from exact.engine._masks import open_actions
from exact.engine._pairs import PAIRS_AT_ONCE
from exact.engine._rules import every_action
from exact.engine._walk import Column, Walk
from exact.limits import Size, check_size, size_limit
from exact.policies._unwrapping import model_of
from exact.solver import size
from inv_envs._encoding.encoding import Layout
from inv_envs._model.criteria import Average, Finite
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints

_TASK = "write as arrays"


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
        TooLargeError: The arrays would pass the size limit. They hold every probability, which
            `solve` need not, so an instance can be solvable and still too large for this.
    """
    model = model_of(env)
    with size_limit(max_size):
        check_size(model, size(model), _TASK)
        check_size(model, Size(action_count(model)), _TASK)
        arrays = _every_pair(model)
    if not isinstance(model.criterion, Finite):
        return arrays
    end = model.start.table[0][:1].copy()
    end[:, model.clock] = 0
    return _with_end(arrays, Layout(model.state_fields).shown(end))


def _every_pair(model: Model) -> Arrays:
    """The arrays without an end, which are counted against the size limit as they grow."""
    criterion = model.criterion
    discount = criterion.discount if getattr(criterion, "steps_per_period", 1) == 1 else 1.0
    layout = Layout(model.action_fields)
    walk = Walk(model)
    owners, chosen, lengths = (Column(np.int64) for _ in range(3))
    rewards, weights = Column(float), Column(float)
    targets = Column(np.int32)
    wave = max(PAIRS_AT_ONCE // action_count(model), 1)
    for answer, chunks in walk.follow(partial(open_actions, model), wave, "Listing"):
        owners.add(answer.owners)
        steps = layout.shown(answer.actions) - layout.low
        chosen.add(np.ravel_multi_index(tuple(steps.T), layout.sizes))
        for found, rows in chunks:
            rewards.add(found.rewards)
            lengths.add(np.diff(found.first))
            targets.add(walk.number(found.keys, rows))
            weights.add(found.weights / discount)
            held = max(3 * len(rewards) + len(targets), walk.held(len(walk)))
            check_size(model, Size(held), _TASK)

    entries = weights.array(), targets.array(), np.append(0, np.cumsum(lengths.array()))
    transitions = sparse.csr_matrix(entries, shape=(len(rewards), len(walk)))
    transitions.sum_duplicates()
    return Arrays(
        Layout(model.state_fields).shown(walk.states(slice(None))),
        layout.shown(every_action(model)),
        owners.array(),
        chosen.array(),
        rewards.array(),
        transitions,
        float(discount),
        walk.start(),
        model.episode_steps,
        criterion.step_duration if isinstance(criterion, Average) else 1.0,
    )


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
