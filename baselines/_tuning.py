"""Tuning a baseline: the exact value of every combination of its options."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from exact.engine._rules import Rule
from exact.engine.occupancy import rule_value
from exact.progress import progress
from inv_envs._checking.checking import ensure_checked
from inv_envs._model.model import Model
from inv_envs.errors import InputError, TooLargeError

Settings = Mapping[str, Collection[Any]]
Ranges = Settings | Callable[[Any], Settings]

MAX_COMBINATIONS = 100_000

_TIED = 1e-10
"""Values within this share of each other differ only by rounding, and the earlier one wins."""


def ranges_of(ranges: Ranges | None, model: Model) -> Settings:
    """The settings of each option on one instance."""
    found = ranges(model) if callable(ranges) else {} if ranges is None else ranges
    if not isinstance(found, Mapping):
        raise InputError(f'A baseline\'s ranges look like {{"level": range(20)}}, not {found!r}.')
    for option, settings in found.items():
        if isinstance(settings, str) or not isinstance(settings, Collection) or not len(settings):
            raise InputError(
                f"The range of {option} must list the settings to try, as range(20) or "
                f"[0.5, 1, 2] does, and not be {settings!r}."
            )
    return found


def best_options(
    name: str, model: Model, build: Callable[..., Rule], ranges: Settings
) -> dict[str, Any]:
    """The combination whose rule has the highest value.

    A combination that `build` refuses with an `InputError` is passed over.
    """
    count = math.prod(len(settings) for settings in ranges.values())
    if count > MAX_COMBINATIONS:
        raise TooLargeError(
            f"Tuning {name} would try {count:,} combinations, and the limit is "
            f"{MAX_COMBINATIONS:,}. Give it some of {', '.join(ranges)}, or narrow their ranges."
        )
    ensure_checked(model)
    best, best_value, refusal = None, 0.0, None
    for combination in progress(list(itertools.product(*ranges.values())), f"Tuning {name}"):
        plain = [x.item() if isinstance(x, np.generic) else x for x in combination]
        options = dict(zip(ranges, plain, strict=True))
        try:
            rule = build(**options)
        except InputError as error:
            refusal = error
            continue
        try:
            value = rule_value(model, rule)
        except InputError as error:
            error.args = (f"Tuning {name} failed at {options}. {error}",)
            raise
        if best is None or value > best_value + _TIED * abs(best_value):
            best, best_value = options, value
    if best is None:
        raise InputError(f"The baseline {name} refused every setting in its ranges. {refusal}")
    return best
