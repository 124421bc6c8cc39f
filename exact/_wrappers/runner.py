"""Copies of a user's wrappers, run as they are around a scratch copy of the env.

No wrapper is interpreted. To learn what a policy sees in a state, the scratch env starts there and
the wrappers are reset. To learn what its answer does, they are stepped, and the scratch env notes
the action that arrives.
"""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding

from exact._wrappers.as_vector import OneEnvAsVector, is_sb3, single_spaces
from exact.engine._rules import NoRuleError
from exact.policies._batches import repeat, row, snapshot
from exact.policies._copies import pack
from exact.policies._unwrapping import (
    Stack,
    Unwrapped,
    has_statistics,
    is_watcher,
    names_of,
    normalisers,
)
from exact.policies._views import EnvRunner
from inv_envs._envs.env import STAND_IN
from inv_envs._envs.library_internals import freeze_statistics
from inv_envs.arrays import Ints, Point


class WrapperRunner(EnvRunner):
    """One stack of wrappers as one env. The user's own objects are never changed.

    Args:
        env: Gives the model and the encoding.
        stack: The wrappers, which may come from another env with the same spaces.
        statistics: Another stack, whose normalisers' statistics replace this one's.

    Attributes:
        copies: Each of the user's wrappers that is run, beside its copy.
        lost_fractions: A vector env has cut an observation to the whole numbers of its space.
    """

    def __init__(self, env: Unwrapped, stack: Stack, statistics: Stack | None = None) -> None:
        super().__init__(env)
        self.stack = stack
        self.lost_fractions = False
        self._start: tuple[Point, Any] | None = None
        self._seed: int | None = None
        self._is_cast = stack.container is not None and not hasattr(stack.container, "remotes")
        self._core_reset = self.core.reset
        vars(self.core).update(reset=self._reset_core, step=self._step_core)

        single = stack.singles[-1] if stack.singles else self.core
        self.observation_space = self._single_space = single.observation_space
        self.action_space = single.action_space
        replacements: dict[int, Any] = {}
        if stack.core is not None:
            replacements[id(stack.core)] = self.core

        running = [i for i, wrapper in enumerate(stack.vectors) if not is_watcher(wrapper)]
        vectors = stack.vectors[running[0] : running[-1] + 1] if running else ()
        if vectors:
            beneath = (stack.container, *stack.vectors)[running[0]]
            replacements[id(beneath)] = OneEnvAsVector(
                beneath, self.action_space, self.reset_single, self.step_single, self.attribute
            )
            self.observation_space, self.action_space = single_spaces(vectors[-1])

        copies = self._copy(stack.singles + vectors, replacements)
        self.copies = list(zip(stack.singles + vectors, copies, strict=True))
        self._single: Any = copies[len(stack.singles) - 1] if stack.singles else self.core
        self._vector: Any = copies[-1] if vectors else None
        sources = normalisers(statistics or stack)
        for wrapper, source in zip(normalisers(Stack(singles=copies)), sources, strict=False):
            if has_statistics(source):
                wrapper.obs_rms = copy.deepcopy(source.obs_rms)
                freeze_statistics(wrapper)

    @contextmanager
    def running(self, *, counted: bool = False) -> Iterator[None]:
        """Code that names the user's own env, as a global variable may, reads the scratch env."""
        token = STAND_IN.set((self.stack.core, self.core))
        try:
            with super().running(counted=counted):
                yield
        finally:
            STAND_IN.reset(token)

    def reset(self, seed: int | None = None) -> Any:
        self._seed = seed
        if seed is not None:  # a wrapper may fail to pass the seed on
            self.core.np_random = seeding.np_random(seed)[0]
        if self._vector is None:
            return self.reset_single()
        if is_sb3(self._vector):
            return row(self._vector.reset(), 0)
        return row(self._vector.reset(seed=seed)[0], 0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool]:
        if self._vector is None:
            return self.step_single(action)[:4]
        actions = repeat(action, self._vector.num_envs)
        if not is_sb3(self._vector):
            observations, rewards, terminated, truncated, _ = self._vector.step(actions)
            return row(observations, 0), rewards[0], bool(terminated[0]), bool(truncated[0])
        observations, rewards, dones, infos = self._vector.step(actions)
        is_cut = bool(dones[0] and infos[0].get("TimeLimit.truncated"))
        return row(observations, 0), rewards[0], bool(dones[0]) and not is_cut, is_cut

    def masks(self) -> np.ndarray:
        """The action masks now, found as sb3-contrib finds them."""
        if is_sb3(self._vector):
            return np.array(self._vector.env_method("action_masks")[0])
        return np.array(self.attribute("action_masks")())

    def attribute(self, name: str) -> Any:
        """An attribute of the single env or of one of its wrappers."""
        return self._single.get_wrapper_attr(name)

    def observations_in(self, states: Ints) -> list[Any]:
        """What a policy is shown in each state."""
        with self._visiting(states) as observations:
            return [snapshot(seen) for seen in observations]

    def masks_in(self, states: Ints) -> list[np.ndarray]:
        """The action masks in each state."""
        with self._visiting(states) as observations:
            return [self.masks() for _ in observations]

    def actions_for(self, states: Ints, answers: Sequence[Any]) -> Ints:
        """The model's actions for a policy's answers in these states."""
        clock = self.encoding.model.clock
        actions = []
        with self._visiting(states) as observations:
            for answer, _ in zip(answers, observations, strict=True):
                state = self.core.state
                _, _, terminated, truncated = self.step(snapshot(answer))
                is_over = clock is not None and self.core.state[clock] == 0
                if len(self.moves) != 1 or terminated != is_over or (truncated and not is_over):
                    where = self.encoding.state.describe(state)
                    raise refusal(self.stack, f"at {where}, steps are added or the episode is cut")
                actions.append(self.moves[0].action)
        return self.decode(actions)

    def reset_single(self) -> Any:
        return self._cast(self._single.reset(seed=self._seed)[0], self._single_space)

    def step_single(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self._single.step(action)
        observation = self._cast(observation, self._single_space)
        return observation, reward, bool(terminated), bool(truncated), info

    def _copy(self, wrappers: tuple[Any, ...], replacements: dict[int, Any]) -> tuple[Any, ...]:
        """Copies that wrap each other. Those that only watch or count steps pass each call on."""
        shared = self.encoding, self.encoding.model, self.stack.container, *self.stack.vectors
        copies = tuple(map(_blank, wrappers))
        replacements = {id(thing): thing for thing in shared} | replacements
        replacements.update(zip(map(id, wrappers), copies, strict=True))
        contents = pack([vars(wrapper) for wrapper in wrappers], replacements).open()
        for wrapper, copied, attributes in zip(wrappers, copies, contents, strict=True):
            vars(copied).update(attributes)
            if is_watcher(wrapper) or wrapper in self.stack.limits:
                inner = attributes.get("venv", attributes.get("env"))
                for name in ("reset", "step", "step_async", "step_wait"):
                    vars(copied)[name] = partial(_call, inner, name)
        return copies

    @contextmanager
    def _visiting(self, states: Ints) -> Iterator[Iterator[Any]]:
        """The observations of episodes that start in each of the states."""

        def starts() -> Iterator[Any]:
            for state, seen in zip(states.tolist(), self.encoding.observe(states), strict=True):
                self._start = tuple(state), seen
                yield self.reset()

        try:
            with self.running():
                yield starts()
        finally:
            self._start = None

    def _reset_core(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        self.moves = []
        if self._start is None:
            return self._core_reset(**keywords)
        self.core._state, observation = self._start
        return observation.copy(), {}

    def _cast(self, observation: Any, space: gym.Space[Any]) -> Any:
        """A vector env with a buffer stores each observation in its space's dtype."""
        if self._is_cast and isinstance(space, spaces.Dict):
            return {key: self._cast(observation[key], part) for key, part in space.items()}
        if not self._is_cast or not isinstance(space, spaces.Box):
            return observation
        stored = np.asarray(observation).astype(space.dtype)
        self.lost_fractions |= stored.dtype.kind in "iu" and bool((stored != observation).any())
        return stored


class WrapperError(NoRuleError):
    """The wrappers are more than a function of the current state, so only sampling is right."""


def refusal(stack: Stack, cause: str, *, remedy: str = "exact.simulate") -> WrapperError:
    return WrapperError(
        f"The wrapper {names_of(stack)} may change the problem: {cause}. An exact value would be "
        f"of something else, so use {remedy}."
    )


def _blank(wrapper: Any) -> Any:
    """An object of the same class with no attributes, which closes nothing when it is dropped."""
    kind = type(wrapper)
    if hasattr(kind, "__del__"):
        kind = type(kind.__name__, (kind,), {"__del__": lambda self: None})
    return object.__new__(kind)


def _call(inner: Any, name: str, *args: Any, **keywords: Any) -> Any:
    return getattr(inner, name)(*args, **keywords)
