"""Observations and answers as users' code shapes them: arrays, tensors, dictionaries and tuples."""

import reprlib
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def is_tensor(value: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def plain(value: Any) -> Any:
    """The same numbers, with any torch tensors among them as arrays."""
    if is_tensor(value):
        value = value.detach().cpu()
        return (value.double() if value.is_floating_point() else value).numpy()
    if type(value) in (list, tuple) and "torch" in sys.modules:
        return type(value)(map(plain, value))
    return value


def snapshot(value: Any) -> Any:
    """A value that stays as it is, though a function may fill and return the same one each time."""
    if isinstance(value, np.ndarray | list):
        return value.copy()
    if isinstance(value, dict):
        return {key: snapshot(part) for key, part in value.items()}
    return value.detach().clone() if is_tensor(value) else value


def stack(items: Sequence[Any]) -> Any:
    """One batch, shaped as a vector env would give it."""
    first = items[0]
    if isinstance(first, Mapping):
        return {key: stack([item[key] for item in items]) for key in first}
    if isinstance(first, tuple):
        return tuple(stack(parts) for parts in zip(*items, strict=True))
    return sys.modules["torch"].stack(list(items)) if is_tensor(first) else np.array(items)


def repeat(item: Any, count: int) -> Any:
    """`stack([item] * count)`, faster."""
    if isinstance(item, Mapping | tuple) or is_tensor(item):
        return stack([item] * count)
    return np.repeat(np.asarray(item)[None], count, axis=0)


def row(batch: Any, index: int) -> Any:
    """One entry of a batch."""
    if isinstance(batch, Mapping):
        return {key: row(part, index) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(row(part, index) for part in batch)
    return batch[index]


def numbers(value: Any) -> np.ndarray:
    """Every number in a value, in one flat array."""
    if isinstance(value, Mapping | tuple):
        parts = [value[key] for key in sorted(value)] if isinstance(value, Mapping) else value
        return np.concatenate([np.empty(0), *map(numbers, parts)])
    return np.asarray(plain(value), dtype=float).ravel()


def same(one: Any, other: Any) -> bool:
    """Whether two values hold the same numbers, to the single precision of a network."""
    first, second = numbers(one).astype(np.float32), numbers(other).astype(np.float32)
    return np.array_equal(first, second, equal_nan=True)


def shown(observation: Any) -> str:
    """An observation, short enough for a message."""
    return reprlib.repr(observation.tolist() if hasattr(observation, "tolist") else observation)
