"""Noticing a loaded agent without its normaliser, whose statistics are not in the agent's file.

A live agent is simply asked. Only for a loaded one is there nothing to go by but traces.
"""

from typing import Any

import numpy as np

from exact.policies._unwrapping import has_statistics, normalisers
from exact.policies._views import EnvView
from inv_envs._encoding.encoding import Encoding
from inv_envs._envs.library_internals import last_observations
from inv_envs.errors import InputError, PolicyError

AS_IT_IS = "pass agent.policy in place of the agent, and it is given what this env gives"


def is_blank(normalizer: Any) -> bool:
    return getattr(normalizer, "norm_obs", True) and not has_statistics(normalizer)


def check_statistics(agent: Any, view: EnvView) -> None:
    """Raise `PolicyError` if the agent seems to lack the statistics that it was trained with."""
    present = [*normalisers(view.statistics), *filter(None, [view.normalizer])]
    blank = [normalizer for normalizer in present if is_blank(normalizer)]
    is_trained = getattr(agent, "num_timesteps", 0) > 0
    if blank and is_trained:
        raise PolicyError(
            f"This {type(blank[0]).__name__} has seen no observation, so it lacks the statistics "
            "that the agent was trained with. Restore them, with VecNormalize.load or by setting "
            f"its obs_rms. If you mean it to have none, {AS_IT_IS}."
        )
    buffer = getattr(agent, "rollout_buffer", None) or getattr(agent, "replay_buffer", None)
    is_live = buffer is not None and buffer.size() > 0 and last_observations(agent)[0] is not None
    if is_live or any(getattr(normalizer, "norm_obs", True) for normalizer in present):
        return
    verdict = shows_normalising(agent, view)
    is_stated = any(hasattr(type(w), "normalize_obs") for w in (*present, *view.stack.vectors))
    if verdict or (verdict is None and not is_stated):
        raise PolicyError(
            "The agent was trained under VecNormalize, whose statistics are not in its file. "
            "Load them with VecNormalize.load, and pass that as the env. If it normalised only "
            f"the rewards, {AS_IT_IS}."
        )


def shows_normalising(agent: Any, view: EnvView) -> bool | None:
    """Whether its last observations were normalised; None if perhaps only its rewards were.

    A saved agent holds its last observation. It also holds a raw one, if it is off-policy or was
    ever trained under `VecNormalize`.
    """
    seen, raw = last_observations(agent)
    if raw is None:
        return False
    undecided = False if hasattr(agent, "replay_buffer") else None
    if not isinstance(seen, np.ndarray) or not isinstance(raw, np.ndarray):
        return undecided
    if seen.dtype != np.float32 or _is_of_states(seen, view.encoding):  # as VecNormalize's are not
        return False
    if raw.shape != seen.shape:  # a VecNormalize lay beneath another wrapper
        return None
    if raw.dtype != seen.dtype:
        return True
    if view.is_plain:
        return _is_of_states(raw, view.encoding) or undecided
    return (_familiar(raw, view) >= 2 / 3 and _familiar(seen, view) <= 1 / 3) or undecided


def _familiar(observations: np.ndarray, view: EnvView) -> float:
    """The share of entries with a value that the wrappers gave in the same place in a trial."""
    tried = np.array(view.sample_observations, dtype=np.float32)
    tried = tried.reshape(-1, 1, *observations.shape[1:])
    return float((tried == observations).any(axis=0).mean())


def _is_of_states(observations: np.ndarray, encoding: Encoding) -> bool:
    """Whether these are observations of some states, judging by the fields alone."""
    try:
        again = encoding.observe(encoding.states_of(observations))
    except InputError:
        return False
    width = len(encoding.state.names)
    return np.allclose(again[:, :width], observations[:, :width], rtol=1e-5, atol=1e-6)
