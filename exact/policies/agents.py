"""The rule of a Stable-Baselines3 agent: its deterministic action. This module imports no torch."""

import threading
import weakref
from functools import cached_property
from typing import Any

import numpy as np

from exact.engine._rules import NoRuleError, Rule
from exact.policies._fitting import encoding_of, fits, needed_spaces, spaces_of
from exact.policies._unwrapping import Unwrapped
from exact.policies._views import EnvView
from inv_envs import moved
from inv_envs.arrays import Ints
from inv_envs.errors import PolicyError

__getattr__ = moved.submodules(__name__)

BATCH = 4096

_LOCKS: weakref.WeakKeyDictionary[Any, threading.RLock] = weakref.WeakKeyDictionary()
"""One for each network, which keeps the distribution of its latest call on itself."""


def rule_in(agent: Any, view: EnvView) -> Rule:
    """What an agent does in each state, given what it sees there."""
    view.check(AgentPlayer(agent, view))
    offset = first_action(agent, view)

    def predict(states: Ints) -> Ints:
        try:
            masks = view.masks(states) if view.masked else None
            actions, _ = _predict(agent, view.observe(states), masks)
            return view.decode(states, actions + offset)
        except NoRuleError:
            raise
        except Exception as error:
            if len(states) > 1:  # halve the batch until one observation is to blame
                predict(states[: len(states) // 2])
                predict(states[len(states) // 2 :])
            state = view.encoding.state.describe(states[0])
            cause = str(error).partition("\n")[0]
            raise PolicyError(f"The agent failed on the observation of {state}. {cause}") from error

    def rule(states: Ints) -> Ints:
        return np.concatenate(
            [predict(states[i : i + BATCH]) for i in range(0, len(states), BATCH)]
        )

    return rule


class AgentPlayer:
    """An agent that plays one episode at a time, with its recurrent state if it has one.

    It may also be given a batch, with one row for each of some episodes that began together.
    """

    def __init__(self, agent: Any, view: EnvView) -> None:
        self._agent = agent
        self._view = view
        self._memory = None

    def reset(self) -> None:
        self._memory = None

    def __call__(self, observation: Any, masks: Any) -> Any:
        seen = self._view.normalized(observation)
        action, self._memory = _predict(self._agent, seen, masks, self._memory)
        return action + self._offset

    @cached_property
    def _offset(self) -> Any:
        return first_action(self._agent, self._view)


def is_recurrent(agent: Any) -> bool:
    return hasattr(getattr(agent, "policy", agent), "lstm_actor")


def first_action(agent: Any, view: EnvView) -> Any:
    """What to add to the agent's actions, which count from 0 if it was trained so."""
    space = view.spaces[1]
    return 0 if agent.action_space == space else space.start


def as_trained(agent: Any, env: Unwrapped) -> Unwrapped:
    """An env without wrappers, in the agent's encoding if its own does not fit and another does."""
    if env.stacks[0].active or fits(needed_spaces(agent), spaces_of(env.encoding)):
        return env
    encoding = encoding_of(agent, env.encoding.model)
    return env if encoding is None else Unwrapped(encoding, env.vec_normalize)


def _predict(agent: Any, observations: Any, masks: Any, memory: Any = None) -> tuple[Any, Any]:
    """The deterministic actions and the next memory. A network in training mode stays in it."""
    network = getattr(agent, "policy", agent)
    keywords = {} if masks is None else {"action_masks": masks}
    if memory is not None:
        keywords["state"] = memory
    with _LOCKS.setdefault(network, threading.RLock()):
        was_training = network.training
        try:
            return agent.predict(observations, deterministic=True, **keywords)
        finally:
            if was_training:
                network.set_training_mode(True)
