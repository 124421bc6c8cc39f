"""One episode, with each step's result split into the player's skill and luck.

With V and Q the optimal values, an action loses V(state) - Q(state, action), and its luck is what
it brought, reward + V(next state), less the Q that it was expected to bring. Luck therefore has
mean zero under any policy, and the discounted sum of both telescopes to the episode's result.
"""

from typing import NamedTuple

import numpy as np

import exact
from inv_envs import Average, InventoryEnv, Model
from inv_envs._envs import sentences
from inv_envs.arrays import Point


class Turn(NamedTuple):
    """One step. Its money is not discounted."""

    action: Point
    reward: float
    info: dict[str, float]
    best_action: Point
    loss: float
    luck: float


class Account(NamedTuple):
    """An episode so far, in discounted money: `result = optimal_value - mistakes + luck`.

    Attributes:
        optimal_value: What optimal play expects; under the average criterion, in as many steps.
        position: What optimal play would still earn from here; under the average criterion, how
            much better it is to be here than at the start.
        result: `earned + position`.
    """

    steps: int
    optimal_value: float
    mistakes: float
    luck: float
    earned: float
    position: float
    result: float


class Game:
    """An episode against the optimum. States and actions have every field, in lattice steps."""

    def __init__(self, model: Model, seed: int | None = None) -> None:
        self.model = model
        self._env = InventoryEnv(model)
        self.encoding = self._env.encoding
        self._best = exact.solve(model)
        self._env.reset(seed=seed)
        starts, probs = model.start.table
        self._start_value = float(probs @ self._best.optimum.values(starts))
        self._luck = self._value() - self._start_value
        self._mistakes, self._weight, self.steps = 0.0, 1.0, 0

    @property
    def state(self) -> Point:
        return self._env.state

    @property
    def is_over(self) -> bool:
        return bool(self.model.is_terminal(np.array([self.state]))[0])

    @property
    def negligible(self) -> float:
        """An amount of money that is only rounding or the solver's tolerance."""
        return 1e-9 * max(abs(self._best.value), 1.0) + 4 * self._best.error_bound

    def action_range(self) -> tuple[Point, Point]:
        """The lowest and highest value worth trying now, in each action field."""
        return sentences.action_range(self.model, self.state)

    def move(self, action: Point) -> Turn:
        before, states, actions = self.state, np.array([self.state]), np.array([action])
        best_action = tuple(self._best.optimum.rule(states)[0].tolist())
        expected = float(self._best.q_values(states, actions)[0])
        loss = self._value() - expected

        _, reward, _, _, info = self._env.step(self.encoding.encode(actions)[0])
        clock = self.model.clock
        has_ticked = clock is None or self.state[clock] != before[clock]
        discount = self.model.criterion.discount if has_ticked else 1.0
        luck = reward - self._best.gain + discount * self._value() - expected

        self._mistakes += self._weight * loss
        self._luck += self._weight * luck
        self._weight *= discount
        self.steps += 1
        return Turn(action, reward, info, best_action, loss, luck)

    def account(self) -> Account:
        optimal_value, position = self._best.value, self._weight * self._value()
        if isinstance(self.model.criterion, Average):
            optimal_value, position = self.steps * self._best.gain, position - self._start_value
        earned = self._env.earned
        return Account(
            self.steps,
            optimal_value,
            self._mistakes,
            self._luck,
            earned,
            position,
            earned + position,
        )

    def _value(self) -> float:
        return 0.0 if self.is_over else float(self._best.optimum.values(np.array([self.state]))[0])
