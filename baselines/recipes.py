"""How to train on each env. The recipes are data, in `recipes.toml`, and need no torch to read."""

import dataclasses
import functools
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any, Self

from inv_envs._encoding.encoding import ACTION_ENCODINGS
from inv_envs.checks import COUNT, Choice, Flag, Number, OrNone
from inv_envs.errors import InputError, unknown


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a training run, but for the instance and the seed.

    Attributes:
        algorithm: The Stable-Baselines3 or sb3-contrib class, one of ours, or "QLearning" for a
            table.
        actions, normalize, time_limit: The env's keywords.
        group_size: The copies that share their random numbers; see `GroupRolloutBuffer`.
        stagger: Start the copies in different periods.
        ordinal: Use `OrdinalPolicy`, with a hurdle in the action fields named by `hurdle`.
            `["*"]` names them all.
        masked: That policy keeps within the env's action masks.
        decay: The learning rate falls in a straight line to 0.
        entropy_decay: The share of an on-policy learner's `ent_coef` that is gone by the end.
        evaluations: The points of the gap curve.
        hyperparameters: The algorithm's own arguments. `gamma` defaults to the env's, and
            `activation_fn` and `optimizer_class`, in `policy_kwargs`, are given by name.
        features: False hides from the network all of the observation but the scaled state fields.
    """

    algorithm: str
    steps: int
    num_envs: int = 1
    actions: str = "discrete"
    normalize: bool = True
    time_limit: int | None = None
    group_size: int = 1
    stagger: bool = False
    ordinal: bool = False
    hurdle: list[str] = field(default_factory=list)
    masked: bool = False
    decay: bool = False
    entropy_decay: float = 1.0
    evaluations: int = 10
    hyperparameters: dict[str, Any] = field(default_factory=dict)
    features: bool = True

    def __post_init__(self) -> None:
        checks = {
            "algorithm": Choice(
                "PPO", "PooledPPO", "MirroredPPO", "A2C", "DQN", "SAC", "MaskablePPO", "QLearning"
            ),
            "actions": Choice(*ACTION_ENCODINGS),
            "time_limit": OrNone(COUNT),
            "entropy_decay": Number(at_least=0, at_most=1),
            **dict.fromkeys(("steps", "num_envs", "group_size", "evaluations"), COUNT),
            **dict.fromkeys(("normalize", "stagger", "ordinal", "masked", "decay"), Flag()),
            "features": Flag(),
        }
        for name, check in checks.items():
            object.__setattr__(self, name, check(name, getattr(self, name)))
        needs_our_parts = self.ordinal or (self.group_size > 1 and self.algorithm != "MirroredPPO")
        if needs_our_parts and self.algorithm not in ("PPO", "PooledPPO", "A2C"):
            raise InputError(f"ordinal and group_size are for PPO and A2C, not {self.algorithm}.")
        if self.ordinal and self.actions != "discrete":
            raise InputError('ordinal needs actions="discrete". Set ordinal=false.')

    @property
    def encoding(self) -> dict[str, Any]:
        """The env's keywords."""
        return {name: getattr(self, name) for name in ("actions", "normalize", "time_limit")}

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with changes. A name that is no attribute here is one of the hyperparameters."""
        names = {field.name for field in dataclasses.fields(self)}
        own = {name: value for name, value in changes.items() if name in names}
        others = {name: value for name, value in changes.items() if name not in names}
        merged = _merged(_merged(self.hyperparameters, own.pop("hyperparameters", {})), others)
        return dataclasses.replace(self, **own, hyperparameters=merged)


def algorithms(track: str | None = None) -> list[str]:
    """The names that `recipe` and `--algo` take. The first is the default. A track may add more."""
    return list(_book()["algorithms"] | _book()["tracks"].get(track, {}))


def canonical(algo: str | None, track: str | None = None) -> str:
    """The name in `algorithms()` for a spelling such as "MaskablePPO"; None is the default."""
    names = algorithms(track)
    known = {name.replace("_", ""): name for name in names}
    plain = names[0] if algo is None else str(algo).lower().replace("-", "").replace("_", "")
    if plain not in known:
        raise unknown("algorithm", algo, names)
    return known[plain]


def recipe(
    env_id: str, algo: str | None = None, preset: str | None = None, track: str | None = None
) -> Recipe:
    """How an algorithm is trained on an instance.

    Args:
        env_id: An env with no settings of its own gets the algorithm's general ones.
        algo: One of `algorithms(track)`.
        preset: Its settings, if it has any, come after the env's.
        track: If it has a setting for the algorithm, that one serves all of its instances.

    Raises:
        InputError: The algorithm is unknown.
    """
    name, book = canonical(algo, track), _book()
    if entry := book["tracks"].get(track, {}).get(name):
        if "like" not in entry:
            return _read(entry, None)
        home, _, like = entry["like"].rpartition(".")
        return _read(entry, recipe("", like, track=home or (None if like == name else track)))
    entry, own = book["algorithms"][name], dict(book.get(env_id, {}).get(name, {}))
    for_preset = own.pop("presets", {}).get(preset, {})
    if "algorithm" in own:  # the general settings are another algorithm's
        return _read(own, None).changed(for_preset)
    general = _read(entry, entry.get("like") and recipe(env_id, entry["like"], preset))
    return general.changed(own).changed(for_preset)


def _read(entry: dict[str, Any], like: Recipe | None) -> Recipe:
    """An entry of the book, as changes to the recipe that it is `like`, if any."""
    changes = {name: value for name, value in entry.items() if name != "like"}
    return (like or Recipe(entry["algorithm"], entry["steps"])).changed(changes)


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(old)
    for name, value in new.items():
        if isinstance(value, Mapping):
            known = merged.get(name)
            value = _merged(known if isinstance(known, Mapping) else {}, value)
        merged[name] = value
    return merged


@functools.cache
def _book() -> dict[str, Any]:
    return tomllib.loads(resources.files("baselines").joinpath("recipes.toml").read_text("utf-8"))
