"""Finding the model, the encoding and the wrappers of whatever a user calls an env."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorRewardWrapper, VectorWrapper

from exact.policies._copies import UnreadableEnvError, from_workers
from inv_envs._encoding.encoding import Encoding
from inv_envs._envs.env import InventoryEnv
from inv_envs._envs.library_internals import time_limit_of
from inv_envs._envs.vector import InventoryVectorEnv
from inv_envs._model.model import Model
from inv_envs.errors import PolicyError
from inv_envs.registry import encoding_of, make_model

_WATCHERS = {
    "gymnasium": {
        *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo"),
        *("RenderCollection", "HumanRendering", "Autoreset"),
    },
    "stable_baselines3": {"Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"},
}
"""The libraries' wrappers that only watch, and are never run. Named, so that torch never loads."""


class Stack(NamedTuple):
    """The wrappers on the way to one copy of an env. Each tuple runs from the inside out.

    Attributes:
        core: The env beneath them, unless it is one copy of the native vector env.
        singles: The wrappers of that one env.
        container: The vector env that holds it, if one does.
        vectors: The wrappers of the vector env.
    """

    core: InventoryEnv | None = None
    singles: tuple[Any, ...] = ()
    container: Any = None
    vectors: tuple[Any, ...] = ()

    @property
    def wrappers(self) -> tuple[Any, ...]:
        return self.singles + self.vectors

    @property
    def limits(self) -> list[Any]:
        """The `TimeLimit`s that count the env's own steps, as no wrapper can come between."""
        found = []
        for wrapper in self.singles:
            if type(wrapper) is gym.wrappers.TimeLimit:
                found.append(wrapper)
            elif not is_harmless(wrapper):
                break
        return found

    @property
    def active(self) -> list[Any]:
        """The wrappers that must be run to know what a policy sees and does."""
        limits = self.limits
        return [w for w in self.wrappers if not is_harmless(w) and w not in limits]


class Unwrapped(NamedTuple):
    """An env, taken apart.

    Attributes:
        encoding: The model and its encoding, beneath all wrappers.
        vec_normalize: Stable-Baselines3's `VecNormalize`, if it is the outermost wrapper that
            does anything. It takes whole batches, so it is kept out of the stacks.
        masker: The outermost wrapper with masks of its own, such as sb3-contrib's `ActionMasker`.
        stacks: The other wrappers, for each copy.
        limit: The step at which an episode is cut, if that is sooner than the model would have it.
    """

    encoding: Encoding
    vec_normalize: Any = None
    masker: Any = None
    stacks: tuple[Stack, ...] = (Stack(),)
    limit: int | None = None


def unwrap(env: Any) -> Unwrapped:
    """See through an env, a vector env, an SB3 `VecEnv`, a model or an id.

    Raises:
        InputError: It is none of these.
        PolicyError: It is not one whole problem: its copies differ, or its episodes are cut short.
    """
    found = take_apart(env)
    steps = found.encoding.model.episode_steps
    if found.limit is not None and steps is not None:
        raise PolicyError(
            f"max_episode_steps={found.limit} cuts the {steps}-step episode short, which changes "
            "the problem. Shorten the horizon instead, or use exact.simulate."
        )
    return found


def take_apart(env: Any) -> Unwrapped:
    """`unwrap`, for a caller that can deal with a time limit."""
    if isinstance(env, str | os.PathLike | Model | type):
        return Unwrapped(Encoding(make_model(env), **encoding_of(env)))
    normalizer, stacks = layers_of(env)
    first = stacks[0]
    bottom = first.core or first.container
    if not hasattr(bottom, "encoding"):
        raise PolicyError(
            f"This {type(bottom).__name__} is closed, so its wrappers cannot be seen. Pass one env "
            "made in the same way as its copies."
        )
    if getattr(bottom, "is_family", False):
        raise PolicyError(
            "A family has no one optimum or value. Score a member: "
            "gym.make(id, member=family.test[0])."
        )
    if any(_outline(other) != _outline(first) for other in stacks[1:]):
        raise PolicyError("The copies in this vector env differ. Pass the one that you mean.")
    maskers = [wrapper for wrapper in first.singles if hasattr(type(wrapper), "action_masks")]
    masker = maskers[-1] if maskers else None
    return Unwrapped(bottom.encoding, normalizer, masker, stacks, _limit(first))


def model_of(env: Any) -> Model:
    """The model of an env, a vector env or an id."""
    return env if isinstance(env, Model) else unwrap(env).encoding.model


