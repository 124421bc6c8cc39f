"""The optimum as a user reads it, in the encoding of their env."""

from typing import Any

import numpy as np

from exact.engine._optimum import Optimum
from exact.engine.successors import Box, successors
from exact.policies.policy import Policy
from inv_envs import moved
from inv_envs._encoding.encoding import Encoding
from inv_envs._model.criteria import Average
from inv_envs.arrays import Floats, Ints
from inv_envs.errors import InputError

__getattr__ = moved.submodules(__name__)


class Solution:
    """The optimum of an env, speaking that env's encoding. Values are money, and higher is better.

    Attributes:
        value: The optimal criterion from `reset()`.
        policy: An optimal policy: `env.step(best.policy(observation))`.
        structure: The paper's named levels, in its units; lists run in calendar order.
        error_bound: A proven bound on the error of `value`, with an allowance for rounding. It is
            0 for a direct recursion, which stops nothing short and is exact but for rounding.
    """

    def __init__(self, encoding: Encoding, optimum: Optimum) -> None:
        self.encoding, self.model, self.optimum = encoding, encoding.model, optimum
        self.value = float(optimum.value)
        self.error_bound = float(optimum.error_bound)
        self.structure = dict(optimum.structure)
        self.policy = Policy(encoding, optimum.rule, "optimal")

    @property
    def gain(self) -> float:
        """The reward per step that relative values leave out; 0 unless the criterion is average."""
        criterion = self.model.criterion
        return self.value * criterion.step_duration if isinstance(criterion, Average) else 0.0

    def state_value(self, observation: Any) -> float:
        """The optimal value from an observation on; relative under the average criterion.

        Raises:
            InputError: This is not an observation of the env.
        """
        states = self.encoding.states_of([observation])
        return 0.0 if self.model.is_terminal(states)[0] else float(self.optimum.values(states)[0])

    def q_value(self, observation: Any, action: Any) -> float:
        """The value of taking an action and acting optimally afterwards.

        Raises:
            InputError: The observation or the action is not the env's, or the episode is over.
        """
        states = self.encoding.states_of([observation])
        if self.model.is_terminal(states)[0]:
            raise InputError("The episode is over at this observation, so no action has a value.")
        return float(self.q_values(states, self.encoding.decode([action]))[0])

    def q_values(self, states: Ints, actions: Ints) -> Floats:
        """`q_value` for many pairs, given as the model's own states and actions."""
        box, worth = Box(self.model), []
        for found in successors(self.model, states, actions):
            owners = np.repeat(np.arange(len(found.rewards)), np.diff(found.first))
            later = self.optimum.values(box.states(found.keys)) if len(owners) else 0.0
            worth.append(
                found.rewards + np.bincount(owners, found.weights * later, len(found.rewards))
            )
        return np.concatenate(worth) - self.gain

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self.encoding, self.optimum)

    def __repr__(self) -> str:
        return f"Solution({type(self.model).__name__}, value={self.value:.10g})"
