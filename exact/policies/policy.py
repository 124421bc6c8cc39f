"""The policy objects that users hold: callables of an observation, in an env's encoding."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exact import pickling
from exact.engine._rules import Lottery, Rule
from exact.policies._batches import plain
from inv_envs._encoding.encoding import Encoding


class Policy:
    """A rule that speaks an env's encoding. Optimal policies and baselines are of this class.

    Call it on one observation or on a batch; the answer is ready for `env.step`. A randomised
    policy samples from `rng`, while `exact.evaluate` uses its probabilities. It reads the
    observations of the env itself, beneath any wrappers. It can be pickled.

    Args:
        encoding: The env's, as in `env.unwrapped.encoding`.
        rule: From states to actions, both in lattice steps with one per row.
        name: For messages and pictures.
        seed: Of `rng`.
    """

    def __init__(self, encoding: Encoding, rule: Rule, name: str, seed: int | None = None) -> None:
        self.encoding, self.rule, self.name = encoding, rule, name
        self.rng = np.random.default_rng(seed)

    def __call__(self, observation: Any) -> Any:
        """The action for an observation, or one for each row of a batch.

        Raises:
            InputError: No state of the model has this observation.
        """
        observation = plain(observation)
        is_batch = np.ndim(observation) == 2
        model = self.encoding.model
        states = self.encoding.states_of(observation if is_batch else [observation])
        # A vector env asks about ended episodes too, and ignores the answer.
        actions = np.tile([field.low for field in model.action_fields], (len(states), 1))
        running = ~model.is_terminal(states)
        if running.any():
            answer = self.rule(states[running])
            actions[running] = answer.sample(self.rng) if isinstance(answer, Lottery) else answer
        encoded = self.encoding.encode(actions)
        if is_batch:
            return encoded
        return encoded[0] if encoded.ndim == 2 else int(encoded[0])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """Stable-Baselines3's way to call a policy, as its `evaluate_policy` does.

        Only `observation` matters: a randomised policy samples even if `deterministic`.

        Returns:
            The action or actions as an array, and `state` as it was given.
        """
        return np.asarray(self(observation)), state

    def __getstate__(self) -> bytes:
        return pickling.dumps(vars(self))  # most rules are closures

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    def __repr__(self) -> str:
        return f"<Policy {self.name} for {type(self.encoding.model).__name__}>"


@dataclass(frozen=True)
class Declared:
    """A user's function, with how it is to be called and read."""

    function: Callable[..., Any]
    is_batched: bool = False
    is_randomised: bool = False
    is_masked: bool = False

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)

    def reset(self) -> None:
        """Tell a function with memory that an episode begins."""
        if hasattr(self.function, "reset"):
            self.function.reset()


def batched(function: Callable[..., Any]) -> Declared:
    """Declare that a function maps many observations, one per row, to as many answers.

    The answers may be an array, a list or a torch tensor. Each must depend on its own row alone.

    Returns:
        The function, marked for `exact.evaluate` and `exact.simulate`.
    """
    return replace(_declared(function), is_batched=True)


def randomised(function: Callable[..., Any]) -> Declared:
    """Declare that a function answers with probabilities, not with an action.

    An answer is `{action: probability}`, or an array with one probability per action: in the order
    of the flat encoding, or with one axis per action field. Combine with `batched` in either order.

    Returns:
        The function, marked for `exact.evaluate` and `exact.simulate`.
    """
    return replace(_declared(function), is_randomised=True)


def masked(function: Callable[..., Any]) -> Declared:
    """Declare that a function is called as `function(observation, masks)`.

    The masks are those of the env's `action_masks()`, or of a wrapper that has its own. Combine
    with `batched` and `randomised` in any order; a batch has one row of masks per observation.

    Returns:
        The function, marked for `exact.evaluate` and `exact.simulate`.
    """
    return replace(_declared(function), is_masked=True)


def _declared(function: Callable[..., Any]) -> Declared:
    return function if isinstance(function, Declared) else Declared(function)
