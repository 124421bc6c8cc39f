"""What a model says about itself, as plain data for `inv-envs describe` and the docs."""

import dataclasses
import math
import re
from decimal import Decimal
from typing import Any

import exact
from baselines.catalogue import catalogue
from exact.limits import max_size
from inv_envs import Field, Model, make_model
from inv_envs._model.story import story
from inv_envs.registry import id_of


def overview(env_id: str) -> dict[str, Any]:
    """An env's row in `inv-envs list`."""
    model = make_model(env_id)
    return {
        "env_id": env_id,
        "summary": story(model).summary,
        "criterion": type(model.criterion).__name__.lower(),
        "presets": ["default", *model.presets],
    }


def describe(model: Model) -> dict[str, Any]:
    """An instance. Nothing is solved, so this answers at once whatever its size."""
    keywords, size = model.keywords(), exact.size(model).total
    parameters = [
        {
            "name": field.name,
            "value": keywords[field.name],
            "takes": str(field.metadata.get("check", "any value")),
            "doc": field.metadata.get("doc", ""),
            "ours": field.metadata.get("ours", False),
        }
        for field in dataclasses.fields(model)
    ]
    baselines = [
        {
            "name": name,
            "doc": entry.summary,
            "ours": entry.ours,
            "applies": bool(entry.applies(model)),
            "needs": entry.needs,
        }
        for name, entry in catalogue(model).items()
    ]
    return {
        "env_id": id_of(model),
        "story": _told(model),
        "criterion": type(model.criterion).__name__.lower(),
        "gamma": model.criterion.gamma,
        "state_fields": [_field(field) for field in model.state_fields if field.present],
        "action_fields": [_field(field) for field in model.action_fields if field.present],
        "info": list(model.info_names),
        "parameters": parameters,
        "presets": {"default": {}, **model.presets},
        "baselines": baselines,
        "states": _count(model.state_fields),
        "actions": _count(model.action_fields),
        "size": size,
        "solvable": size <= max_size(),
    }


def size_in_words(model: Model) -> str:
    """How large an instance is, and whether it can be solved."""
    size = exact.size(model).total
    counts = _count(model.state_fields), _count(model.action_fields), size, int(max_size())
    states, actions, needed, limit = (f"{n:,}" if n < 1e12 else f"{Decimal(n):.3g}" for n in counts)
    advice = f" It can be simulated but not solved. {model.size_advice}" * (size > max_size())
    return (
        f"The fields span {states} states and {actions} actions. "
        f"Solving has size {needed}, and the limit is {limit}.{advice}"
    )


def _field(field: Field) -> dict[str, Any]:
    step = f", in steps of {field.unit:g}" * (field.unit != 1)
    if field.unit_below not in (None, field.unit):
        step = f", in steps of {field.unit:g} above 0 and {field.unit_below:g} below"
    values = ", ".join(field.labels) or f"{field.show(field.low)} to {field.show(field.high)}{step}"
    plain = {name: getattr(field, name) for name in ("name", "low", "high", "unit", "doc")}
    return {**plain, "values": values}


def _count(fields: tuple[Field, ...]) -> int:
    return math.prod(field.size for field in fields)


def _told(model: Model) -> str:
    """The model's story, with each paragraph and each item of a list on one line."""
    summary, setting, sections = story(model)
    parts = [summary, _unwrapped(setting)]
    for heading, text in sections.items():
        body = _unwrapped(text)
        parts.append(f"{heading}:\n{body}" if "\n" in body else f"{heading}: {body}")
    return "\n\n".join(filter(None, parts))


def _unwrapped(text: str) -> str:
    return re.sub(r"(?<=[^\n])\n *(?![ \n]|\d+\. |[-*|] )", " ", text)
