"""Wrappers as users write them, each as a function from an env to the wrapped env."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces, wrappers
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize


class Shifted(gym.Wrapper):
    """Changes observations in `step` and `reset`, and not through `ObservationWrapper`."""

    def reset(self, **keywords):
        observation, info = self.env.reset(**keywords)
        return 1 - 2 * observation, info

    def step(self, action):
        observation, *rest = self.env.step(action)
        return 1 - 2 * observation, *rest


class Logged(gym.Wrapper):
    """Scales rewards by hand, and keeps a log."""

    def __init__(self, env, file=None):
        super().__init__(env)
        self.rewards, self.file = [], file

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        self.rewards.append(reward)
        if self.file:
            print(reward, file=self.file, flush=True)
        return observation, reward / 10, *rest


class RemembersStock(gym.Wrapper):
    """Holds the latest observation, which is no memory: it is a function of the state."""

    def reset(self, **keywords):
        self.last, info = self.env.reset(**keywords)
        return self.last, info

    def step(self, action):
        self.last, *rest = self.env.step(np.clip(action - 0.2 * self.last.ravel()[1], -1, 1))
        return self.last, *rest


class Smoothed(gym.ActionWrapper):
    def reset(self, **keywords):
        self.before = None
        return super().reset(**keywords)

    def action(self, action):
        self.before = action if self.before is None else (action + self.before) / 2
        return self.before


class VecHalved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_async(self, actions):
        self.venv.step_async(-actions)

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return observations / 2, *rest


def reading_the_state(env):
    """The lambda holds the env itself, so a copy of the wrapper would read a stale state."""
    core = env.unwrapped
    return wrappers.TransformObservation(env, lambda o: o + core.state[1] % 3, None)


def in_unit_box(env):
    box = spaces.Box(-1, 1, env.action_space.shape)
    return wrappers.TransformAction(wrappers.ClipAction(env), lambda action: 3 * action, box)


STATELESS = {
    "monitor": Monitor,
    "scaled reward": lambda env: wrappers.TransformReward(env, lambda reward: reward / 7),
    "normalised reward": wrappers.NormalizeReward,
    "logged": Logged,
    "flattened": wrappers.FlattenObservation,
    "transformed": lambda env: wrappers.TransformObservation(env, lambda o: -3 * o, None),
    "shifted": Shifted,
    "reading the state": reading_the_state,
    "normalised": wrappers.NormalizeObservation,
    "clipped": in_unit_box,
    "rescaled": lambda env: wrappers.RescaleAction(env, np.float32(-1), np.float32(1.5)),
    "remembers stock": RemembersStock,
}
WITH_MEMORY = {
    "frames": lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2)),
    "delayed": lambda env: wrappers.DelayObservation(env, 1),
    "smoothed": Smoothed,
}
VECTOR = {
    "VecNormalize": VecNormalize,
    "rewards only": lambda envs: VecNormalize(envs, norm_obs=False),
    "halved": VecHalved,
    "VecFrameStack": lambda envs: VecFrameStack(envs, 2),
}
