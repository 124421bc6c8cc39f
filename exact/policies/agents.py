"""The rule of a Stable-Baselines3 agent: its deterministic action. This module imports no torch."""

import inspect
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from exact._wrappers.batches import numbers
from exact._wrappers.runner import WrapperError, has_statistics, names_of, normalisers
from exact._wrappers.statistics import AS_IT_IS, check_statistics, is_blank, shows_normalising
from exact._wrappers.trials import agree
from exact._wrappers.unwrapping import Stack, Unwrapped, layers_of
from exact._wrappers.views import View
from exact.engine._rules import Rule
from inv_envs._encoding.encoding import ACTION_ENCODINGS, Encoding
from inv_envs._envs.callers import warn_if_observations_are_cut
from inv_envs._model.model import Model
from inv_envs.arrays import Ints
from inv_envs.errors import InputError, PolicyError

BATCH = 4096


def agent_rule(agent: Any, env: Unwrapped) -> Rule:
    """What an agent does in each state of an env, seeing it as it did in training.

    Raises:
        PolicyError: The agent or a wrapper has memory, or the agent was trained on other inputs.
    """
    if is_recurrent(agent):
        raise PolicyError("A recurrent agent has memory, so use exact.simulate, or --simulate.")
    return rule_in(agent, agent_view(agent, env))


