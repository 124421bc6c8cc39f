"""One env, shown to a vector wrapper as a vector env whose copies all play the same episode."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from exact.policies._batches import repeat, row

_DESCRIPTIONS = {
    *("num_envs", "metadata", "spec", "render_mode", "reset_infos", "closed"),
    *("observation_space", "action_space", "single_observation_space", "single_action_space"),
}
"""What is read from the real vector env. Anything else would be of the user's own episodes."""


def is_sb3(envs: Any) -> bool:
    """Whether a vector env speaks Stable-Baselines3's protocol, and not Gymnasium's."""
    return envs is not None and not isinstance(envs, VectorEnv)


def single_spaces(envs: Any) -> tuple[Any, Any]:
    """The observation space and the action space of one copy, in either library."""
    prefix = "" if is_sb3(envs) else "single_"
    return getattr(envs, f"{prefix}observation_space"), getattr(envs, f"{prefix}action_space")


class OneEnvAsVector:
    """Takes the place of the vector env `real`, in its protocol. It never resets by itself.

    The other arguments are of the one env: its space, and how to reset, step and read it.
    """

    def __init__(
        self,
        real: Any,
        action_space: Any,
        reset: Callable[[], Any],
        step: Callable[[Any], tuple[Any, ...]],
        attribute: Callable[[str], Any],
    ) -> None:
        self._real = real
        self._count = real.num_envs
        self._reset, self._step, self._attribute = reset, step, attribute
        self._actions: Any = None
        self._first_action = None if single_spaces(real)[1] == action_space else action_space.start
        self.unwrapped = self

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._real, name) if name in _DESCRIPTIONS else self._attribute(name)

    def reset(self, **keywords: Any) -> Any:
        observations = repeat(self._reset(), self._count)
        return observations if is_sb3(self._real) else (observations, {})

    def step(self, actions: Any) -> tuple[Any, ...]:
        count = self._count
        action = row(actions, 0)
        if self._first_action is not None:  # the real one counts its actions from 0
            action = action + self._first_action
        observation, reward, terminated, truncated, info = self._step(action)
        observations = repeat(observation, count)
        rewards = np.full(count, float(reward))
        if not is_sb3(self._real):
            infos = {name: repeat(value, count) for name, value in info.items()}
            infos |= {f"_{name}": np.ones(count, dtype=bool) for name in info}
            return observations, rewards, repeat(terminated, count), repeat(truncated, count), infos
        info = {**info, "TimeLimit.truncated": truncated and not terminated}
        if terminated or truncated:
            info["terminal_observation"] = observation
        dones = repeat(terminated or truncated, count)
        return observations, rewards, dones, [info.copy() for _ in range(count)]

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, ...]:
        return self.step(self._actions)

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        return [self._attribute(name)] * self._count

    def call(self, name: str, *args: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        return [self._attribute(name)(*args, **keywords)] * self._count

    env_method = call

    def getattr_depth_check(self, name: str, already_found: bool) -> None:
        """Stable-Baselines3 asks this before it looks up an attribute through its wrappers."""
