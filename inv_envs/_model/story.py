"""A model's docstring, in parts. `help()`, the env's page and a handout all draw on it."""

import inspect
import re
import textwrap
from typing import NamedTuple

from inv_envs._model.attachments import same_process
from inv_envs._model.model import Model

HEADINGS = ("Order of events", "Observation", "Actions", "Reward", "End", "Source")

_HEADING = re.compile(rf"^({'|'.join(HEADINGS)}):[ \t]*", re.MULTILINE)


class Story(NamedTuple):
    """What a model says of itself, as Markdown.

    Attributes:
        summary: The first paragraph, on one line.
        setting: The paragraphs that follow it.
        sections: The text under each of `HEADINGS` that the docstring has.
    """

    summary: str
    setting: str
    sections: dict[str, str]


def story(model: Model | type[Model]) -> Story:
    """Read a model's docstring. A subclass with the same process inherits what it leaves out."""
    owner = model if isinstance(model, type) else type(model)
    found = Story("", "", {})
    for parent in reversed(owner.__mro__):
        if issubclass(parent, Model) and parent is not Model and same_process(owner, parent):
            own = _read(parent)
            found = Story(
                own.summary or found.summary,
                own.setting or found.setting,
                found.sections | own.sections,
            )
    return found


def _read(owner: type) -> Story:
    text = inspect.cleandoc(vars(owner).get("__doc__") or "")
    if text.startswith(f"{owner.__name__}("):  # what @dataclass writes in place of a docstring
        text = ""
    opening, *parts = _HEADING.split(text)
    summary, _, setting = opening.strip().partition("\n\n")
    bodies = [textwrap.dedent(body).strip() for body in parts[1::2]]
    sections = dict(zip(parts[::2], bodies, strict=True))
    return Story(" ".join(summary.split()), setting.strip(), sections)
