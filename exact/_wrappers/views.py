"""An env as a policy meets it: what it is shown in a state, and what its answers do."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from exact._wrappers.batches import plain, row, same, stack
from exact._wrappers.runner import Rig, WrapperError, scratch_env
from exact._wrappers.trials import Player, Turn, check_memoryless, trial
from exact._wrappers.unwrapping import Stack, Unwrapped
from inv_envs._loops.batch import action_ranges
from inv_envs.arrays import Ints
from inv_envs.errors import PolicyError


class View:
    """An encoding behind wrappers. With no active wrapper, whole batches are encoded at once.

    Args:
        env: Gives the model, the encoding and, by default, the wrappers.
        stacks: Another env's wrappers, to use in their place.
        statistics: Wrappers whose normalisers' statistics are to be used.
        masked: The policy takes action masks.

    Attributes:
        normalizer: A `VecNormalize` outside the wrappers, or None. Its statistics stay frozen.
    """

    def __init__(
        self,
        env: Unwrapped,
        stacks: Sequence[Stack] | None = None,
        statistics: Stack | None = None,
        *,
        masked: bool = False,
    ) -> None:
        self.env, self.encoding, self.masked = env, env.encoding, masked
        self.stack, *self._others = stacks or env.stacks
        self.is_plain = not self.stack.active
        self.normalizer, self.statistics = env.vec_normalize, statistics or self.stack

    @cached_property
    def rig(self) -> Rig:
        return Rig(self.env, Stack() if self.is_plain else self.stack, self.statistics)

    @cached_property
    def turns(self) -> list[Turn]:
        """A trial with random actions."""
        return trial(self.rig, masked=self.masked)

    @property
    def spaces(self) -> tuple[Any, Any]:
        """Of observations and of actions."""
        if self.is_plain:
            return self.encoding.observation_space(), self.encoding.action_space()
        return self.rig.observation_space, self.rig.action_space

    def observe(self, states: Ints) -> Any:
        """The observations of states, as one batch."""
        seen = self.encoding.observe(states) if self.is_plain else stack(self.rig.see(states))
        return self.normalized(seen)

    def each(self, states: Ints) -> Sequence[Any]:
        """The same, one by one."""
        if self.is_plain:
            return self.observe(states)  # type: ignore[no-any-return]
        return [self.normalized(seen) for seen in self.rig.see(states)]

    def normalized(self, seen: Any) -> Any:
        return seen if self.normalizer is None else self.normalizer.normalize_obs(seen)

    def masks(self, states: Ints) -> np.ndarray:
        if self.is_plain:
            return self.encoding.masks(*action_ranges(self.encoding.model, states))
        return np.array(self.rig.see(states, masked=True))

    def decode(self, states: Ints, answers: Any) -> Ints:
        """The model's actions for a policy's answers in these states."""
        if self.is_plain:
            return self.encoding.decode(plain(answers))
        if not isinstance(answers, list):
            answers = [row(answers, index) for index in range(len(states))]
        return self.rig.do(states, answers)

    def check(self, player: Player | None = None) -> None:
        """Raise `WrapperError` if the wrappers have memory or chance, or change the dynamics.

        They are tried with random actions, and then with the policy's own, which may be the only
        ones to wake them.
        """
        if self.is_plain:
            return
        check_memoryless(self.rig, self.turns, scratch_env(self.env))
        if player is not None:
            turns = trial(self.rig, player, masked=self.masked)
            check_memoryless(self.rig, turns, scratch_env(self.env))
        for other in self._others if self.turns else ():
            self._check_copy(Rig(self.env, other, self.statistics))

    @cached_property
    def has_memory(self) -> bool:
        try:
            self.check()
        except WrapperError:
            return True
        return False

    def _check_copy(self, other: Rig) -> None:
        turns = self.turns[:8]
        states, answers = np.array([t.state for t in turns]), [t.answer for t in turns]
        is_seen = all(map(same, other.see(states), [turn.observation for turn in turns]))
        if not is_seen or not same(other.do(states, answers), self.rig.do(states, answers)):
            raise PolicyError(
                "The copies in this vector env have wrappers that differ. Pass the one that you "
                "mean, and for an agent, agent.policy."
            )
