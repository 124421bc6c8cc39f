"""A user's wrappers, run as they are around a scratch copy of the env.

No wrapper is interpreted. To learn what a policy sees in a state, the scratch env starts there and
the wrappers are reset. To learn what its answer does, they are stepped, and the scratch env notes
the action that arrives.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding

from exact._wrappers.as_vector import Lanes, is_sb3, single_spaces
from exact._wrappers.batches import plain, repeat, row, snapshot
from exact._wrappers.copies import Attributes, scratch, swapped
from exact._wrappers.unwrapping import Stack, Unwrapped, is_watcher
from inv_envs._envs.env import InventoryEnv
from inv_envs._loops.counting import METERS
from inv_envs.arrays import Ints, Point
from inv_envs.errors import PolicyError


def scratch_env(env: Unwrapped) -> InventoryEnv:
    """One new copy of the env beneath the wrappers, with no time limit."""
    encoding, core = env.encoding, env.stacks[0].core
    if core is None:
        core = InventoryEnv(encoding.model, actions=encoding.actions, normalize=encoding.normalize)
    else:
        core = copy.deepcopy(core, {id(part): part for part in (encoding, encoding.model)})
    core.time_limit = core.render_mode = None
    return core


def normalisers(stack: Stack) -> list[Any]:
    """The wrappers with running statistics of the observations, as both libraries keep them."""
    return [wrapper for wrapper in stack.wrappers if "obs_rms" in vars(wrapper)]


def has_statistics(normaliser: Any) -> bool:
    """Whether it has seen any observation."""
    statistics = normaliser.obs_rms
    parts = statistics.values() if isinstance(statistics, Mapping) else [statistics]
    return all(getattr(part, "count", 1) >= 1 for part in parts)


class Rig:
    """One stack of wrappers as one env. Step it only within `running()`.

    Args:
        env: Gives the model and the encoding.
        stack: The wrappers, which may come from another env with the same spaces.
        statistics: Another stack, whose normalisers' statistics replace this one's.

    Attributes:
        core: The scratch env.
        moves: Its steps since the last reset, each as the action and its `earned` before.
        money: What its last step earned, undiscounted.
        lost_fractions: A vector env has cut an observation to the whole numbers of its space.
    """

    def __init__(self, env: Unwrapped, stack: Stack, statistics: Stack | None = None) -> None:
        self.encoding, self.stack, self.core = env.encoding, stack, scratch_env(env)
        self.moves: list[tuple[Any, float]] = []
        self.money, self.lost_fractions = 0.0, False
        self._start: tuple[Point, Any] | None = None
        self._seed: int | None = None
        self._mirrored = stack.core if stack.active else None
        self._core_reset, self._core_step = self.core.reset, self.core.step
        vars(self.core).update(reset=self._reset_core, step=self._step_core)

        self._single: Any = stack.singles[-1] if stack.singles else self.core
        self.observation_space = self._single.observation_space
        self.action_space = self._single.action_space
        self._single_space = self.observation_space
        self._is_cast = stack.container is not None and not hasattr(stack.container, "remotes")

        running = [i for i, wrapper in enumerate(stack.vectors) if not is_watcher(wrapper)]
        vectors = stack.vectors[running[0] : running[-1] + 1] if running else ()
        shared = {id(wrapper): wrapper for wrapper in stack.singles + vectors}
        if stack.core is not None:
            shared[id(stack.core)] = self.core
        self._vector: Any = vectors[-1] if vectors else None
        if vectors:
            beneath = (stack.container, *stack.vectors)[running[0]]
            shared[id(beneath)] = Lanes(beneath, self, self.action_space)
            self.observation_space, self.action_space = single_spaces(vectors[-1])
        self._attributes = [(w, self._scratch(w, shared)) for w in stack.singles + vectors]

        own = [attributes for _, attributes in self._attributes if "obs_rms" in attributes]
        for attributes, source in zip(own, normalisers(statistics or stack), strict=False):
            if has_statistics(source):
                attributes["obs_rms"] = copy.deepcopy(source.obs_rms)
                attributes.update(_update_running_mean=False, training=False)

    @contextmanager
    def running(self, *, counted: bool = False) -> Iterator[None]:
        """Borrow the wrappers. Unless `counted`, the steps are charged to no learner's budget."""
        meters, original = METERS.copy(), self._mirrored
        state = () if original is None else original.state
        if not counted:
            METERS.clear()
        try:
            with swapped(self._attributes):
                yield
        finally:
            METERS[:] = meters
            if original is not None:
                original._state = state

    def reset(self, seed: int | None = None) -> Any:
        """Start an episode, and return the observation."""
        self._seed = seed
        if seed is not None and self.stack.active:  # a wrapper may fail to pass the seed on
            self.core.np_random = seeding.np_random(seed)[0]
        if self._vector is None:
            return self.reset_single()
        if is_sb3(self._vector):
            return row(self._vector.reset(), 0)
        return row(self._vector.reset(seed=seed)[0], 0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool]:
        """The observation, the reward, and whether the episode is terminated or truncated."""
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

    def see(self, states: Ints, *, masked: bool = False) -> list[Any]:
        """What a policy is shown in each state: the observation or, if `masked`, the masks."""
        with self._visiting(states) as starts:
            return [self.masks() if masked else snapshot(seen) for seen in starts]

    def do(self, states: Ints, answers: Sequence[Any]) -> Ints:
        """The model's actions for a policy's answers in these states."""
        actions, clock = [], self.encoding.model.clock
        with self._visiting(states) as starts:
            for answer, _ in zip(answers, starts, strict=True):
                state = self.core.state
                _, _, terminated, truncated = self.step(snapshot(answer))
                is_over = clock is not None and self.core.state[clock] == 0
                if len(self.moves) != 1 or terminated != is_over or (truncated and not is_over):
                    where = self.encoding.state.describe(state)
                    raise refusal(self.stack, f"at {where}, steps are added or the episode is cut")
                actions.append(self.moves[0][0])
        return self.decode(actions)

    def decode(self, actions: Sequence[Any]) -> Ints:
        """The model's actions for those that reached the scratch env."""
        return self.encoding.decode([np.ravel(action) for action in actions])

    def reset_single(self) -> Any:
        return self._cast(self._single.reset(seed=self._seed)[0], self._single_space)

    def step_single(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self._single.step(action)
        observation = self._cast(observation, self._single_space)
        return observation, reward, bool(terminated), bool(truncated), info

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
            result = self._core_reset(**keywords)
        else:
            self.core._state, result = self._start[0], (self._start[1].copy(), {})
        self._mirror()
        return result

    def _step_core(self, action: Any) -> Any:
        action = plain(action)
        self.moves.append((snapshot(action), self.core.earned))
        result = self._core_step(action)
        self.money = result[1] * self.encoding.reward_scale
        self._mirror()
        return result

    def _mirror(self) -> None:
        """A wrapper's lambda may hold the user's own env, and read the state there."""
        if self._mirrored is not None:
            self._mirrored._state = self.core.state  # unchecked, as its model may be another

    def _scratch(self, wrapper: Any, shared: dict[int, Any]) -> Attributes:
        if not is_watcher(wrapper) and wrapper not in self.stack.limits:
            return scratch(wrapper, shared)
        link = "venv" if "venv" in vars(wrapper) else "env"
        inner = shared[id(vars(wrapper)[link])]
        methods = ("reset", "step", "step_async", "step_wait")
        passing = {name: partial(_call, inner, name) for name in methods if hasattr(wrapper, name)}
        return {**vars(wrapper), **passing, link: inner}

    def _cast(self, observation: Any, space: gym.Space[Any]) -> Any:
        """A vector env with a buffer stores each observation in its space's dtype."""
        if self._is_cast and isinstance(space, spaces.Dict):
            return {key: self._cast(observation[key], part) for key, part in space.items()}
        if not self._is_cast or not isinstance(space, spaces.Box):
            return observation
        stored = np.asarray(observation).astype(space.dtype)
        self.lost_fractions |= stored.dtype.kind in "iu" and bool((stored != observation).any())
        return stored


class WrapperError(PolicyError):
    """The wrappers are more than a function of the current state, so only sampling is right."""


def refusal(stack: Stack, cause: str) -> WrapperError:
    return WrapperError(
        f"The wrapper {names_of(stack)} may change the problem: {cause}. An exact value would be "
        "of something else, so use exact.simulate."
    )


def names_of(stack: Stack) -> str:
    return " or ".join(dict.fromkeys(type(wrapper).__name__ for wrapper in stack.active))


def _call(inner: Any, name: str, *args: Any, **keywords: Any) -> Any:
    return getattr(inner, name)(*args, **keywords)
