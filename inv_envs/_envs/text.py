"""`AsText`: any env, played in sentences."""

import string
from typing import Any

import gymnasium as gym
import numpy as np

from inv_envs._envs import sentences
from inv_envs._envs.env import InventoryEnv
from inv_envs._envs.replies import read_reply
from inv_envs.arrays import Point
from inv_envs.errors import InputError


class AsText(gym.Wrapper[str, str, Any, Any], gym.utils.RecordConstructorArgs):
    """Observations and actions as strings, in the paper's units, for a language model.

    Each observation says what the last step brought, where things stand and what may be chosen.
    A reply may be chatty. One that cannot be read is played as a default action, which the rules
    state, and `info["unreadable"]` is then true.

    >>> text = AsText(gym.make("LostSales-v0", lead_time=1))
    >>> print(text.reset(seed=0)[0])
    Now inventory is 0.
    Choose order (0 to 14).
    >>> text.step("Stock is low, so I would order 8 units.")[4]["ordered"]
    8.0

    Args:
        env: One env, in any encoding.

    Attributes:
        unreadable: How many replies `step` could not read. `exact.estimate_gap` plays a copy of
            the env, and has the count in its result.

    Raises:
        InputError: This is not one env of the suite, or a wrapper has changed its actions.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        core = getattr(env, "unwrapped", None)
        if not isinstance(core, InventoryEnv) or env.action_space != core.action_space:
            raise InputError(
                'AsText wraps one env, such as gym.make("TwoMarket-v0"), with no wrapper that '
                "changes its actions."
            )
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.unreadable = 0
        fields = (*core.model.state_fields, *core.model.action_fields)
        words = [*core.model.info_names, *(word for f in fields for word in (f.name, *f.labels))]
        characters = "".join(sorted(set(string.printable).union(*words)))
        longest = 1000 + 3 * sum(len(word) + 60 for word in words)
        self.observation_space = gym.spaces.Text(longest, charset=characters)
        self.action_space = gym.spaces.Text(10_000, min_length=0, charset=characters)

    @property
    def rules(self) -> str:
        """The problem, with this instance's numbers, and how to reply."""
        model = self._core.model
        parts = sentences.setting, sentences.procedure, sentences.numbers, sentences.glossary
        form = ", ".join(f"{field.name} = ..." for field in model.action_fields if field.present)
        replying = (
            "Each turn says what you may choose. Every quantity in a turn and in your reply is "
            f'the real amount, and not a count of steps. End your reply with a line like "{form}". '
            "A number that is not allowed counts as the nearest one that is. A reply that cannot "
            f"be read counts as {sentences.decision(model, self._default())}."
        )
        return "\n\n".join(filter(None, [*(part(model) for part in parts), replying]))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[str, dict[str, Any]]:
        """Start an episode, and return its first turn."""
        _, info = self.env.reset(seed=seed, options=options)
        return self._turn(), info

    def step(self, action: str) -> tuple[str, Any, bool, bool, dict[str, Any]]:
        """Play a reply. The reward and the rest of `info` are those of the env beneath."""
        core = self._core
        if not core.state:
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        read = self._read(action if isinstance(action, str) else "")
        chosen = read or self._default()
        _, reward, terminated, truncated, info = self.env.step(
            core.encoding.encode(np.array([chosen]))[0]
        )
        self.unreadable += read is None

        opening = "You chose" if read else "Your reply could not be read, so it counted as"
        facts = {name: info[name] for name in core.model.info_names if name in info}
        lines = [
            f"{opening} {sentences.decision(core.model, chosen)}.",
            sentences.outcome(facts, float(reward) * core.encoding.reward_scale),
            "The episode is over." if terminated else self._turn(),
        ]
        return "\n".join(lines), reward, terminated, truncated, {**info, "unreadable": not read}

    @property
    def _core(self) -> InventoryEnv:
        return self.unwrapped  # type: ignore[return-value]

    def _turn(self) -> str:
        model, state = self._core.model, self._core.state
        choices = [f"{offer.field.name} ({offer})" for offer in sentences.offers(model, state)]
        question = f"Choose {sentences.listed(choices)}."
        if not choices:
            question = "There is nothing to choose, so any reply will do."
        return f"{sentences.situation(model, state)}\n{question}"

    def _default(self) -> Point:
        """In each field, the value nearest to a quantity of zero, or the first label."""
        return tuple(
            field.low if field.labels else min(max(field.origin, field.low), field.high)
            for field in self._core.model.action_fields
        )

    def _read(self, reply: str) -> Point | None:
        model, state = self._core.model, self._core.state
        offered = sentences.offers(model, state)
        values = read_reply(reply, offered)
        if values is None:
            return None
        action = [int(value) for value in sentences.action_range(model, state)[0]]
        for offer, value in zip(offered, values, strict=True):
            action[offer.column] = value
        return tuple(action)
