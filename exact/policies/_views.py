"""An env as a policy meets it: what it is shown in a state, and what its answers do."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from exact.engine._rules import Lottery, Rule
from exact.policies._batches import plain, snapshot
from exact.policies._unwrapping import Unwrapped
from inv_envs._envs.env import InventoryEnv
from inv_envs._loops.batch import action_ranges
from inv_envs.arrays import Ints, Point

Player = Callable[[Any, Any], Any]
"""From an observation and the masks or None, to an answer."""


class Move(NamedTuple):
    """One step of the env beneath any wrappers. `earned` and `state` are from before it."""

    action: Any
    earned: float
    state: Point
    after: Point


def scratch_env(env: Unwrapped) -> InventoryEnv:
    """One new copy of the env beneath the wrappers, with no time limit and on no budget."""
    encoding, core = env.encoding, env.stacks[0].core
    if core is None:
        core = InventoryEnv(encoding.model, actions=encoding.actions, normalize=encoding.normalize)
    else:
        core = copy.deepcopy(core, {id(part): part for part in (encoding, encoding.model)})
    core.time_limit = core.render_mode = None
    core._is_counted = False
    return core


class EnvRunner:
    """Plays episodes in a scratch copy of an env. Step it only within `running()`.

    Attributes:
        core: The scratch env.
        moves: Its steps since the last reset.
        money: What its last step earned, undiscounted.
    """

    def __init__(self, env: Unwrapped) -> None:
        self.encoding = env.encoding
        self.core = scratch_env(env)
        self.moves: list[Move] = []
        self.money = 0.0
        self._core_step = self.core.step

    @contextmanager
    def running(self, *, counted: bool = False) -> Iterator[None]:
        """Unless `counted`, the steps within the block are charged to no learner's budget."""
        self.core._is_counted = counted
        yield

    def reset(self, seed: int | None = None) -> Any:
        """Start an episode, and return the observation."""
        self.moves = []
        return self.core.reset(seed=seed)[0]

    def step(self, action: Any) -> tuple[Any, float, bool, bool]:
        """The observation, the reward, and whether the episode is terminated or truncated."""
        return self._step_core(action)[:4]

    def masks(self) -> np.ndarray:
        """The action masks now."""
        return self.core.action_masks()

    def attribute(self, name: str) -> Any:
        """An attribute of the env."""
        return getattr(self.core, name)

    def decode(self, actions: Sequence[Any]) -> Ints:
        """The model's actions for those that reached the scratch env."""
        return self.encoding.decode([np.ravel(action) for action in actions])

    def _step_core(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        action = plain(action)
        earned, state = self.core.earned, self.core.state
        result = self._core_step(action)
        self.moves.append(Move(snapshot(action), earned, state, self.core.state))
        self.money = result[1] * self.encoding.reward_scale
        return result


class EnvView:
    """An env with no wrapper that must be run, so whole batches of states are encoded at once.

    Args:
        env: Gives the model and the encoding.
        masked: The policy takes action masks.

    Attributes:
        normalizer: A `VecNormalize` outside any wrappers, or None. Its statistics stay frozen.
        statistics: The wrappers whose normalisers' statistics are used.
    """

    is_plain = True
    sample_observations: Sequence[Any] = ()

    def __init__(self, env: Unwrapped, *, masked: bool = False) -> None:
        self.env = env
        self.encoding = env.encoding
        self.masked = masked
        self.normalizer = env.vec_normalize
        self.stack = self.statistics = env.stacks[0]

    @cached_property
    def runner(self) -> EnvRunner:
        return EnvRunner(self.env)

    @property
    def spaces(self) -> tuple[Any, Any]:
        """Of observations and of actions."""
        return self.encoding.observation_space(), self.encoding.action_space()

    def observe(self, states: Ints) -> Any:
        """The observations of states, as one batch."""
        return self.normalized(self.encoding.observe(states))

    def each(self, states: Ints) -> Any:
        """The same, as a sequence of single observations."""
        return self.observe(states)

    def normalized(self, seen: Any) -> Any:
        return seen if self.normalizer is None else self.normalizer.normalize_obs(seen)

    def masks(self, states: Ints) -> np.ndarray:
        return self.encoding.masks(*action_ranges(self.encoding.model, states))

    def decode(self, states: Ints, answers: Any) -> Ints:
        """The model's actions for a policy's answers in these states."""
        return self.encoding.decode(plain(answers))

    def check(self, player: Player | None = None) -> None:
        """Raise unless the policy meets the model's own problem, as it does with no wrappers."""


def state_player(rule: Rule, view: EnvView, rng: np.random.Generator) -> Player:
    """Plays a rule of the states, which ignores what the wrappers show."""

    def play(observation: Any, masks: Any) -> Any:
        answer = rule(np.array([view.runner.core.state]))
        actions = answer.sample(rng) if isinstance(answer, Lottery) else answer
        return view.encoding.encode(actions)[0]

    return play
