"""Every read of Gymnasium's and Stable-Baselines3's private parts. Neither is imported here.

Our subclasses' use of their parents' protected members stays in those subclasses, and `callers`
holds what is read from a call in progress.
"""

from typing import Any


def time_limit_of(wrapper: Any) -> int:
    """The step at which Gymnasium's `TimeLimit` truncates."""
    return wrapper._max_episode_steps


def freeze_statistics(normaliser: Any) -> None:
    """Stop `NormalizeObservation` or `VecNormalize` from updating its mean and variance."""
    vars(normaliser).update(_update_running_mean=False, training=False)


def last_observations(agent: Any) -> tuple[Any, Any]:
    """An agent's last observation as it saw it, and before `VecNormalize`. Either may be None."""
    return getattr(agent, "_last_obs", None), getattr(agent, "_last_original_obs", None)
