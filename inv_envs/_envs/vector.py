"""The native vector env behind `gym.make_vec`."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from inv_envs._checking.checking import ensure_checked
from inv_envs._encoding.coding import BatchEncoding
from inv_envs._envs.env import HasEncoding, InventoryEnv, lift_time_limit, means_no_limit
from inv_envs._envs.options import check_options, whole_state
from inv_envs._loops.batch import Batch, action_ranges
from inv_envs._loops.binding import can_tabulate
from inv_envs._loops.counting import note_seeds
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.checks import COUNT, Flag, Integer, OrNone
from inv_envs.errors import InputError, unknown
from inv_envs.registry import AnyModel


class InventoryVectorEnv(HasEncoding, VectorEnv):
    """Many copies of an env in one compiled loop.

    With the same seed it gives the same numbers as `SyncVectorEnv` over single envs.

    Args:
        model: An env id, a model class or a model.
        num_envs: The number of copies.
        autoreset_mode: Gymnasium's "NextStep", "SameStep" or "Disabled".
        info: False leaves the step's quantities out of `info`, which is faster.
        max_episode_steps: Truncates any model at this step, in place of its default time limit.
            With -1, no episode is truncated.
        keywords: As for `InventoryEnv`.

    Raises:
        InputError: If a keyword or its value is not valid.
    """

    def __init__(
        self,
        model: AnyModel,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        info: bool = True,
        max_episode_steps: int | None = None,
        **keywords: Any,
    ) -> None:
        single = self._make_single(model, **keywords)
        if single.render_mode is not None:
            raise InputError('To render a vector env, make it with vectorization_mode="sync".')
        self._encoding = single.encoding
        self.gamma = single.gamma
        self._coding = BatchEncoding(self._encoding)
        self.num_envs = COUNT("num_envs", num_envs)
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self.action_space = batch_space(single.action_space, self.num_envs)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}

        is_off = means_no_limit(max_episode_steps)
        asked = None if is_off else OrNone(COUNT)("max_episode_steps", max_episode_steps)
        self._max_episode_steps = asked
        limit = single.time_limit
        if keywords.get("time_limit") is None:
            limit = lift_time_limit(limit, max_episode_steps)
        shortest = min(filter(None, (limit, asked)), default=None)
        self.batch = Batch(self.model, self.num_envs, shortest)

        self.with_info = Flag()("info", info) and bool(self.model.info_names)
        self._mask_names = [f"_{name}" for name in self.model.info_names]
        self._started = False
        self._seeded_from: np.random.Generator | None = None

    @property
    def time_limit(self) -> int | None:
        """The step at which an episode is truncated, or None for never. It can be assigned."""
        return self.batch.time_limit

    @time_limit.setter
    def time_limit(self, steps: int | None) -> None:
        self.batch.time_limit = OrNone(COUNT)("time_limit", steps)

    @property
    def max_episode_steps(self) -> int | None:
        """The limit that was asked for by this name. Assigning it also sets `time_limit`."""
        return self._max_episode_steps

    @max_episode_steps.setter
    def max_episode_steps(self, steps: int | None) -> None:
        self._max_episode_steps = self.time_limit = OrNone(COUNT)("max_episode_steps", steps)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: One integer, of which copy i gets `seed + i`, or one for each copy. Without a
                seed, the copies take theirs from `np_random`, whenever that is a new generator.
            options: `"state"` is one state to start from, or one for each copy, in lattice steps.
                `"reset_mask"` holds a boolean for each copy, and resets only some.

        Returns:
            The observations, and an empty `info`.

        Raises:
            InputError: If a seed or an option is not valid. Nothing is reset.
        """
        options = {} if options is None else options
        check_options(options, ("state", "reset_mask"))
        ensure_checked(self.model, look_inside="reset_mask" not in options)
        which = np.ones(self.num_envs, dtype=bool)
        if "reset_mask" in options and self._started:
            which = np.array(options["reset_mask"])
            if which.shape != (self.num_envs,) or which.dtype != bool:
                raise InputError(f"reset_mask must be {self.num_envs} booleans.")
        starts = self._starts(options["state"]) if "state" in options else None
        self._seed(seed, which)
        if starts is None:
            self.restart(which)
        else:
            self.batch.place(which, starts[which])
        self._started = True
        return self.observe(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, Floats, Bools, Bools, dict[str, Any]]:
        """Take one action for each copy, given as an array or as lists.

        Returns:
            The observations, rewards, terminations, truncations and `info`, as in Gymnasium.

        Raises:
            InputError: If an action is not in the space. No copy moves.
            gymnasium.error.ResetNeeded: If a copy has no episode running, and none will start.
        """
        batch = self.batch
        if not self._started or (
            self.autoreset_mode is AutoresetMode.DISABLED and batch.ended.any()
        ):
            raise gym.error.ResetNeeded("An episode is not running. Call reset() before step().")
        stepped = ~batch.ended if self.with_info else batch.ended
        rewards, terminated, truncated, details = self.advance(actions, self.with_info)
        observations = self.observe()
        if self.autoreset_mode is not AutoresetMode.SAME_STEP or not batch.ended.any():
            return observations, rewards, terminated, truncated, self._info(details, stepped)

        ended = batch.ended.copy()
        final = np.full(self.num_envs, None, dtype=object)
        final[ended] = np.fromiter(observations[ended], dtype=object)
        info = self._info(details * ~ended, ~ended) | {
            "final_obs": final,
            "_final_obs": ended,
            "final_info": self._info(details * ended, ended),
            "_final_info": ended.copy(),
        }
        self.restart(ended)
        return self.observe(), rewards, terminated, truncated, info

    def advance(self, actions: Any, with_info: bool) -> tuple[Floats, Bools, Bools, Floats]:
        """`Batch.step` in this env's encoding."""
        encoding = self._encoding
        decoded = self._coding.decode(actions)
        if len(decoded) != self.num_envs:
            raise InputError(f"Give {self.num_envs} actions, one per copy, not {len(decoded)}.")
        try:
            result = self.batch.step(decoded, with_info)
        except IndexError:
            encoding.decode(actions)  # raises, naming the field and the value
            raise
        if encoding.normalize:
            np.divide(result[0], encoding.reward_scale, out=result[0])
        return result

    def restart(self, which: Bools) -> None:
        """Begin a new episode in the copies where `which` is true, with their streams unchanged."""
        self.batch.restart(which)

    def observe(self) -> np.ndarray:
        """The current observations, as a new array."""
        return self._coding.observe(self.batch.states)

    def action_masks(self) -> Bools:
        """One row for each copy, in sb3-contrib's form. Raises `InputError` if continuous."""
        return self._coding.masks(self.batch.states)

    def action_spans(self) -> Ints:
        """The masks in short: the first and last allowed place, by end, copy and action field."""
        return self._encoding.spans(*action_ranges(self.model, self.batch.states))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_coding"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._coding = BatchEncoding(self._encoding)

    def _make_single(self, model: AnyModel, **keywords: Any) -> InventoryEnv:
        return InventoryEnv(model, **keywords)

    def _info(self, details: Floats, stepped: Bools) -> dict[str, Any]:
        if not self.with_info or not np.count_nonzero(stepped):
            return {}
        masks = np.empty(details.shape, dtype=bool)
        masks[:] = stepped
        info = {}
        for index, name in enumerate(self.model.info_names):
            info[name], info[self._mask_names[index]] = details[index], masks[index]
        return info

    def _starts(self, given: Any) -> Ints:
        """A whole state for each copy, from the option "state"."""
        is_nested = np.iterable(given) and all(map(np.iterable, given))
        rows = given if is_nested and not isinstance(given, str) else [given]
        if len(rows) not in (1, self.num_envs):
            raise InputError(f"Give one state, or {self.num_envs}, not {len(rows)}.")
        states = np.array([whole_state(self.model, row) for row in rows])
        if self.model.is_terminal(states).any():
            raise InputError("An episode cannot start with no periods left. Give at least 1.")
        return np.broadcast_to(states, self.batch.states.shape)

    def _seed(self, seed: Any, which: Bools) -> None:
        seeds = _one_seed_each(seed, self.num_envs)
        if None not in seeds:
            super().reset(seed=seeds[0])
        elif self._seeded_from is not self.np_random:
            drawn = self.np_random.integers(2**63, size=self.num_envs).tolist()
            seeds = [drawn[i] if given is None else given for i, given in enumerate(seeds)]
        self._seeded_from = self.np_random
        chosen = [i for i in np.flatnonzero(which).tolist() if seeds[i] is not None]
        if chosen:
            new_seeds = [seeds[i] for i in chosen]
            note_seeds(new_seeds)
            self.batch.seed(new_seeds, chosen)


