"""Common random numbers for on-policy learners."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from inv_envs.checks import COUNT


class GroupRolloutBuffer(RolloutBuffer):
    """Subtracts from each advantage the mean of the others in its group, at the same step.

    The copies of a group (`Sb3VecEnv`'s `group_size`) meet the same demands but choose their own
    actions. So the others' mean holds the luck and nothing of this action: the policy gradient
    keeps its expectation and loses much of its variance. The critic's targets do not change.

    Args:
        group_size: The copies in a group. If the envs do not divide into such groups, as when an
            agent is loaded onto one env, this is a plain `RolloutBuffer`.
    """

    def __init__(self, *args: Any, group_size: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.group_size = 1 if self.n_envs % COUNT("group_size", group_size) else group_size

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        own = self.advantages.reshape(self.buffer_size, -1, self.group_size)
        others = (own.sum(axis=2, keepdims=True) - own) / max(self.group_size - 1, 1)
        self.advantages = (own - others).reshape(self.advantages.shape)
