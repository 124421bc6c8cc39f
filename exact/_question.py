"""One observation or a batch of them, as a user asks for their values."""

from typing import Any, NamedTuple

import numpy as np

from exact.policies._batches import plain
from inv_envs._encoding.encoding import Encoding
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.errors import InputError


class Question(NamedTuple):
    """The states behind the observations, and which of them are not terminal."""

    encoding: Encoding
    states: Ints
    running: Bools
    is_batch: bool

    @classmethod
    def of(cls, encoding: Encoding, observations: Any) -> "Question":
        observations = plain(observations)
        is_batch = _dimensions(observations) == 2
        states = encoding.states_of(observations if is_batch else [observations])
        return cls(encoding, states, ~encoding.model.is_terminal(states), is_batch)

    def actions(self, given: Any) -> Ints:
        """The model's actions for the env actions that go with the observations."""
        actions = self.encoding.decode(plain(given) if self.is_batch else [plain(given)])
        if len(actions) != len(self.states):
            raise InputError(
                f"Give one action for each of the {len(self.states)} observations, "
                f"not {len(actions)}."
            )
        return actions

    def require_running(self) -> None:
        if not self.running.all():
            raise InputError("The episode is over at this observation, so no action has a value.")

    def answer(self, values: Floats) -> Any:
        """An array for a batch, and otherwise a float."""
        return values if self.is_batch else float(values[0])


def _dimensions(given: Any) -> int:
    try:
        return np.ndim(given)
    except ValueError:  # rows of uneven length, which the encoding will report
        return 2
