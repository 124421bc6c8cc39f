"""The float32 observation of `normalize=True`."""

import numpy as np
from numpy.typing import NDArray

from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs.arrays import Floats, Ints

MAX_KNOTS = 24
"""A clock with more periods than this is interpolated between this many, not one-hot."""

EXTRA_BOUND = 20.0


class Features:
    """Fixed features, in three groups.

    1. Each observed field, less its origin and divided by its scale. These give the state back.
    2. Indicators: one for each value of a category, and for each period of the clock.
    3. The model's own `features`, clipped to `EXTRA_BOUND` either side of zero.

    Attributes:
        columns: The positions of the observed fields in a whole state.
        origin, scale: Of each observed field.
        indicated: The fields that have indicators, by position.
        low, high: The bounds of the observation.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        observed = {i: field for i, field in enumerate(model.state_fields) if field.present}
        self.columns = list(observed)
        self.origin = np.array([field.origin for field in observed.values()])
        self.scale = np.array([field.typical for field in observed.values()])
        self.indicated = {i: f for i, f in observed.items() if f.clock or len(f.labels) > 2}
        corners = np.array([[field.low, field.high] for field in model.state_fields]).T
        others = np.full(self(corners[1:]).shape[1] - len(self.columns), EXTRA_BOUND)
        low, high = self._scaled(corners)
        self.low = np.append(low, -others).astype(np.float32)
        self.high = np.append(np.where(high > low, high, low + 1), others).astype(np.float32)

    def __call__(self, states: Ints) -> NDArray[np.float32]:
        """The features of whole states, one row for each."""
        groups = self._scaled(states), self.indicators(states), self.own(states)
        return np.concatenate(groups, axis=1, dtype=np.float32)

    def indicators(self, states: Ints) -> NDArray[np.float32]:
        """The second group."""
        groups: list[np.ndarray] = [np.empty((len(states), 0))]
        for column, field in self.indicated.items():
            if field.clock:
                groups.append(_period_indicators(field, states[:, column, None]))
            else:
                groups.append(states[:, column, None] == np.arange(field.low, field.high + 1))
        return np.concatenate(groups, axis=1, dtype=np.float32)

    def own(self, states: Ints) -> NDArray[np.float32]:
        """The third group."""
        own = np.asarray(self._model.features(states), dtype=np.float32, order="C")
        return np.minimum(np.maximum(own, -EXTRA_BOUND), EXTRA_BOUND)

    def invert(self, features: Floats) -> Floats:
        """The observed fields that gave these features."""
        return np.rint(features[:, : len(self.columns)] * self.scale + self.origin)

    def _scaled(self, states: Ints) -> Floats:
        return (states[:, self.columns] - self.origin) / self.scale


def _period_indicators(clock: Field, left: Ints) -> Floats:
    if clock.high <= MAX_KNOTS:
        return (left == np.arange(1, clock.high + 1)).astype(float)
    knots, spacing = np.linspace(1, clock.high, MAX_KNOTS, retstep=True)
    hats = np.maximum(1 - np.abs(left - knots) / spacing, 0.0)
    return np.hstack([hats, left == np.array([1, clock.high])])
