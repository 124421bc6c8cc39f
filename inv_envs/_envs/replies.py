"""Finding an action in a chatty reply."""

import re

from inv_envs._envs.sentences import Offer
from inv_envs._model.fields import Field

_DIGITS = r"(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)"
_NUMBER = rf"(?<![\w.])-?(?:{_DIGITS}(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?(?!\w|\.\d)"
_SMALL = "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"
_WORDS = {word: str(number) for number, word in enumerate(_SMALL)} | {"none": "0", "nothing": "0"}
_MARKS = r"""[\s"'`*$\[({<]{0,20}"""

_STATED = rf"{_MARKS}[:=]{_MARKS}"
"""Between a name and its value, as in `produce = 120` or `"produce": 120`."""

_TOLD = rf"{_MARKS}(?:(?:is|of|to|up|at|most|about|only|just|exactly|should|will|be)\s+)*{_MARKS}"
"""The same in a sentence, as in "produce up to 120"."""

_NO_RANGE = r"(?!\s+to\s+-?\d)"
"""A reply may repeat the range that it was offered, which is no choice."""


def read_reply(reply: str, offered: list[Offer]) -> list[int] | None:
    """The lattice value that a reply gives each field on offer; None if that is not clear.

    A field takes the last value that follows its name, and one after `=` or `:` comes before any
    other. If no field is named, the reply or its last line must hold just one value for each.
    """
    reply = reply.rpartition("</think>")[2].replace("\N{MINUS SIGN}", "-").strip()
    fields = [offer.field for offer in offered]
    found = [_after_name(reply, field) for field in fields]
    if not any(found):
        last_line = reply.rpartition("\n")[2]
        tries = last_line, last_line.replace(",", " "), reply
        found = next(filter(None, (_bare(text, fields) for text in tries)), found)
    values = [_value(text, field) for text, field in zip(found, fields, strict=True)]
    return None if None in values else values  # type: ignore[return-value]


def lattice_steps(field: Field, quantity: float) -> float:
    """A quantity in the paper's units as a value of the field, before any rounding."""
    return quantity / ((quantity < 0 and field.unit_below) or field.unit) + field.origin


def _pattern(field: Field) -> str:
    if not field.labels:
        return _NUMBER
    longest_first = sorted(field.labels, key=len, reverse=True)
    return rf"(?<![\w.])(?:{'|'.join(map(re.escape, longest_first))})(?!\w|\.\d)"


def _after_name(reply: str, field: Field) -> str:
    name = r"(?:\\?_|[ -])".join(map(re.escape, field.name.split("_")))
    words = {} if field.labels else _WORDS
    value = "|".join([_pattern(field), *(rf"{word}\b(?! hundred| thousand)" for word in words)])
    for link in (_STATED, _TOLD):
        pattern = rf"(?<!\w){name}(?!\w){link}({value}){_NO_RANGE}"
        if values := re.findall(pattern, reply, re.IGNORECASE):
            return words.get(values[-1].lower(), values[-1])
    return ""


def _bare(text: str, fields: list[Field]) -> list[str]:
    values = re.findall("|".join(map(_pattern, fields)), text, re.IGNORECASE)
    return values if len(values) == len(fields) else []


def _value(text: str, field: Field) -> int | None:
    if not re.fullmatch(_pattern(field), text, re.IGNORECASE):
        return None
    if field.labels:
        labels = enumerate(field.labels, field.low)
        return next(i for i, label in labels if re.fullmatch(re.escape(label), text, re.IGNORECASE))
    steps = lattice_steps(field, float(text.replace(",", "")))
    return round(min(max(steps, field.low), field.high))
