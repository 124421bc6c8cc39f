"""Stable-Baselines3's `VecEnv` over the compiled vector env."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from inv_envs import Family
from inv_envs._envs import callers
from inv_envs._envs.vector import InventoryVectorEnv
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.checks import COUNT, Flag
from inv_envs.errors import InputError
from inv_envs.families.definition import _family_of
from inv_envs.families.vector import FamilyVectorEnv
from inv_envs.registry import AnyModel


class Endings(NamedTuple):
    """The episodes that one step has ended. One that was cut by `stagger` is not whole."""

    copies: Ints
    observations: np.ndarray
    is_truncated: Bools
    is_whole: Bools
    returns: Floats
    lengths: Ints


class ArrayStep(NamedTuple):
    """One step of all the copies. Those that have ended show their next episode's start."""

    observations: np.ndarray
    rewards: Floats
    ended: Bools
    endings: Endings
    details: Floats


class Sb3VecEnv(VecEnv):
    """The adapter that Stable-Baselines3 needs, since it refuses Gymnasium's vector envs.

    An episode's last `info` holds `terminal_observation`, `TimeLimit.truncated` and `episode`, as
    under `Monitor`. Discrete actions count from 0, since Stable-Baselines3 ignores a space's start.

    Args:
        env: From `gym.make_vec`. With `info=False`, steps are several times faster.
        group_size: This many neighbouring copies share one random stream, so they meet the same
            demands. `GroupRolloutBuffer` uses that to cancel luck.
        stagger: Truncate each group's first episode at a different step, so that a short rollout
            sees every period. An episode that is cut in this way has no `episode` in its `info`, so
            neither the logs nor `evaluate_policy` count it.

    Raises:
        InputError: If `env` is not the native vector env, or the groups do not divide it.
    """

    only_watches = True  # tells `exact` that this adapter changes nothing in the problem

    def __init__(self, env: Any, *, group_size: int = 1, stagger: bool = False) -> None:
        if not isinstance(env, InventoryVectorEnv):
            raise InputError(
                f"Sb3VecEnv needs the native vector env of gym.make_vec, not {type(env).__name__}."
            )
        self.env = env
        self.gamma = env.gamma
        self.group_size = COUNT("group_size", group_size)
        if env.num_envs % self.group_size:
            raise InputError(f"num_envs={env.num_envs} must be a multiple of group_size.")
        self._stagger = Flag()("stagger", stagger)
        self._seeded = False
        self._actions = np.empty(0)
        self._returns = np.zeros(env.num_envs)
        self._lengths = np.zeros(env.num_envs, dtype=int)
        self._cuts = np.zeros(env.num_envs, dtype=int)
        action_space, self._first_action = env.encoding.zero_based_actions()
        super().__init__(env.num_envs, env.single_observation_space, action_space)

    def reset(self) -> np.ndarray:
        """Restart every copy, with what `seed` and `set_options` have set since the last reset."""
        callers.check_learner()
        options = self._options
        self._reset_options()
        groups = np.arange(self.num_envs) // self.group_size
        seed = self._seeds[0]
        if seed is None and not self._seeded:
            seed = np.random.SeedSequence().entropy  # type: ignore[assignment]
        # Hashed, as runs with neighbouring seeds would otherwise share nearly all their streams.
        streams = np.random.SeedSequence(seed).generate_state(groups[-1] + 1, np.uint64)
        observations, _ = self.env.reset(seed=None if seed is None else streams[groups].tolist())
        self._seeded = True
        self._reset_seeds()
        self._returns[:], self._lengths[:] = 0.0, 0
        if self._stagger:
            length = self.env.time_limit or self.env.model.episode_steps or 0
            self._cuts = groups * min(length, 10_000) // (groups[-1] + 1)
        for shared in {id(given): given for given in options if given}.values():
            which = np.array([given is shared for given in options])
            observations, _ = self.env.reset(options={**shared, "reset_mask": which})
            self._cuts[which] = 0
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = np.array(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Step, and restart the copies that end. Returns observations, rewards, ends and infos."""
        step = self._advance()
        return step.observations, step.rewards.astype(np.float32), step.ended, self._infos(step)

    def step_arrays(self, actions: np.ndarray) -> ArrayStep:
        """`step` without a dictionary for each copy, which costs more than the step itself."""
        self._actions = actions
        return self._advance()

    def _infos(self, step: ArrayStep) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]]
        if self.env.with_info:
            names = self.env.model.info_names
            infos = [dict(zip(names, row)) for row in step.details.T.tolist()]  # noqa: B905
        else:
            infos = [{} for _ in range(self.num_envs)]
        listed = (column.tolist() for column in step.endings[2:])
        rows = zip(step.endings.copies.tolist(), step.endings.observations, *listed, strict=True)
        for i, last, is_truncated, counts, total, length in rows:
            info = infos[i]
            info["terminal_observation"], info["TimeLimit.truncated"] = last, is_truncated
            if counts:
                info["episode"] = {"r": total, "l": length}
        return infos

    def _advance(self) -> ArrayStep:
        env = self.env
        actions = self._actions + self._first_action
        rewards, terminated, truncated, details = env.advance(actions, env.with_info)
        self._returns += rewards
        self._lengths += 1
        is_whole = terminated | truncated
        ended = is_whole | (self._lengths == self._cuts)
        observations = env.observe()
        which = np.flatnonzero(ended)
        columns: Any = observations, ~terminated, is_whole, self._returns, self._lengths
        endings = Endings(which, *(column[which] for column in columns))
        if len(which):
            self._returns[which], self._lengths[which], self._cuts[which] = 0.0, 0, 0
            env.restart(ended)
            observations = env.observe()
        return ArrayStep(observations, rewards, ended, endings, details)

    def action_masks(self) -> np.ndarray:
        """One row for each copy, in sb3-contrib's form."""
        return self.env.action_masks()

    def close(self) -> None:
        """Close the vector env."""
        self.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of the vector env, once for each copy. The spaces are those of one copy."""
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Raises `InputError`, since the copies have no attributes of their own."""
        raise InputError(f"The copies share one frozen model. To change {attr_name}, make another.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """The copies' `action_masks`. Raises `AttributeError` for any other method."""
        if method_name != "action_masks":
            raise AttributeError(f"The copies have no method {method_name}, only action_masks.")
        masks = self.action_masks()
        return [masks[i] for i in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Staggered copies pass for `Monitor`s, so that only an `episode` counts as an episode."""
        return [self._stagger and wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        """No pictures: the copies do not render."""
        return [None] * self.num_envs


def make_vec_env(
    model: AnyModel | Family,
    num_envs: int = 1,
    *,
    group_size: int = 1,
    stagger: bool = False,
    info: bool = False,
    **keywords: Any,
) -> Sb3VecEnv:
    """A `VecEnv` for Stable-Baselines3.

    Args:
        model: An env id, a model class or a model; or a family or a family's id.
        num_envs: The number of copies.
        group_size, stagger: As for `Sb3VecEnv`.
        info: True puts the step's quantities in each copy's `info`, which is much slower.
        keywords: Those of `gym.make`.

    Raises:
        InputError: If a keyword or its value is not valid.
    """
    keywords |= {"autoreset_mode": AutoresetMode.DISABLED, "info": info}
    env: InventoryVectorEnv
    if family := _family_of(model):
        env = FamilyVectorEnv(family, num_envs, **keywords)
    else:
        env = InventoryVectorEnv(model, num_envs, **keywords)  # type: ignore[arg-type]
    return Sb3VecEnv(env, group_size=group_size, stagger=stagger)
