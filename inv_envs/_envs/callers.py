"""Two things that other libraries know and never tell an env, read from the call in progress.

Only public arguments and attributes are read. If a library changes them, nothing is found, and
the env behaves as if it had been called directly.
"""

import inspect
import warnings
from collections.abc import Iterator
from types import FrameType
from typing import Any

import gymnasium as gym

_CUT = (
    "Stable-Baselines3 stores VecNormalize's observations in the env's integer dtype, so this "
    "agent would learn from numbers cut to integers, and not from those that it acts on. Make the "
    "env with normalize=True, or give VecNormalize norm_obs=False."
)


def max_episode_steps() -> int | None:
    """The `max_episode_steps` of the `gym.make` call in progress, which keeps it from the env."""
    for frame in _frames():
        if frame.f_code is gym.make.__code__:
            given = frame.f_locals.get("max_episode_steps")
            registered = getattr(frame.f_locals.get("env_spec"), "max_episode_steps", None)
            return registered if given is None else given
    return None


def check_learner() -> None:
    """Run `warn_if_observations_are_cut` on the agent whose `learn` is in progress, if any."""
    for frame in _frames():
        if frame.f_code.co_name == "learn":
            warn_if_observations_are_cut(frame.f_locals.get("self"))
            return


def warn_if_observations_are_cut(agent: Any) -> None:
    """Warn if a Stable-Baselines3 agent would store `VecNormalize`'s floats as integers.

    Only a rollout buffer does. A replay buffer holds the original observations.
    """
    stored = getattr(getattr(agent, "rollout_buffer", None), "observations", None)
    if getattr(getattr(stored, "dtype", None), "kind", "f") in "iu":
        normalizer = getattr(agent, "get_vec_normalize_env", lambda: None)()
        if normalizer is not None and normalizer.norm_obs:
            warnings.warn(_CUT, stacklevel=1)


def _frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        yield frame
        frame = frame.f_back