def layers_of(env: Any) -> tuple[Any, tuple[Stack, ...]]:
    """An env's outer `VecNormalize` or None, and the stack beneath it for each of its copies."""
    *outer, bottom = descend(env)
    if isinstance(bottom, InventoryEnv):
        return None, (Stack(bottom, tuple(reversed(outer))),)
    normalizer = None
    for depth, wrapper in enumerate(outer):
        if not is_watcher(wrapper):
            if is_named(wrapper, "stable_baselines3", "VecNormalize"):
                normalizer = wrapper
                outer = outer[depth + 1 :]
            break
    stacks = [layers_of(copy)[1][0] for copy in _copies(bottom)] or [Stack()]
    vectors = tuple(reversed(outer))
    return normalizer, tuple(stack._replace(container=bottom, vectors=vectors) for stack in stacks)


def descend(env: Any) -> list[Any]:
    """An env's wrappers from the outside in, and last what they wrap."""
    layers = [env]
    while isinstance(env, gym.Wrapper | VectorWrapper) or hasattr(type(env), "step_wait"):
        env = vars(env).get("venv", vars(env).get("env"))
        if env is None:
            break
        layers.append(env)
    return layers


def names_of(stack: Stack) -> str:
    """The wrappers that must be run, for a message."""
    return " or ".join(dict.fromkeys(type(wrapper).__name__ for wrapper in stack.active))


def normalisers(stack: Stack) -> list[Any]:
    """The wrappers with running statistics of the observations, as both libraries keep them."""
    return [wrapper for wrapper in stack.wrappers if "obs_rms" in vars(wrapper)]


def has_statistics(normaliser: Any) -> bool:
    """Whether it has seen any observation."""
    statistics = normaliser.obs_rms
    parts = statistics.values() if isinstance(statistics, Mapping) else [statistics]
    return all(getattr(part, "count", 1) >= 1 for part in parts)


def is_named(thing: Any, library: str, name: str) -> bool:
    """Whether its very class is this one, which need not have been imported."""
    return (type(thing).__module__.split(".")[0], type(thing).__name__) == (library, name)


def is_watcher(wrapper: Any) -> bool:
    """Whether a wrapper changes nothing. Any class may say so, though not for its subclasses."""
    kind = type(wrapper)
    known = kind.__name__ in _WATCHERS.get(kind.__module__.split(".")[0], ())
    return known or vars(kind).get("only_watches") is True


def is_harmless(wrapper: Any) -> bool:
    """Whether a wrapper's class shows that it can change rewards and logs at most."""
    kind = type(wrapper)
    for base in (gym.RewardWrapper, VectorRewardWrapper):
        methods = ("step", "reset", "action_masks")
        if all(getattr(kind, name, None) is getattr(base, name, None) for name in methods):
            return True
    named = ("NormalizeReward", "DictInfoToList")
    return is_watcher(wrapper) or any(is_named(wrapper, "gymnasium", name) for name in named)


def _copies(container: Any) -> list[Any]:
    """A vector env's single envs; none if it is native, or if they ended with their processes."""
    bases = {kind.__name__ for kind in type(container).__mro__}
    if isinstance(container, InventoryVectorEnv):
        return []
    if isinstance(container, SyncVectorEnv) or "DummyVecEnv" in bases:
        copies = container.envs
    elif isinstance(container, AsyncVectorEnv) or "SubprocVecEnv" in bases:
        copies = [] if container.closed else from_workers(container)
    else:
        raise UnreadableEnvError(
            f"{type(container).__name__} is not an inv-envs env",
            'Pass one such as gym.make("TwoMarket-v0").',
        )
    for name in ("reset", "step", "step_async", "step_wait"):
        owner = getattr(getattr(type(container), name, None), "__module__", "gymnasium")
        if owner.split(".")[0] not in ("gymnasium", "stable_baselines3"):
            raise UnreadableEnvError(
                f"{type(container).__name__} has a {name} of its own, which may change the problem",
                "Pass one single env, with wrappers that do the same.",
            )
    return list(copies)


def _outline(stack: Stack) -> tuple[Any, ...]:
    assert stack.core is not None
    encoding = stack.core.encoding
    names = [type(wrapper).__name__ for wrapper in stack.active]
    return encoding.model, encoding.actions, encoding.normalize, names, _limit(stack)


def _limit(stack: Stack) -> int | None:
    bottom = stack.core or stack.container
    model = bottom.encoding.model
    usual = model.criterion.time_limit or model.episode_steps
    limits = [bottom.time_limit, *map(time_limit_of, stack.limits)]
    return min((n for n in limits if n is not None and (usual is None or n < usual)), default=None)
