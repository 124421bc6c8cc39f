"""Moving an instance's numbers, for families, sensitivity curves and a class's assignments.

A *path* names what moves: a keyword (`holding_cost`), an entry of a distribution
(`primary_demand.mean`) or an entry of a list (`backorder_costs[0]`).
"""

import copy
import dataclasses
import hashlib
import json
import re
import statistics
import warnings
from collections.abc import Mapping
from typing import Any

from inv_envs._model.model import Model
from inv_envs.checks import Check, Number
from inv_envs.distributions import Law
from inv_envs.errors import CoarseLatticeWarning, InputError, unknown

_RESOLUTION = ("unit", "dt")
"""Keywords that say how finely a problem is modelled, and not what the problem is."""

_PATH = re.compile(r"(?P<keyword>\w+)(?:\[(?P<index>\d+)\])?(?:\.(?P<entry>\w+))?")


def read(keywords: Mapping[str, Any], path: str) -> float:
    """The number at a path; the mean, if the path spans a list."""
    values = [holder[key] for holder, key in _places(dict(keywords), path)]
    if not all(map(_is_number, values)):
        raise InputError(f"{path} is {values[0]!r}, which is not a number.")
    return statistics.fmean(values)


def changes_for(keywords: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that put each path at its setting.

    A list keeps its shape: its numbers are scaled together until their mean is the setting.
    """
    changed: dict[str, Any] = {}
    for path, setting in settings.items():
        name = _parts(keywords, path)["keyword"]
        changed.setdefault(name, copy.deepcopy(keywords[name]))
        if path == name and not (_is_number(setting) and _are_numbers(changed[name])):
            changed[name] = setting
            continue
        places = _places(changed, path)
        values = [holder[key] for holder, key in places]
        mean = statistics.fmean(values) if _is_number(setting) and _are_numbers(values) else 0
        for (holder, key), value in zip(places, values, strict=True):
            holder[key] = rounded(value * setting / mean, 12) if mean and value != mean else setting
    return changed


def checks_of(model: Model) -> dict[str, Check]:
    """The check of a single entry of each keyword."""
    fields = dataclasses.fields(model)
    return {field.name: field.metadata.get("check", Check()).innermost() for field in fields}


def is_amount(name: str, check: Check) -> bool:
    """Whether any positive size makes sense for a keyword: a price, a cost, a rate or a demand."""
    if isinstance(check, Law):
        return check.in_units
    return (
        type(check) is Number
        and 0 in (check.at_least, check.above)
        and (check.at_most, check.below) == (None, None)
        and name not in _RESOLUTION
    )


def quietly_changed(model: Model, changes: Mapping[str, Any]) -> tuple[Model, bool]:
    """A copy with other keywords, and whether its lattice is too coarse for them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        changed = model.replace(**changes)
    return changed, any(warning.category is CoarseLatticeWarning for warning in caught)


def hashed_draw(*labels: str | int) -> float:
    """A number in [-1, 1) from a hash, which unlike a generator is the same in every release."""
    digest = hashlib.sha256(json.dumps(labels).encode()).digest()
    return int.from_bytes(digest[:6]) / 2**47 - 1


def rounded(number: float, digits: int = 3) -> float:
    """To so many significant digits."""
    return float(f"{number:.{digits}g}")


def _parts(keywords: Mapping[str, Any], path: str) -> re.Match[str]:
    parts = _PATH.fullmatch(str(path))
    if parts is None:
        raise InputError(
            f"Cannot read {path!r}. Name a keyword, a distribution's entry such as demand.mean, "
            "or a list's entry such as backorder_costs[0]."
        )
    if parts["keyword"] not in keywords:
        raise unknown("keyword", parts["keyword"], keywords)
    return parts


def _places(keywords: dict[str, Any], path: str) -> list[tuple[Any, Any]]:
    """Each container and key that a path spans."""
    name, index, entry = _parts(keywords, path).groups()
    value = keywords[name]
    places: list[tuple[Any, Any]] = [(keywords, name)]
    if isinstance(value, list):
        places = [(value, i) for i in range(len(value))]
    if index is not None:
        if not isinstance(value, list):
            raise InputError(f"{name} is one value and not a list, so write {name} for {path}.")
        if int(index) >= len(value):
            raise InputError(f"{name} has the entries 0 to {len(value) - 1}, and no {path}.")
        places = [places[int(index)]]
    if entry is None:
        return places
    laws = [holder[key] for holder, key in places]
    for law in laws:
        if not isinstance(law, dict):
            raise InputError(f'{path} needs {name} as a {{"kind": ...}} table, not as {law!r}.')
        if entry not in law:
            raise unknown(f"entry of {name}", entry, [key for key in law if key != "kind"])
    return [(law, entry) for law in laws]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _are_numbers(value: Any) -> bool:
    return isinstance(value, list) and all(map(_is_number, value))
