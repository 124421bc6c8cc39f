"""The `options` of `reset`, which all the envs read alike."""

import difflib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from inv_envs._encoding.encoding import Encoding
from inv_envs._model.model import Model
from inv_envs.arrays import Point
from inv_envs.errors import InputError


def check_options(options: Any, known: tuple[str, ...]) -> None:
    """Refuse a misspelt option. Only warn of one that is like none, since a wrapper may own it.

    Raises:
        InputError: If `options` is not a dictionary, or a name resembles one of `known`.
    """
    if not isinstance(options, Mapping):
        raise InputError(f'options must be a dictionary like {{"state": [...]}}, not {options!r}.')
    for name in options:
        if name in known:
            continue
        typed = str(name).lower()
        meant = difflib.get_close_matches(typed, known, n=1, cutoff=0.7)
        if meant := meant or [option for option in known if option in typed]:
            raise InputError(f"Unknown reset option {name!r}. Did you mean {meant[0]!r}?")
        reads = " and ".join(map(repr, known))
        warnings.warn(f"The env ignores the reset option {name!r}. It reads {reads}.", stacklevel=3)


def whole_state(model: Model, given: Any) -> Point:
    """The state that the observed fields, or all the fields, describe in lattice steps.

    Raises:
        InputError: If it is not a state of the model.
    """
    fields = model.state_fields
    values = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(values, list | tuple) and len(values) == len(fields):
        pairs = zip(values, fields, strict=True)
        is_inside = all(isinstance(v, int | np.integer) and f.low <= v <= f.high for v, f in pairs)
        if is_inside and model.contains(np.array([values]))[0]:
            return tuple(map(int, values))
        values = [v for v, f in zip(values, fields, strict=True) if f.present or v != 0]
    return tuple(Encoding(model).states_of([values])[0].tolist())
