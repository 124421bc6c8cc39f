"""An agent that brings the wrappers of its training env, to an env that may have others."""

import warnings
from typing import Any

from gymnasium import spaces

from exact._wrappers.trials import TrialError, Turn, agree
from exact._wrappers.views import WrappedView
from exact.policies._batches import numbers
from exact.policies._fitting import OTHER_SPACES, fits, spaces_beneath, spaces_of
from exact.policies._statistics import AS_IT_IS
from exact.policies._unwrapping import Stack, has_statistics, names_of, normalisers
from exact.policies._views import EnvView
from exact.policies.agents import AgentPlayer, is_recurrent
from inv_envs.errors import PolicyError


def reconciled(agent: Any, given: EnvView, stacks: tuple[Stack, ...], may_differ: bool) -> EnvView:
    """Choose between the wrappers of the given env and `stacks`, which the agent was trained in."""
    env, masked = given.env, given.masked
    training = stacks[0]
    beneath = spaces_beneath(training)
    if beneath and not fits(beneath, spaces_of(env.encoding)):
        if given.is_plain:
            return given  # whose spaces are checked next
        raise PolicyError(OTHER_SPACES + "Make the env as the agent's own was made.")
    trained = WrappedView(env, stacks, masked=masked)
    if all(wrapper in training.wrappers for wrapper in given.stack.active):
        return trained
    is_alike = names_of(given.stack) == names_of(training)
    if is_alike and not all(map(has_statistics, normalisers(training))):
        return given  # the agent was loaded onto a new env, so these statistics are the real ones
    offered = WrappedView(env, None, training if is_alike else None, masked=masked)
    views = trained, offered, WrappedView(env, [Stack()], masked=masked)
    may_play = not may_differ and not is_recurrent(agent)
    of_trained, of_offered, of_bare = _trials(views, agent if may_play else None)
    if agree(of_trained, of_offered) or agree(of_trained, of_bare):
        return offered
    if agree(of_offered, of_bare):
        return trained
    if is_alike and offered.has_memory:  # chance makes any two trials differ
        return offered
    verdict = "does something else" if of_trained and of_offered else "may do something else"
    difference = (
        f"The agent was trained behind {names_of(training)}, and this env's "
        f"{names_of(given.stack)} {verdict}. "
    )
    if not may_differ:
        raise PolicyError(
            f"{difference}Pass an env without wrappers to score it behind its own, or {AS_IT_IS}."
        )
    warnings.warn(f"{difference}It is simulated behind this env's.", stacklevel=2)
    return offered


def warn_of_lost_fractions(agent: Any, view: WrappedView) -> None:
    space = agent.observation_space
    if not isinstance(space, spaces.Box) or space.dtype.kind not in "iu":
        return
    has_fractions = any((numbers(seen) % 1).any() for seen in view.sample_observations)
    if has_fractions or view.runner.lost_fractions:
        warnings.warn(
            f"The wrapper {names_of(view.stack)} gives fractions but declares whole numbers, so "
            "Stable-Baselines3's buffers cut them. Give it a float32 observation_space, or make "
            "the env with normalize=True.",
            stacklevel=2,
        )


def _trials(views: tuple[WrappedView, ...], agent: Any) -> list[list[Turn]]:
    """A trial of each view, with random actions or else the agent's. One that failed is empty."""

    def finished(view: WrappedView, player: AgentPlayer | None) -> list[Turn]:
        try:
            return view.turns if player is None else view.turns_of(player)
        except TrialError:
            return []

    found = [finished(view, None) for view in views]
    if all(found) or agent is None:
        return found
    return [finished(view, AgentPlayer(agent, view)) for view in views]
