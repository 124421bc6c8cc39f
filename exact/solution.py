"""The optimum as a user reads it, in the encoding of their env."""

import math
from typing import Any

import numpy as np

from exact._question import Question
from exact.engine._lookahead import look_ahead
from exact.engine._optimum import Optimum
from exact.policies.policy import Policy
from inv_envs import moved
from inv_envs._encoding.encoding import Encoding
from inv_envs._model.criteria import Average
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints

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

    def state_value(self, observation: Any) -> Any:
        """The optimal value from an observation on; relative under the average criterion.

        Like `q_value` and `losses`, it gives a float for one observation, and an array for a batch
        with one observation in each row.

        Raises:
            InputError: This is not an observation of the env.
        """
        asked = Question.of(self.encoding, observation)
        values = np.zeros(len(asked.states))
        if asked.running.any():
            values[asked.running] = self.optimum.values(asked.states[asked.running])
        return asked.answer(values)

    def q_value(self, observation: Any, action: Any) -> Any:
        """The value of taking an action and acting optimally afterwards.

        Raises:
            InputError: The observation or the action is not the env's, or the episode is over.
        """
        asked = Question.of(self.encoding, observation)
        asked.require_running()
        return asked.answer(self.q_values(asked.states, asked.actions(action)))

    def losses(self, observations: Any, actions: Any) -> Any:
        """What each action gives up against the best one: V* - Q*. It is 0 once an episode is over.

        Raises:
            InputError: An observation or an action is not the env's.
        """
        asked = Question.of(self.encoding, observations)
        chosen, running = asked.actions(actions), asked.running
        losses = np.zeros(len(chosen))
        losses[running] = self._losses(asked.states[running], chosen[running])
        return asked.answer(losses)

    def q_values(self, states: Ints, actions: Ints) -> Floats:
        """`q_value` for many pairs, given as the model's own states and actions."""
        states, actions = np.asarray(states), np.asarray(actions)
        if self.optimum.losses is not None and len(states):
            return self.optimum.values(states) - self.optimum.losses(states, actions)
        return look_ahead(self.model, states, actions, self.optimum.values) - self.gain

    def _losses(self, states: Ints, actions: Ints) -> Floats:
        """`losses` in the model's own terms. One that may be only the solver's error is 0."""
        if len(states) == 0:
            return np.zeros(0)
        best = self.optimum.values(states)
        if self.optimum.losses is None:
            losses = best - self.q_values(states, actions)
        else:
            losses = self.optimum.losses(states, actions)
        # An error in the value is spread over the steps that the value counts.
        error = 4 * self.error_bound / _total_weight(self.model)
        return np.where(losses > error + 1e-12 * np.abs(best), losses, 0.0)

    def _gap(self, regret: float) -> float:
        """A regret as a fraction of the optimum; NaN if that is zero."""
        is_zero = abs(self.value) <= max(self.error_bound, 1e-13 * self.model.reward_scale)
        return math.nan if is_zero else regret / abs(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self.encoding, self.optimum)

    def __repr__(self) -> str:
        return f"Solution({type(self.model).__name__}, value={self.value:.10g})"


def _total_weight(model: Model) -> float:
    """About how many times the criterion counts a reward that comes on every step."""
    criterion = model.criterion
    if isinstance(criterion, Average):
        return 1 / criterion.step_duration
    return model.episode_steps or 1 / (1 - criterion.discount)
