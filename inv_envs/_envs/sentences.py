"""Any model's rules and steps in words, in the paper's units, for people and language models."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from inv_envs._model.fields import Field
from inv_envs._model.model import Model
from inv_envs._model.story import story
from inv_envs.arrays import Point


class Offer(NamedTuple):
    """An action field in which there is a choice now."""

    column: int
    field: Field
    lowest: int
    highest: int

    def __str__(self) -> str:
        field = self.field
        if field.labels:
            return listed(map(field.show, range(self.lowest, self.highest + 1)), "or")
        spacing = f" by {field.unit:.10g}" if field.unit != 1 else ""
        return f"{field.show(self.lowest)} to {field.show(self.highest)}{spacing}"


def action_range(model: Model, state: Point) -> tuple[Point, Point]:
    """The lowest and highest value worth trying in each action field."""
    if type(model).action_range is not Model.action_range:
        return model.action_range(state)
    lowest = tuple(field.low for field in model.action_fields)
    return lowest, tuple(field.high for field in model.action_fields)


def offers(model: Model, state: Point) -> list[Offer]:
    ends = zip(model.action_fields, *action_range(model, state), strict=True)
    return [
        Offer(column, field, int(lowest), int(highest))
        for column, (field, lowest, highest) in enumerate(ends)
        if lowest < highest
    ]


def setting(model: Model) -> str:
    """The problem and its goal, a paragraph to a line."""
    summary, rest, _ = story(model)
    paragraphs = summary, *rest.split("\n\n"), f"Your goal: the highest {model.criterion}."
    return "\n\n".join(_plain(" ".join(text.split())) for text in paragraphs if text)


def procedure(model: Model) -> str:
    """What happens in a step, and what it earns. It is empty if the model does not say."""
    return "\n\n".join(
        f"{heading}:\n{textwrap.indent(_plain(body), '  ')}"
        for heading, body in story(model).sections.items()
        if heading in ("Order of events", "Actions", "Reward", "End")
    )


def numbers(model: Model) -> str:
    """The instance's keywords, each with its meaning."""
    values = model.keywords()
    lines = [
        f"  {field.name} is {_in_words(values[field.name])}. {field.metadata.get('doc', '')}"
        for field in fields(model)
    ]
    return "\n".join(["The numbers:", *map(str.rstrip, lines)]) if lines else ""


def glossary(model: Model) -> str:
    """What the state and action fields mean."""
    lines = []
    for title, group in (("You see:", model.state_fields), ("You choose:", model.action_fields)):
        lines.append(title)
        lines += [f"  {f.name}: {f.doc}".removesuffix(": ") for f in group if f.present]
    return "\n".join(lines)


def situation(model: Model, state: Point) -> str:
    """A sentence such as: Now periods_left is 3 and inventory is 50."""
    pairs = zip(model.state_fields, state, strict=True)
    return f"Now {listed(f'{f.name} is {f.show(x)}' for f, x in pairs if f.present)}."


def decision(model: Model, action: Point) -> str:
    """As in "produce 120 and retain 50"."""
    pairs = zip(model.action_fields, action, strict=True)
    return listed(f"{field.name} {field.show(value)}" for field, value in pairs if field.present)


def outcome(info: Mapping[str, float], reward: float) -> str:
    """What a step brought. The quantities that were 0 are left out."""
    sentences = []
    facts = [
        f"{name.replace('_', ' ')} was {_amount(value)}" for name, value in info.items() if value
    ]
    if facts:
        sentences.append(f"In that step, {listed(facts)}.")
    sentences.append(f"You {'lost' if reward < 0 else 'earned'} {_amount(abs(reward))}.")
    return " ".join(sentences)


def listed(items: Iterable[str], joint: str = "and") -> str:
    *others, last = list(items) or ["nothing"]
    return f"{', '.join(others)} {joint} {last}" if others else last


def _amount(value: float) -> str:
    return f"{round(value, 4):z.12g}" if abs(value) >= 0.1 else f"{value:z.4g}"


def _plain(markdown: str) -> str:
    return re.sub(r"```\w*\n?|`", "", markdown).strip()


def _in_words(value: Any) -> str:
    if hasattr(value, "mean") and hasattr(value, "ppf"):  # a law of SciPy's
        name = getattr(getattr(value, "dist", value), "name", "random")
        return f"{name} with mean {value.mean():.6g} and sd {value.std():.6g}"
    if isinstance(value, dict) and "kind" in value:
        entries = [f"{key} {_in_words(entry)}" for key, entry in value.items() if key != "kind"]
        return f"{value['kind'].replace('_', ' ')} with {listed(entries)}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_in_words, value))}]"
    if isinstance(value, float):
        return f"{value:z.10g}"
    return "not set" if value is None else str(value)
