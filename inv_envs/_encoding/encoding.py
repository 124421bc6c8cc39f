"""Between the model's states and actions and the env's spaces."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from inv_envs._encoding.features import Features
from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs.arrays import Bools, Floats, Ints
from inv_envs.checks import Choice, Flag
from inv_envs.errors import InputError, TooLargeError

ACTION_ENCODINGS = ("discrete", "continuous", "flat")

MAX_EDGES = 60_000
"""A continuous action with more values than this is computed, and not looked up among its edges."""

_LONGEST_MASK = 2**30
_NOT_FLAT = 'Use actions="discrete", or shrink the instance.'


class Layout:
    """The fields of a state or an action, of which the env shows only those that are present."""

    def __init__(self, fields: tuple[Field, ...]) -> None:
        self.width = len(fields)
        self.columns = [column for column, field in enumerate(fields) if field.present]
        self.fields = [fields[column] for column in self.columns]
        self.names = [field.name for field in self.fields]
        self.low = np.array([field.low for field in self.fields], dtype=np.int64)
        self.high = np.array([field.high for field in self.fields], dtype=np.int64)
        self.sizes = tuple(field.size for field in self.fields)

    def shown(self, points: Ints) -> Ints:
        """Drop the absent fields."""
        return points.take(self.columns, axis=1)

    def filled(self, shown: Any) -> Ints:
        """Put the absent fields back, as zeros."""
        points = np.zeros((len(shown), self.width), dtype=np.int64)
        shown = np.asarray(shown)
        for index, column in enumerate(self.columns):  # faster than one indexed assignment
            points[:, column] = shown[:, index]
        return points

    def checked(self, shown: Any, what: str) -> Ints:
        """`filled`, for values that a user gave."""
        check_integers(shown, self.low, self.high, self.names, what)
        return self.filled(shown)

    def describe(self, point: Any) -> str:
        """A whole state or action in lattice steps, as `name=value, ...`."""
        pairs = zip(self.names, self.columns, strict=True)
        return ", ".join(f"{name}={point[column]}" for name, column in pairs)

    def show(self, point: Any) -> str:
        """A whole state or action in the paper's units."""
        pairs = zip(self.fields, self.columns, strict=True)
        return ", ".join(f"{field.name} {field.show(point[column])}" for field, column in pairs)


