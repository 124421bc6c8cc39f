"""A chain's states and actions in terms of echelon positions, with one column for each stage."""

import numpy as np

from inv_envs.arrays import Floats, Ints
from inv_envs.models.serial_chain import SerialChain


def positions(model: SerialChain, states: Ints) -> Ints:
    """The stock and pipelines of each stage and of all the stages below it, less the backlog."""
    stage_of = np.array([field.stage for field in model.state_fields[1:]])
    order = np.argsort(stage_of, kind="stable")
    return np.cumsum(states[:, 1 + order], axis=1)[:, np.cumsum(model.lead_times) - 1]


def largest_shipments(model: SerialChain, states: Ints) -> Ints:
    """What each stage can be sent: the stock above it, or at the top the room in the chain."""
    room = model.max_position - states[:, 1:].sum(axis=1)
    return np.column_stack([states[:, 2 : 1 + model.stages], room])


def raised_positions(model: SerialChain, states: Ints, actions: Ints) -> Ints:
    """The positions once these shipments are cut to what is possible, and sent."""
    return positions(model, states) + np.minimum(actions, largest_shipments(model, states))


def shipments_up_to(model: SerialChain, states: Ints, levels: Ints | Floats) -> Ints:
    """The actions that bring each position nearest to its level, which may be infinite."""
    wanted = levels - positions(model, states)
    return np.clip(wanted, 0, largest_shipments(model, states)).astype(np.int64)
