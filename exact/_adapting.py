"""Making a `Rule` of whatever a user hands over, without ever scoring the wrong thing.

Only an env or an agent with wrappers that must be run is passed on to `exact._wrappers`.
"""

import inspect
from typing import Any

import numpy as np

from exact._wrappers.agents import reconciled, warn_of_lost_fractions
from exact._wrappers.originals import warn_if_read
from exact._wrappers.views import WrappedView, past_wrappers, view_for_playing
from exact.engine._rules import NoRuleError, Rule
from exact.policies._fitting import check_spaces, training_layers
from exact.policies._statistics import check_statistics, is_blank
from exact.policies._unwrapping import Unwrapped
from exact.policies._views import EnvView, Player, state_player
from exact.policies.agents import AgentPlayer, is_recurrent, rule_in
from exact.policies.functions import FunctionRule, is_agent, state_rule
from exact.policies.policy import Declared
from inv_envs._envs.callers import warn_if_observations_are_cut


def as_rule(policy: Any, env: Unwrapped, *, may_vary: bool = False) -> Rule:
    """The rule of a policy. Unless `may_vary`, a function must repeat its answers.

    Raises:
        NoRuleError: The policy or a wrapper has memory or chance.
        PolicyError: It is no policy, or nothing shows what it does behind the env's wrappers.
    """
    if is_agent(policy):
        return agent_rule(policy, env)
    rule = state_rule(policy, env.encoding)
    view = view_of(env, masked=takes_masks(policy))
    if rule is not None:
        return past_wrappers(rule, view) if isinstance(view, WrappedView) else rule
    function = _function_rule(policy, view, may_vary)
    rng = np.random.default_rng(0)
    view.check(lambda observation, masks: function.play(observation, rng, masks))
    return function


def as_player(
    policy: Any, env: Unwrapped, rng: np.random.Generator
) -> tuple[EnvView, Player, Rule | None]:
    """What a policy sees, how it plays one step, and its rule if it can play many at once.

    The policy may have memory or chance, and no function or agent is called yet.
    """
    if is_agent(policy):
        view = agent_view(policy, env, may_differ=True)
        has_rule = view.is_plain and not is_recurrent(policy)
        return view, AgentPlayer(policy, view), rule_in(policy, view) if has_rule else None
    rule = state_rule(policy, env.encoding)
    view = view_of(env, masked=takes_masks(policy))
    if rule is not None:
        if isinstance(view, WrappedView):
            view = view_for_playing(rule, view)
        return view, state_player(rule, view, rng), rule
    function = _function_rule(policy, view, may_vary=True)
    if isinstance(policy, Declared) and (policy.is_batched or policy.is_randomised):
        rule = function
    return view, lambda observation, masks: function.play(observation, rng, masks), rule


def agent_rule(agent: Any, env: Unwrapped) -> Rule:
    """What an agent does in each state of an env, seeing it as it did in training.

    Raises:
        NoRuleError: The agent or a wrapper has memory.
        PolicyError: The agent was trained on other inputs.
    """
    if is_recurrent(agent):
        raise NoRuleError(
            "A recurrent agent has memory, so use exact.estimate_gap or exact.simulate. "
            "On the command line, add --estimate or --simulate."
        )
    return rule_in(agent, agent_view(agent, env))


def view_of(env: Unwrapped, *, masked: bool = False) -> EnvView:
    """The env as a policy meets it, behind whatever wrappers it has."""
    return WrappedView(env, masked=masked) if env.stacks[0].active else EnvView(env, masked=masked)


def agent_view(agent: Any, env: Unwrapped, *, may_differ: bool = False) -> EnvView:
    """The model of `env`, behind the wrappers that the agent needs.

    An agent that holds an env brings that env's wrappers and statistics with it. Wrappers on the
    given env must then do the same, or nothing. With `may_differ` they are used anyway, and the
    agent is never called.
    """
    view = view_of(env, masked=takes_masks(agent))
    normalizer, stacks = training_layers(agent)
    if stacks[0].active:
        view = reconciled(agent, view, stacks, may_differ)
    if normalizer is not None and not (env.vec_normalize and is_blank(normalizer)):
        view.normalizer = normalizer
    check_spaces(agent, view)
    check_statistics(agent, view)
    warn_if_observations_are_cut(agent)
    if isinstance(view, WrappedView):
        warn_of_lost_fractions(agent, view)
    return view


def takes_masks(policy: Any) -> bool:
    """Whether a policy is to be given the action masks."""
    if is_agent(policy):
        return "action_masks" in inspect.signature(policy.predict).parameters
    return isinstance(policy, Declared) and policy.is_masked


def _function_rule(policy: Any, view: EnvView, may_vary: bool) -> FunctionRule:
    if isinstance(view, WrappedView):
        warn_if_read(policy.function if isinstance(policy, Declared) else policy, view)
    return FunctionRule(policy, view, may_vary)
