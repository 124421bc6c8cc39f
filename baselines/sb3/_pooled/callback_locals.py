"""What `PooledPPO` shows to a callback that was written for PPO."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from baselines.sb3.vec_env import ArrayStep, Sb3VecEnv


def step_locals(env: Sb3VecEnv, step: ArrayStep) -> dict[str, Any]:
    """What PPO shows a callback of the env's latest step, under PPO's names."""
    actions = env._actions.reshape(env.num_envs, *env.action_space.shape or ())
    return {
        "env": env,
        "actions": actions,
        "clipped_actions": actions,
        "new_obs": step.observations,
        "rewards": step.rewards.astype(np.float32),
        "dones": step.ended,
        "infos": _Infos(env, step),
    }


class _Infos(Sequence[Any]):
    """Made only if a callback reads them, as they cost more than the step."""

    def __init__(self, env: Sb3VecEnv, step: ArrayStep) -> None:
        self._env = env
        self._step = step

    @cached_property
    def _infos(self) -> list[dict[str, Any]]:
        return self._env._infos(self._step)

    def __len__(self) -> int:
        return self._env.num_envs

    def __getitem__(self, index: Any) -> Any:
        return self._infos[index]
