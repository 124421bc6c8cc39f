"""The float32 observation of `normalize=True`."""

import numpy as np
from numpy.typing import NDArray

from inv_envs.arrays import Floats, Ints
from inv_envs.fields import Field
from inv_envs.model import Model

MAX_KNOTS = 24
"""A clock with more periods than this is interpolated between this many, not one-hot."""

EXTRA_BOUND = 20.0


class Features:
    """Fixed features, in three groups.

    1. Each observed field, less its origin and divided by its scale. These give the state back.
    2. Indicators: one for each value of a category, and for each period of the clock.
    3. The model's own `features`, clipped to `EXTRA_BOUND` either side of zero.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._observed = [(i, field) for i, field in enumerate(model.state_fields) if field.present]
        self._columns = [i for i, _ in self._observed]
        self._origin = np.array([field.origin for _, field in self._observed])
        self._scale = np.array([field.typical for _, field in self._observed])
        corners = np.array([[field.low, field.high] for field in model.state_fields]).T
        others = np.full(self(corners[1:]).shape[1] - len(self._columns), EXTRA_BOUND)
        low, high = self._scaled(corners)
        self.low = np.append(low, -others).astype(np.float32)
        self.high = np.append(np.where(high > low, high, low + 1), others).astype(np.float32)

    def __call__(self, states: Ints) -> NDArray[np.float32]:
        groups = [self._scaled(states)]
        for column, field in self._observed:
            if field.clock:
                groups.append(_period_indicators(field, states[:, column, None]))
            elif len(field.labels) > 2:
                groups.append(states[:, column, None] == np.arange(field.low, field.high + 1))
        groups.append(np.clip(self._model.features(states), -EXTRA_BOUND, EXTRA_BOUND))
        return np.concatenate(groups, axis=1, dtype=np.float32)

    def invert(self, features: Floats) -> Floats:
        """The observed fields that gave these features."""
        return np.rint(features[:, : len(self._columns)] * self._scale + self._origin)

    def _scaled(self, states: Ints) -> Floats:
        return (states[:, self._columns] - self._origin) / self._scale


def _period_indicators(clock: Field, left: Ints) -> Floats:
    if clock.high <= MAX_KNOTS:
        return (left == np.arange(1, clock.high + 1)).astype(float)
    knots, spacing = np.linspace(1, clock.high, MAX_KNOTS, retstep=True)
    hats = np.maximum(1 - np.abs(left - knots) / spacing, 0.0)
    return np.hstack([hats, left == np.array([1, clock.high])])
