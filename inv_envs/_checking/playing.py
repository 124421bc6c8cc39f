"""Seeded random play of a model, in Python. It knows nothing of the optimum."""

import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inv_envs._checking.checked_step import Guarded
from inv_envs._checking.structure import law
from inv_envs._model.declarations import defined_at
from inv_envs._model.model import Model, Step
from inv_envs._model.noise import MAX_LISTED, Noise
from inv_envs.arrays import Point
from inv_envs.errors import ModelError
from inv_envs.moved import submodules

_EPISODE = 100
"""The steps after which an unending model starts again."""


class Move(NamedTuple):
    state: Point
    action: Point
    noise: Point
    result: Step


def play(model: Model, steps: int, *, extreme: bool = False) -> Iterator[Move]:
    """Guarded steps under uniformly random actions, the same ones at every call.

    With `extreme`, the play also keeps to the lowest or highest actions and to rare outcomes for
    a while, which takes it to the edges of the state fields.
    """
    guarded = Guarded(model)
    rng, chooser = np.random.default_rng(0), random.Random(0)
    laws: dict[int, Noise] = {0: law(model, 0)}
    width = len(laws[0].draw(rng))
    clock = model.clock
    state: Point = ()
    habits = [None] * (len(model.action_fields) + 1)
    for step in range(steps):
        if not state or (step % _EPISODE == 0 if clock is None else state[clock] == 0):
            state = model.start.draw(rng)
        if extreme and chooser.random() < 0.12:
            habits = chooser.choices([None, 0, -1], k=len(habits))  # type: ignore[list-item]
        action = tuple(
            chooser.randint(field.low, field.high) if end is None else (field.low, field.high)[end]
            for field, end in zip(model.action_fields, habits, strict=False)
        )
        number = guarded.noise_index(state, action)
        if number not in laws:
            laws[number] = law(model, number)
        if habits[-1] is None or laws[number].size > MAX_LISTED:
            noise = laws[number].draw(rng)
        else:
            outcomes = laws[number].as_lists[0]
            noise = chooser.choice([outcomes[habits[-1]]] * 3 + [chooser.choice(outcomes)])
        if len(noise) != width:
            raise ModelError(
                f"{defined_at(type(model), 'noise')} gives {width} numbers for index 0 but "
                f"{len(noise)} for index {number}. Pad the shorter, as in Independent(law, 0)."
            )
        result = guarded.transition(state, action, noise)
        yield Move(state, action, noise, result)
        state = result[0]


__getattr__ = submodules(__name__)