class Encoding:
    """One model under the keywords `actions` and `normalize`. Its methods take batches.

    These methods define the encoding. While it steps, an env gets the same numbers sooner from
    `scalar` or `coding`, which come back here for anything unusual.

    Args:
        model: The model whose states and actions are encoded.
        actions: "discrete", "continuous" or "flat".
        normalize: Observe scaled float32 features, and scale the rewards.

    Attributes:
        state, action: The `Layout` of each.
        reward_scale: What the env divides money by; 1 unless `normalize` is set.
    """

    def __init__(self, model: Model, actions: str = "discrete", normalize: bool = False) -> None:
        self.model = model
        self.actions: str = Choice(*ACTION_ENCODINGS)("actions", actions)
        self.normalize = Flag()("normalize", normalize)
        self.state = Layout(model.state_fields)
        self.action = Layout(model.action_fields)
        self.reward_scale = float(model.reward_scale or 1.0) if self.normalize else 1.0
        self._features = Features(model) if self.normalize else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Encoding, (self.model, self.actions, self.normalize)

    def observation_space(self) -> spaces.Box:
        """Integers within the fields, or float32 features with `normalize`."""
        if self._features is not None:
            return spaces.Box(self._features.low, self._features.high, dtype=np.float32)
        return spaces.Box(self.state.low, self.state.high, dtype=np.int64)

    def action_space(self) -> spaces.Space[Any]:
        """The space for `actions`. Raises `TooLargeError` if a flat index would overflow."""
        sizes, low = self.action.sizes, self.action.low
        if self.actions == "continuous":
            return spaces.Box(-1.0, 1.0, (len(sizes),), dtype=np.float32)
        if self.actions == "flat":
            if math.prod(sizes) >= 2**63:
                raise TooLargeError(f'There are too many actions for actions="flat". {_NOT_FLAT}')
            return spaces.Discrete(math.prod(sizes))
        if len(sizes) == 1:
            return spaces.Discrete(sizes[0], start=low[0])
        return spaces.MultiDiscrete(list(sizes), start=low)

    def zero_based_actions(self) -> tuple[spaces.Space[Any], Any]:
        """The action space for libraries that count from 0, and what to add to their actions."""
        space = self.action_space()
        if isinstance(space, spaces.Discrete):
            return spaces.Discrete(space.n), space.start
        if isinstance(space, spaces.MultiDiscrete):
            return spaces.MultiDiscrete(space.nvec), space.start
        return space, 0

    def observe(self, states: Ints) -> np.ndarray:
        """The observations of states, as a new array."""
        return self.state.shown(states) if self._features is None else self._features(states)

    def states_of(self, observations: Any) -> Ints:
        """The states behind observations. Raises `InputError` if one is not the model's."""
        width = len(self.state.names if self._features is None else self._features.low)
        shown = _as_rows(observations, width, "An observation")
        if self._features is not None:
            shown = self._features.invert(shown)
        states = self.state.checked(shown, "observation")
        exists = self.model.contains(states)
        if not exists.all():
            raise InputError(f"The model has no state {self.state.describe(states[~exists][0])}.")
        return states

    def decode(self, actions: Any) -> Ints:
        """The model's actions for env actions. A continuous one is clipped; others are checked."""
        layout = self.action
        if self.actions == "flat":
            index = _as_rows(actions, 1, "A flat action")
            check_integers(index, [0], [math.prod(layout.sizes) - 1], ["index"], "action")
            digits = np.unravel_index(index[:, 0].astype(np.int64), layout.sizes)
            return layout.filled(np.column_stack(digits) + layout.low)
        given = _as_rows(actions, len(layout.names), f"An action ({', '.join(layout.names)})")
        if self.actions == "discrete":
            return layout.checked(given, "action")
        if np.isnan(given).any():
            raise InputError("An action is NaN.")
        steps = _warped(np.clip(given, -1.0, 1.0), *self._warp)
        return layout.filled(np.clip(steps, layout.low, layout.high))

    def encode(self, actions: Ints) -> np.ndarray:
        """Env actions that decode to the model's `actions`."""
        shown = self.action.shown(actions)
        if self.actions == "flat":
            return np.ravel_multi_index(tuple((shown - self.action.low).T), self.action.sizes)
        if self.actions == "continuous":
            centre, scale, middle, half = self._warp
            return ((np.arcsinh((shown - centre) / scale) - middle) / half).astype(np.float32)
        return shown[:, 0] if shown.shape[1] == 1 else shown

    def masks(self, lowest: Ints, highest: Ints) -> Bools:
        """Masks in sb3-contrib's form, from the ends of each state's `action_range`."""
        self.require_masks()
        allowed = []
        for column, field in zip(self.action.columns, self.action.fields, strict=True):
            values = np.arange(field.low, field.high + 1)
            allowed.append(
                (lowest[:, column, None] <= values) & (values <= highest[:, column, None])
            )
        if self.actions == "discrete":
            return np.hstack(allowed)
        flat = allowed[0]
        for more in allowed[1:]:
            flat = (flat[:, :, None] & more[:, None, :]).reshape(len(flat), -1)
        return flat

    def spans(self, lowest: Ints, highest: Ints) -> Ints:
        """The first and last place that each field's mask allows, by end, state and field."""
        return np.array((lowest, highest)).take(self.action.columns, axis=2) - self.action.low

    def require_masks(self) -> None:
        """Raise `InputError` if the actions are continuous, or too many for a mask."""
        if self.actions == "continuous":
            raise InputError('Action masks need actions="discrete" or actions="flat".')
        if self.actions == "flat" and self.mask_length > _LONGEST_MASK:
            raise TooLargeError(f"A flat mask would have {self.mask_length:,} entries. {_NOT_FLAT}")

    @cached_property
    def mask_length(self) -> int:
        """The entries of one state's mask."""
        return math.prod(self.action.sizes) if self.actions == "flat" else sum(self.action.sizes)

    @cached_property
    def edges(self) -> list[Floats] | None:
        """For each action field, the continuous actions at which `decode` moves up one step.

        They are found by bisection, so they agree with `decode` even where it rounds a tie.
        None if there would be more than `MAX_EDGES`.
        """
        counts = [size - 1 for size in self.action.sizes]
        if sum(counts) > MAX_EDGES:
            return None
        steps = np.concatenate([np.arange(f.low + 1, f.high + 1) for f in self.action.fields])
        warp = [np.repeat(part, counts) for part in self._warp]
        below, above = np.full(len(steps), -1.0), np.full(len(steps), 1.0)
        for _ in range(70):
            middle = (below + above) / 2
            reached = _warped(middle, *warp) >= steps
            below, above = np.where(reached, below, middle), np.where(reached, middle, above)
        return np.split(above, np.cumsum(counts)[:-1])

    @cached_property
    def _warp(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The map from [-1, 1] onto each field: `centre + scale * sinh(middle + half * x)`.

        It is nearly linear within a field's scale and logarithmic beyond, so that a range ten
        times wider than needed does not leave the useful actions in a sliver of the box.
        """
        low, high = self.action.low, self.action.high
        centre = np.clip([field.origin for field in self.action.fields], low, high)
        scale = np.array([field.typical for field in self.action.fields])
        left, right = np.arcsinh((np.array([low - 0.5, high + 0.5]) - centre) / scale)
        return centre, scale, (left + right) / 2, (right - left) / 2


def _warped(actions: Floats, centre: Floats, scale: Floats, middle: Floats, half: Floats) -> Floats:
    return np.rint(centre + scale * np.sinh(middle + half * actions))


def check_integers(values: Any, low: Any, high: Any, names: list[str], what: str) -> None:
    """Raise unless every row holds integers within the bounds."""
    valid = (values >= low) & (values <= high)
    if values.dtype.kind == "f":
        valid &= values == np.rint(values)
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise InputError(
            f"The {what}'s {names[column]} must be an integer in {low[column]}..{high[column]}, "
            f"not {values[row, column]}."
        )


def _as_rows(batch: Any, width: int, what: str) -> np.ndarray:
    expected = f"{what} must be {width} number{'s' * (width > 1)}"
    try:
        rows = np.asarray(batch)
    except (ValueError, TypeError):
        raise InputError(f"{expected}, not lists of uneven length.") from None
    if rows.ndim == 0 or rows.dtype.kind not in "biuf":
        raise InputError(f"{expected}, not {rows.ravel()[:1].tolist().pop()!r}.")
    if rows.shape[1:] != (width,) and (width, rows.ndim) != (1, 1):
        raise InputError(f"{expected}, not an array of shape {rows.shape[1:]}.")
    return rows.reshape(len(rows), width)
