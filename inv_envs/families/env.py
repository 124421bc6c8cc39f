"""The env behind `gym.make("LostSalesFamily-v0")`."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from inv_envs._encoding.encoding import Encoding
from inv_envs._envs.env import InventoryEnv
from inv_envs._loops.batch import action_ranges
from inv_envs._model.model import Model
from inv_envs.arrays import Bools, Point
from inv_envs.errors import InputError
from inv_envs.families.definition import Family
from inv_envs.families.definition import family as named_family
from inv_envs.families.encoding import MemberEncoding


class FamilyEnv(InventoryEnv):
    """Draws a new member of a family at each reset, or stays with the one that it is given.

    Observations and rewards are normalised, each member's by its own scales.

    Args:
        family: A `Family`, or the id of the env whose family it is.
        member: Keywords such as `family.test[0]`. With them the env is one instance, and all of
            `exact` works on it.
        actions, time_limit, render_mode: As for `InventoryEnv`.

    Attributes:
        family: The `Family`.
        is_family: False if the env stays with one member.

    Raises:
        InputError: A keyword is not valid, or the member does not fit the family.
    """

    def __init__(
        self,
        family: Family | str,
        *,
        member: Mapping[str, Any] | None = None,
        actions: str = "discrete",
        normalize: bool = True,
        time_limit: int | None = None,
        render_mode: str | None = None,
        **others: Any,
    ) -> None:
        self.family = family if isinstance(family, Family) else named_family(family)
        self.is_family = member is None
        if others:
            self.family.base.replace(**others)  # raises if a keyword is misspelt
            raise InputError(f"A family takes no {min(others)}. Give it inside member={{...}}.")
        if normalize is not True:
            raise InputError("A family's observations are always normalised. Leave out normalize.")
        model = self.family.base if member is None else self.family.member(member)
        shown = {"actions": actions, "time_limit": time_limit, "render_mode": render_mode}
        super().__init__(model, normalize=True, **shown)  # type: ignore[arg-type]
        self._become(model)
        self.observation_space = self.encoding.observation_space()
        self.action_space = self.encoding.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Draw a member, unless the env stays with one, and start an episode of it."""
        if self.is_family:
            gym.Env.reset(self, seed=seed)
            self._become(self.family.draw(self.np_random))
        return super().reset(seed=None if self.is_family else seed, options=options)

    def _become(self, member: Model) -> None:
        self._use(MemberEncoding(self.family, member, self.encoding.actions))

    def _scalar_for(self, encoding: Encoding) -> Any:
        return _OneAtATime(encoding)


class _OneAtATime:
    """What `ScalarEncoding` gives, without its tables, which one episode would not repay."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding = encoding

    def observe(self, state: Point) -> np.ndarray:
        return self._encoding.observe(np.array([state]))[0]

    def decode(self, action: Any) -> Point:
        return tuple(self._encoding.decode([action])[0].tolist())

    def mask(self, state: Point) -> Bools:
        return self._encoding.masks(*action_ranges(self._encoding.model, np.array([state])))[0]