def make_vector_env(model: Any, num_envs: int = 1, **keywords: Any) -> VectorEnv:
    """The native vector env, or `SyncVectorEnv` if the model's laws are too large to tabulate."""
    native = InventoryVectorEnv(model, num_envs, **keywords)
    if can_tabulate(native.model):
        return native
    make = partial(_single_copy, native)
    return SyncVectorEnv([make] * native.num_envs, autoreset_mode=native.autoreset_mode)


def _single_copy(native: InventoryVectorEnv) -> InventoryEnv:
    encoding = native.encoding
    env = InventoryEnv(native.model, actions=encoding.actions, normalize=encoding.normalize)
    env.time_limit = native.time_limit
    return env


def _one_seed_each(seed: Any, count: int) -> list[int | None]:
    if seed is None:
        return [None] * count
    if np.ndim(seed) == 0:
        first = _checked_seed(seed)
        return list(range(first, first + count))
    if len(seed) != count:
        raise InputError(f"seed must be one integer or {count}, not {len(seed)}.")
    return [None if entry is None else _checked_seed(entry) for entry in seed]


def _checked_seed(seed: Any) -> int:
    if isinstance(seed, int | np.integer) and seed >= 0:  # of any size, unlike a keyword
        return int(seed)
    return Integer(at_least=0)("seed", seed)


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [mode.value for mode in AutoresetMode]) from None
