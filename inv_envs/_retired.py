"""Released names that nothing of ours uses any more."""

import importlib
import statistics
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from inv_envs._checking.playing import play
from inv_envs._compiler.dependencies import closure, digest, state_of
from inv_envs._model.built_in import built_in_name
from inv_envs._model.model import Model, Step
from inv_envs.jit import NO_ALLOCATION


def companion(model: Model | type[Model], package: str) -> ModuleType | None:
    """The module of `package` that has the same name as a built-in model's own module."""
    owner = model if isinstance(model, type) else type(model)
    name = built_in_name(owner)
    return importlib.import_module(f"{package}.{name}") if name else None


def python_methods(model: Model) -> tuple[Callable[..., int], Callable[..., Step]]:
    """The model's `noise_index` and `transition`."""
    return model.noise_index, model.transition


def typical_reward(model: Model) -> float:
    """The mean size of a step's reward in random play, to two digits; 1 if there is no reward."""
    size = statistics.fmean(abs(move.result[1]) for move in play(model, 2000))
    return float(f"{size:.2g}") or 1.0


def with_helpers(function: Any) -> Iterator[Any]:
    """A function, and every function that it calls at any depth, short of other libraries."""
    return iter(closure([function]))


def fingerprint(*functions: Any, extra: str = "") -> str:
    """A digest of the code of some functions and their helpers, and of the constants they read."""
    return digest([*map(state_of, closure(functions)), NO_ALLOCATION, extra])
