"""Whether a Stable-Baselines3 agent fits an env, judged by its spaces and its training env."""

import warnings
from typing import Any

from gymnasium import spaces

from exact.policies._copies import UnreadableEnvError
from exact.policies._statistics import AS_IT_IS
from exact.policies._unwrapping import Stack, layers_of, names_of
from exact.policies._views import EnvView
from inv_envs._encoding.encoding import ACTION_ENCODINGS, Encoding
from inv_envs._model.model import Model
from inv_envs.errors import PolicyError

OTHER_SPACES = "The agent was trained on other spaces than this env's. "

Spaces = tuple[Any, Any]
"""Of observations and of actions."""


def training_layers(agent: Any) -> tuple[Any, tuple[Stack, ...]]:
    """`layers_of` the env that an agent holds. There are none if it holds no env."""
    if getattr(agent, "env", None) is None:
        return None, (Stack(),)
    try:
        normalizer, stacks = layers_of(agent.env)
    except UnreadableEnvError as error:
        cause = error.args[0]
        raise PolicyError(f"In the agent's training env: {cause}. To go on, {AS_IT_IS}.") from None
    if stacks[0].core is None and hasattr(stacks[0].container, "remotes"):
        warnings.warn(
            "The agent's SubprocVecEnv is closed, so any wrappers inside it cannot be seen. Those "
            "of the env that you passed are used. To say that you mean this, pass agent.policy.",
            stacklevel=2,
        )
    return normalizer, stacks


def needed_spaces(agent: Any) -> Spaces:
    """The spaces that an env must have, if the agent brings any wrappers that it needs."""
    stack = training_layers(agent)[1][0]
    return spaces_beneath(stack) or (agent.observation_space, agent.action_space)


def spaces_beneath(stack: Stack) -> Spaces | None:
    """The spaces beneath some wrappers, if any must be run and their env can be seen."""
    encoding = getattr(stack.core or stack.container, "encoding", None)
    if encoding is None or not stack.active:
        return None
    return spaces_of(encoding)


def spaces_of(encoding: Encoding) -> Spaces:
    return encoding.observation_space(), encoding.action_space()


def fits(needed: Spaces, offered: Spaces) -> bool:
    """Whether the spaces are the same, but that an agent may count its actions from 0."""
    actions = from_zero = offered[1]
    if isinstance(actions, spaces.Discrete):
        from_zero = spaces.Discrete(actions.n)
    elif isinstance(actions, spaces.MultiDiscrete):
        from_zero = spaces.MultiDiscrete(actions.nvec)
    return bool(needed[0] == offered[0] and needed[1] in (actions, from_zero))


def encoding_of(agent: Any, model: Model) -> Encoding | None:
    """The encoding of a model whose spaces the agent was trained on, if there is one."""
    needed = needed_spaces(agent)
    for normalize in (False, True):
        for actions in ACTION_ENCODINGS:
            encoding = Encoding(model, actions, normalize)
            if fits(needed, spaces_of(encoding)):
                return encoding
    return None


def check_spaces(agent: Any, view: EnvView) -> None:
    """Raise `PolicyError`, with the remedy, if the agent was trained on other spaces."""
    if fits((agent.observation_space, agent.action_space), view.spaces):
        return
    encoding = view.encoding
    fitting = encoding_of(agent, encoding.model)
    if fitting is None:
        remedy = "Make the env with the id, keywords and wrappers that it was trained on."
    elif (fitting.actions, fitting.normalize) == (encoding.actions, encoding.normalize):
        remedy = f"Make the env without the wrapper {names_of(view.stack)}."
    else:
        remedy = f'Make the env with actions="{fitting.actions}", normalize={fitting.normalize}.'
    raise PolicyError(OTHER_SPACES + remedy)
