"""`exact.evaluate`: the exact value of any policy, and where it loses money."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from exact._adapting import as_rule
from exact.bounds import MATTERS, PolicyBoundWarning, warn
from exact.engine.chain import explore
from exact.engine.occupancy import rule_value
from exact.limits import advising, size_limit
from exact.policies._unwrapping import unwrap
from exact.regret import Mistake, RegretByState
from exact.score import Recovery, Score
from exact.solution import Solution
from exact.solver import checked_optimum
from inv_envs.errors import TooLargeError

__all__ = ["Mistake", "Recovery", "RegretByState", "Score", "evaluate", "value_of"]


def evaluate(env: Any, policy: Any, *, max_size: float | None = None) -> Score:
    """Score a policy against the optimum, with no sampling.

    >>> import gymnasium as gym
    >>> round(evaluate(gym.make("TwoMarket-v0"), lambda obs: [12, 5]).gap, 3)
    0.116

    Args:
        env: An env, a vector env, a model or an env id.
        policy: A function of one observation; one declared `batched` or `randomised`; a
            Stable-Baselines3 or MaskablePPO model, which acts deterministically; or a table in
            lattice steps, as `{state: action}` or an array. It is asked only about states that
            it can reach.
        max_size: Replaces the size limit for this call.

    Returns:
        The policy's value and gap, and where it loses money.

    Raises:
        PolicyError: The policy failed, or a score would measure the wrong thing.
            For a policy with memory, use `estimate_gap`.
        TooLargeError: Solving, or following the policy, would pass the size limit.

    Warns:
        BoundWarning: A bound such as `max_inventory` changes the optimum or the policy's value.
    """
    unwrapped = unwrap(env)
    rule, model = as_rule(policy, unwrapped), unwrapped.encoding.model
    with size_limit(max_size), advising(model):
        solution = Solution(unwrapped.encoding, checked_optimum(model))
        with _advice("exact.estimate_gap prices a sample of its decisions, and lists no states."):
            score = Score(solution, rule, explore(model, rule))
    messages = [
        f"This policy runs into {keyword}, so its score holds only with that bound; "
        f"score.binding says how often. Raise {keyword} to score it without the bound."
        for keyword, share in score.binding.items()
        if share > MATTERS
    ]
    warn(messages, PolicyBoundWarning)
    return score


def value_of(env: Any, policy: Any, *, max_size: float | None = None) -> float:
    """A policy's exact value, with nothing solved. Only the states that it reaches are listed.

    >>> round(value_of("TwoMarket-v0", lambda obs: [12, 5]))
    28078

    Args:
        env: An env, a vector env, a model or an env id.
        policy: Anything that `evaluate` takes.
        max_size: Replaces the size limit for this call.

    Raises:
        PolicyError: The policy failed, or its value would be of the wrong thing.
        TooLargeError: Following the policy would pass the size limit.
    """
    unwrapped = unwrap(env)
    model = unwrapped.encoding.model
    rule = as_rule(policy, unwrapped)
    with size_limit(max_size), advising(model), _advice("exact.simulate estimates the value."):
        return rule_value(model, rule)


@contextmanager
def _advice(remedy: str) -> Iterator[None]:
    """Add a remedy to a refusal of the size of a policy's chain."""
    try:
        yield
    except TooLargeError as error:
        error.args = (f"{error} {remedy}",)
        raise
