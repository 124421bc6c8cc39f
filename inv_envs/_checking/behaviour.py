"""What a user's model does, as a few numbers that any process can measure again.

A model may depend on anything: a data file, a library's object, a table that is edited in place.
If these numbers differ, it has changed. If they agree, that is no proof that it has not.
Pickles store them, so a measurement that is taken in a new way needs a new name.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from inv_envs._checking.playing import play
from inv_envs._checking.structure import law
from inv_envs._compiler.dependencies import attributes_read, closure, reads
from inv_envs._model.model import Model
from inv_envs._model.noise import MAX_LISTED, Noise

STEP_METHODS = ("transition", "noise_index", "action_range")

_STEPS = 100
_MOST_LAWS = 1000


def measure(model: Model) -> dict[str, float]:
    """A checksum of each thing that decides the model's numbers, by its name. It is JSON data."""
    found = {}
    for name, value in _read_by_steps(model):
        if isinstance(value, int | float | tuple | list) or hasattr(value, "__array__"):
            with contextlib.suppress(Exception):  # it is not made of numbers
                found[name] = _checksum(value)
    fields = (*model.state_fields, *model.action_fields)
    laws = range(0, model.noise_count, model.noise_count // _MOST_LAWS + 1)
    results = [move.result for move in play(model, _STEPS, extreme=True)]
    return found | {
        "A field": _checksum([(field.low, field.high) for field in fields]),
        "The discount": float(model.criterion.discount),
        "The law of the start": _law_checksum(model.start),
        "The law of the noise": _checksum([_law_checksum(law(model, index)) for index in laws]),
        "The result of a step": _checksum([(*after, reward) for after, reward, _ in results]),
    }


def first_change(before: Mapping[str, float], now: Mapping[str, float]) -> str | None:
    """The name of a measurement that differs by more than another machine's rounding would."""
    for name, value in before.items():
        if not math.isclose(value, now.get(name, value), rel_tol=1e-11):
            return name
    return None


def step_functions(owner: type[Model]) -> list[Any]:
    """The methods of a step, and the user's helpers that they call."""
    return closure([getattr(owner, name) for name in STEP_METHODS], into_the_suite=False)


def _read_by_steps(model: Model) -> Iterator[tuple[str, Any]]:
    """The tables and numbers that a step reads, since a short play meets few of their entries."""
    for function in step_functions(type(model)):
        for read in reads(function):
            yield read.name, read.value()
        for name in sorted(attributes_read(function.__code__)):
            if not hasattr(Model, name):
                yield f"self.{name}", getattr(model, name, None)


def _law_checksum(noise: Noise) -> float:
    if noise.size > MAX_LISTED:
        return _checksum([noise.size, *noise.draw(np.random.default_rng(0))])
    outcomes, probs = noise.table
    return _checksum(outcomes * probs[:, None])


def _checksum(values: Any) -> float:
    """A sum in which every place has its own weight."""
    numbers = np.nan_to_num(np.asarray(values, dtype=float).ravel(), posinf=1e3, neginf=-1e3)
    return float(np.nan_to_num(numbers @ np.sqrt(np.arange(2, len(numbers) + 2))))
