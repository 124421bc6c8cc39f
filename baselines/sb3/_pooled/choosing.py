"""The draws and modes of `OrdinalDistribution`, compiled: in torch they cost more than a step."""

from typing import Any

import numpy as np

from baselines.sb3.ordinal import MIN_SPREAD, OrdinalDistribution
from inv_envs.arrays import Ints
from inv_envs.jit import compiled, jitable

_KINDS = ("category", "quantity", "hurdle")
_CATEGORY, _QUANTITY, _HURDLE = range(3)


class Chooser:
    """Takes the actor's outputs, and ranges indexed by the state, the end and the field."""

    def __init__(self, heads: list[dict[str, Any]]) -> None:
        starts = np.cumsum([0, *OrdinalDistribution(heads).widths])
        kinds = np.array([_KINDS.index(head["kind"]) for head in heads])
        self._heads = kinds, starts, np.array([[h["zero"], h["scale"]] for h in heads], dtype=float)

    def modes(self, outputs: np.ndarray, ranges: np.ndarray) -> Ints:
        """The deterministic policy's actions."""
        return _choose(outputs, ranges, np.full_like(outputs, 0.5), *self._heads)

    def draws(self, outputs: np.ndarray, ranges: np.ndarray, rng: np.random.Generator) -> Ints:
        """One random action for each row."""
        uniform = rng.random(outputs.shape, np.float32).clip(min=1e-7)
        return _choose(outputs, ranges, uniform, *self._heads)


@jitable
def _logit(share: float) -> float:
    return np.log(share / (1 - share))


@compiled
def _choose(outputs: Any, ranges: Any, uniform: Any, kinds: Ints, starts: Ints, units: Any) -> Ints:
    """Where all of `uniform` is one half, each law gives its mode."""
    actions = np.empty((len(outputs), len(kinds)), dtype=np.int64)
    for i in range(len(outputs)):
        for j in range(len(kinds)):
            low, high, at = int(ranges[i, 0, j]), int(ranges[i, 1, j]), starts[j]
            choice, has_hurdle = low, kinds[j] == _HURDLE
            if kinds[j] == _CATEGORY:
                best = -np.inf
                for each in range(low, high + 1):
                    score = outputs[i, at + each] - np.log(-np.log(uniform[i, at + each]))
                    if score > best:
                        best, choice = score, each
            elif low < high and (not has_hurdle or outputs[i, at + 2] > _logit(uniform[i, at + 2])):
                zero, scale = units[j, 0], units[j, 1]
                spread = MIN_SPREAD + scale / 2 / (1 + np.exp(-outputs[i, at + 1]))
                amount = zero + scale * (0.5 + outputs[i, at]) + spread * _logit(uniform[i, at])
                choice = int(min(max(np.rint(amount), low + has_hurdle), high))
            actions[i, j] = choice
    return actions