def rule_in(agent: Any, view: View) -> Rule:
    """`agent_rule`, given the agent's view."""
    view.check(AgentPlayer(agent, view))
    offset = first_action(agent, view)

    def predict(states: Ints) -> Ints:
        try:
            masks = {"action_masks": view.masks(states)} if view.masked else {}
            actions, _ = agent.predict(view.observe(states), deterministic=True, **masks)
            return view.decode(states, actions + offset)
        except WrapperError:
            raise
        except Exception as error:
            if len(states) > 1:  # halve the batch until one observation is to blame
                predict(states[: len(states) // 2])
                predict(states[len(states) // 2 :])
            state, cause = view.encoding.state.describe(states[0]), str(error).partition("\n")[0]
            raise PolicyError(f"The agent failed on the observation of {state}. {cause}") from error

    def rule(states: Ints) -> Ints:
        return np.concatenate(
            [predict(states[i : i + BATCH]) for i in range(0, len(states), BATCH)]
        )

    return rule


class AgentPlayer:
    """An agent that plays one episode at a time, with its recurrent state if it has one."""

    def __init__(self, agent: Any, view: View) -> None:
        self._agent, self._view, self._memory = agent, view, None
        self._offset = first_action(agent, view)

    def reset(self) -> None:
        self._memory = None

    def __call__(self, observation: Any, masks: Any) -> Any:
        more = {} if masks is None else {"action_masks": masks}
        seen = self._view.normalized(observation)
        action, self._memory = self._agent.predict(seen, self._memory, deterministic=True, **more)
        return action + self._offset


def is_recurrent(agent: Any) -> bool:
    return hasattr(getattr(agent, "policy", agent), "lstm_actor")


def agent_view(agent: Any, env: Unwrapped, *, may_differ: bool = False) -> View:
    """The model of `env`, behind the wrappers that the agent needs.

    An agent that holds an env brings that env's wrappers and statistics with it. Wrappers on the
    given env must then do the same, or nothing. With `may_differ` they are used anyway.
    """
    masked = "action_masks" in inspect.signature(agent.predict).parameters
    view = View(env, masked=masked)
    normalizer, stacks = _own_layers(agent)
    if stacks[0].active:
        view = _reconciled(view, stacks, may_differ)
    if normalizer is not None and not (env.vec_normalize and is_blank(normalizer)):
        view.normalizer = normalizer
    _check_spaces(agent, view)
    check_statistics(agent, view)
    _warn_of_lost_fractions(agent, view)
    return view


def first_action(agent: Any, view: View) -> Any:
    """What to add to the agent's actions, which count from 0 if it was trained so."""
    space = view.spaces[1]
    return 0 if agent.action_space == space else space.start


def encoding_of(agent: Any, model: Model) -> Encoding | None:
    """The encoding of a model whose spaces the agent was trained on, if there is one."""
    wanted = _wanted(agent)
    for normalize in (False, True):
        for actions in ACTION_ENCODINGS:
            encoding = Encoding(model, actions, normalize)
            if _fits(wanted, (encoding.observation_space(), encoding.action_space())):
                return encoding
    return None


def as_trained(agent: Any, env: Unwrapped) -> Unwrapped:
    """An env without wrappers, in the agent's encoding if its own does not fit and another does."""
    if env.stacks[0].active or _fits(_wanted(agent), View(env).spaces):
        return env
    encoding = encoding_of(agent, env.encoding.model)
    return env if encoding is None else Unwrapped(encoding, env.vec_normalize)


def was_normalized(agent: Any, encoding: Encoding) -> bool:
    """Whether a saved agent shows signs of `VecNormalize`, whose statistics are saved apart."""
    return shows_normalising(agent, View(Unwrapped(encoding))) is not False


def _own_layers(agent: Any) -> tuple[Any, tuple[Stack, ...]]:
    if getattr(agent, "env", None) is None:
        return None, (Stack(),)
    try:
        normalizer, stacks = layers_of(agent.env)
    except InputError as error:
        cause = str(error).split(". Pass")[0]
        raise PolicyError(f"In the agent's training env: {cause}. To go on, {AS_IT_IS}.") from None
    if stacks[0].core is None and hasattr(stacks[0].container, "remotes"):
        warnings.warn(
            "The agent's SubprocVecEnv is closed, so any wrappers inside it cannot be seen. Those "
            "of the env that you passed are used. To say that you mean this, pass agent.policy.",
            stacklevel=2,
        )
    return normalizer, stacks


def _reconciled(given: View, stacks: tuple[Stack, ...], may_differ: bool) -> View:
    env, mine, masked = given.env, stacks[0], given.masked
    beneath = _spaces_beneath(mine)
    if beneath and not _fits(beneath, View(Unwrapped(env.encoding)).spaces):
        if given.is_plain:
            return given  # whose spaces are checked next
        raise PolicyError(_OTHER_SPACES + "Make the env as the agent's own was made.")
    own, bare = View(env, stacks, masked=masked), View(env, [Stack()], masked=masked)
    if all(wrapper in mine.wrappers for wrapper in given.stack.active):
        return own
    is_alike = names_of(given.stack) == names_of(mine)
    if is_alike and all(map(has_statistics, normalisers(mine))):
        given = View(env, None, mine, masked=masked)
    elif is_alike:  # the agent was loaded onto a new env, so the given statistics are the real ones
        return given
    if agree(own.turns, given.turns) or agree(own.turns, bare.turns):
        return given
    if agree(given.turns, bare.turns):
        return own
    if is_alike and given.has_memory:  # chance makes any two trials differ
        return given
    difference = (
        f"The agent was trained behind {names_of(mine)}, and this env's {names_of(given.stack)} "
        "does something else. "
    )
    if not may_differ:
        raise PolicyError(
            f"{difference}Pass an env without wrappers to score it behind its own, or {AS_IT_IS}."
        )
    warnings.warn(f"{difference}It is simulated behind this env's.", stacklevel=2)
    return given


_OTHER_SPACES = "The agent was trained on other spaces than this env's. "


def _wanted(agent: Any) -> tuple[Any, Any]:
    """The spaces that an env must have, if the agent brings any wrappers that it needs."""
    stack = _own_layers(agent)[1][0]
    return _spaces_beneath(stack) or (agent.observation_space, agent.action_space)


def _spaces_beneath(stack: Stack) -> tuple[Any, Any] | None:
    """The spaces beneath an agent's own wrappers, if it has any and they can be seen."""
    encoding = getattr(stack.core or stack.container, "encoding", None)
    if encoding is None or not stack.active:
        return None
    return encoding.observation_space(), encoding.action_space()


def _fits(wanted: tuple[Any, Any], offered: tuple[Any, Any]) -> bool:
    actions = from_zero = offered[1]
    if isinstance(actions, spaces.Discrete):
        from_zero = spaces.Discrete(actions.n)
    elif isinstance(actions, spaces.MultiDiscrete):
        from_zero = spaces.MultiDiscrete(actions.nvec)
    return bool(wanted[0] == offered[0] and wanted[1] in (actions, from_zero))


def _check_spaces(agent: Any, view: View) -> None:
    if _fits((agent.observation_space, agent.action_space), view.spaces):
        return
    fitting, encoding = encoding_of(agent, view.encoding.model), view.encoding
    if fitting is None:
        remedy = "Make the env with the id, keywords and wrappers that it was trained on."
    elif (fitting.actions, fitting.normalize) == (encoding.actions, encoding.normalize):
        remedy = f"Make the env without the wrapper {names_of(view.stack)}."
    else:
        remedy = f'Make the env with actions="{fitting.actions}", normalize={fitting.normalize}.'
    raise PolicyError(_OTHER_SPACES + remedy)


def _warn_of_lost_fractions(agent: Any, view: View) -> None:
    warn_if_observations_are_cut(agent)
    space = agent.observation_space
    if view.is_plain or not isinstance(space, spaces.Box) or space.dtype.kind not in "iu":
        return
    if any((numbers(turn.observation) % 1).any() for turn in view.turns) or view.rig.lost_fractions:
        warnings.warn(
            f"The wrapper {names_of(view.stack)} gives fractions but declares whole numbers, so "
            "Stable-Baselines3's buffers cut them. Give it a float32 observation_space, or make "
            "the env with normalize=True.",
            stacklevel=2,
        )
